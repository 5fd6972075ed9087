import gzip
import io
import sys
import zipfile

import openpyxl
import pandas as pd
import pytest
from scipy.io import savemat

from cellgauge.logs import limits

LOG = b"t (s),V\n0,3.7\n1,3.6\n"
LONG = pd.DataFrame({"t (s)": range(2000), "V": 3.7})


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def stored(kind):
    file = io.BytesIO()
    if kind == "mat":
        savemat(file, LONG.set_axis(["t", "V"], axis=1).to_dict("list"), do_compression=True)
    else:
        getattr(LONG, f"to_{kind}")(file, index=False)
    return file.getvalue()


@pytest.mark.parametrize("kind", ["csv", "parquet", "excel", "mat"])
@pytest.mark.parametrize("pack", [gzip.compress, lambda log: zipped({"a/log": log, "._log": "x"})])
def test_any_log_can_be_packed(read, kind, pack):
    assert read(pack(stored(kind))).table.to_numpy().tolist() == LONG.to_numpy().tolist()


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        (gzip.compress(LOG, mtime=0)[:-6], "damaged gzip file"),
        (gzip.compress(gzip.compress(LOG, mtime=0), mtime=0), "archive inside an archive"),
        (zipped({"a": LOG, "b": LOG}), "holds 2 files"),
        (b"BIO-LOGIC MODULAR FILE\x1a", "export it as text"),
        (b"\0\1\0\0Standard Jet DB\0", "Arbin's .res"),
        (b"MATLAB 7.3 MAT-file, Platform", "'-v7'"),
        (b"7z\xbc\xaf\x27\x1c", "Unpack it"),
        (bytes(range(256)) * 9, "binary data"),
        (b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_is_not_read_gets_a_way_out(refusal, content, advice):
    assert advice in refusal(content)


def test_a_file_over_the_size_limit_is_refused(refusal, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 10)
    assert "over the limit" in refusal(LOG)


@pytest.mark.parametrize("kind", ["gzip", "zip", "parquet", "excel", "mat"])
def test_a_file_that_unpacks_beyond_the_limit_is_refused(refusal, monkeypatch, kind):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 10_000)
    packed = {"gzip": gzip.compress(stored("csv")), "zip": zipped({"log": stored("csv")})}
    assert "unpacks to more than the limit" in refusal(packed.get(kind) or stored(kind))


@pytest.mark.parametrize("end", [b"", b"\n2,3.5\n"])
def test_an_endless_line_is_refused_by_its_number(refusal, end):
    assert "line 4 is longer than the limit" in refusal(LOG + b"7" * 1_000_001 + end)


def test_a_log_written_sideways_is_refused_for_its_columns(refusal):
    assert "6,001 columns, over the limit" in refusal(b"t" + b",1" * 6000 + b"\n")


def test_a_stray_cell_in_the_far_corner_of_a_sheet_is_refused(refusal, tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "t", "x"
    book.save(tmp_path / "far.xlsx")
    assert "1,048,576 rows and 16,384 columns" in refusal(tmp_path / "far.xlsx")


def test_table_chooses_a_sheet(read, refusal, write_workbook):
    path = write_workbook(
        {name: [["t (s)", "V"], [0, v], [1, v]] for name, v in [("A", 3), ("B", 4)]}
    )
    assert read(path, table="B").table["voltage_volt"].tolist() == [4, 4]
    assert "`table: A`" in refusal(path)


def test_a_neware_file_names_the_extra_that_reads_it(refusal, monkeypatch):
    monkeypatch.setitem(sys.modules, "fastnda", None)
    assert "`neware` extra" in refusal(b"NEWARE20240403\x82\0")


@pytest.mark.filterwarnings("ignore:BTS9 record")
@pytest.mark.parametrize("content", [b"NEWARE20240403\x82\0", zipped({"data.ndc": "x"})], ids=len)
def test_a_damaged_neware_file_gets_a_way_out(refusal, content):
    pytest.importorskip("fastnda")
    assert "BTSDA" in refusal(content)


@pytest.mark.parametrize("name", ["neware/TestFile.nda", "neware/test.ndax"])
def test_neware_files_give_the_published_values_under_any_name(read, shared, name):
    pytest.importorskip("fastnda")
    expected = pd.read_csv(shared / "formats/expected.csv", index_col="path").loc[name]
    table = read((shared / "formats" / name).read_bytes()).table
    assert len(table) == expected["data_rows"]
    assert table["voltage_volt"].max() == pytest.approx(expected["voltage_max_V"])
    assert table["current_ampere"].min() == pytest.approx(expected["current_min_A"])
