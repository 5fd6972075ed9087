"""Whatever a zip's names and sizes say, nothing is written outside the folder it is given."""

import shutil
import stat
import struct
import zipfile
from types import SimpleNamespace

import pytest

from cellgauge import InputError, read_log
from cellgauge.study.starter.gather import gather

LOG = b"t (s),V\n0,3.7\n1,3.6\n"
ESCAPES = ["../x.csv", "../../../x.csv", "a/../../x.csv", "..\\..\\x.csv", "C:\\x.csv", "{}/x.csv"]
# Where a member's entry in the zip's directory states its unpacked size.
SIZE_OFFSET = 24


@pytest.fixture
def scratch(tmp_path):
    folder = tmp_path / "deep" / "scratch"
    folder.mkdir(parents=True)
    return folder


@pytest.fixture
def zipped(tmp_path):
    def write(members, name="logs.zip"):
        with zipfile.ZipFile(tmp_path / name, "w", zipfile.ZIP_DEFLATED) as archive:
            for member, content in members.items():
                archive.writestr(member, content)
        return tmp_path / name

    return write


def files_in(folder):
    return {path for path in folder.rglob("*") if not path.is_dir()}


def state_sizes(path, size_bytes):
    first, *entries = path.read_bytes().split(mark := b"PK\1\2")
    at, size = SIZE_OFFSET - len(mark), struct.pack("<I", size_bytes)
    path.write_bytes(mark.join([first, *(e[:at] + size + e[at + 4 :] for e in entries)]))
    return path


@pytest.mark.parametrize("name", ESCAPES)
def test_init_unpacks_a_name_that_points_outside_inside(zipped, scratch, tmp_path, name):
    path = zipped({name.format(tmp_path): LOG})
    (file,) = gather([path], scratch).values()
    assert files_in(tmp_path) == {path, file}
    assert file.is_relative_to(scratch / "0" / "logs")
    assert (file.name, file.read_bytes()) == ("x.csv", LOG)


@pytest.mark.parametrize("name", ESCAPES)
def test_the_reader_writes_no_member(zipped, scratch, tmp_path, monkeypatch, name):
    monkeypatch.chdir(scratch)
    path = zipped({name.format(tmp_path): LOG})
    assert read_log(path)["voltage_volt"].tolist() == [3.7, 3.6]
    assert files_in(tmp_path) == {path}


def test_a_link_is_neither_made_nor_followed(zipped, scratch, tmp_path):
    (own := tmp_path / "own.csv").write_bytes(LOG)
    link = zipfile.ZipInfo("link")
    link.external_attr = (stat.S_IFLNK | 0o777) << 16
    path = zipped({link: str(own)})
    assert gather([path], scratch / "a")["link"].read_text() == str(own)
    with pytest.raises(InputError, match="no header"):
        read_log(path)
    with pytest.raises(InputError, match="cannot be unpacked"):
        gather([zipped({link: str(tmp_path), "link/own.csv": "lost"})], scratch / "b")
    assert own.read_bytes() == LOG


def test_the_name_of_the_zip_itself_cannot_lead_outside(zipped, scratch):
    (file,) = gather([zipped({"x.csv": LOG}, "...zip")], scratch).values()
    assert file.is_relative_to(scratch / "0")


def test_backslashes_part_folders(zipped, scratch):
    assert list(gather([zipped({"cold\\": "", "cold\\x.csv": LOG})], scratch)) == ["cold/x.csv"]


def test_one_member_cannot_replace_another(zipped, scratch):
    with pytest.raises(InputError, match=r"`x\.csv` and `\.\./x\.csv` differ"):
        gather([zipped({"x.csv": LOG, "../x.csv": LOG + b"2,3.5\n"})], scratch)


def test_a_huge_expansion_is_refused_before_anything_is_written(zipped, scratch):
    path = state_sizes(zipped({f"{n}.csv": LOG for n in range(20)}), 3 * 2**30)
    with pytest.raises(InputError, match="unpacks to 60 GiB"):
        gather([path], scratch)
    assert not files_in(scratch)


def test_a_zip_that_would_fill_the_disk_is_refused(zipped, scratch, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=len(LOG) - 1))
    with pytest.raises(InputError, match="there is room for"):
        gather([zipped({"x.csv": LOG})], scratch)


def test_a_member_cannot_grow_beyond_its_stated_size(zipped, scratch):
    path = state_sizes(zipped({"x.csv": LOG * 10**6}), 100)
    with pytest.raises(InputError, match="cannot be unpacked"):
        gather([path], scratch)
    assert sum(file.stat().st_size for file in files_in(scratch)) <= 100
    with pytest.raises(InputError, match="damaged zip"):
        read_log(path)


def test_a_damaged_stream_gets_a_way_out(zipped, scratch):
    path = zipped({"x.csv": LOG})
    before, name, after = path.read_bytes().partition(b"x.csv")
    path.write_bytes(before + name + b"\xff" + after[1:])
    with pytest.raises(InputError, match="Unpack it yourself"):
        gather([path], scratch)
