import hashlib
import json
import shutil
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from urllib.parse import unquote

import pytest
from faults import FullDisk, run_with

from cellgauge.errors import InputError
from cellgauge.study.fetch import download
from cellgauge.study.fetch.command import fetch
from cellgauge.study.fetch.sources import read_sources

PIPELINES = Path(__file__).resolve().parents[3] / "pipelines"
FIRST, SECOND = "cell 1/25 °C #1.csv", "cell2/run.bin"
# The second spans several chunks.
FILES = {FIRST: b"time,volt\n0,4.2\n", SECOND: bytes(range(256)) * 1000}


class Handler(BaseHTTPRequestHandler):
    """Serves FILES under any top folder, after playing the faults queued for a file."""

    def do_GET(self):
        folder, name = unquote(self.path)[1:].split("/", 1)
        self.server.asked.append((folder, name))
        faults = self.server.faults.get(name)
        fault = faults.pop(0) if faults else None
        if fault == "hang up":
            return
        if isinstance(fault, int):
            self.send_error(fault)
            return
        body = b"<html>Sign in</html>" if fault == "other content" else FILES[name]
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[: len(body) // 2] if fault == "cut short" else body)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    # A developer's proxy must not see these requests.
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.setattr(download, "RETRY_WAITS_S", (0.0, 0.0))
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.faults = [], {}
        server.url = f"http://127.0.0.1:{server.server_port}"
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        yield server
        server.shutdown()
        thread.join()


@pytest.fixture
def study(tmp_path, server):
    study = tmp_path / "study"
    study.mkdir()
    listed = {"credit": "A. Volta [1800]", "licence": "CC0", "base_url": f"{server.url}/base"}
    listed["files"] = [entry(name) for name in FILES]
    (study / "sources.yaml").write_text(json.dumps(listed))
    return study


def entry(name, **changes):
    return {"path": name, "sha256": hashlib.sha256(FILES[name]).hexdigest(), **changes}


def change_sources(study, **changes):
    path = study / "sources.yaml"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def stored(study):
    """Every file in data/raw, so that a left-over draft shows too."""
    raw = study / "data" / "raw"
    return {p.relative_to(raw).as_posix(): p.read_bytes() for p in raw.rglob("*") if p.is_file()}


def write_folder(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder


def write_zip(path, files):
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return path


each_kind_of_copy = pytest.mark.parametrize("write", [write_folder, write_zip])


def test_a_download_stores_every_file_and_prints_credit_and_licence(study, capsys):
    fetch(study)
    assert stored(study) == FILES
    printed = capsys.readouterr().out
    assert "Credit: A. Volta [1800]\nLicence: CC0" in printed
    assert "2 downloaded, 0 already there" in printed


def test_a_files_own_url_or_folder_replaces_the_base_url(study, server):
    own = [entry(FIRST, url=f"{server.url}/one/"), entry(SECOND, url=f"{server.url}/two/{SECOND}")]
    change_sources(study, files=own)
    fetch(study)
    assert server.asked == [("one", FIRST), ("two", SECOND)]


@pytest.mark.parametrize("fault", [503, 429, "hang up", "cut short", "other content"])
def test_a_fault_that_passes_is_retried(study, server, capsys, fault):
    server.faults[SECOND] = [fault, fault]
    fetch(study)
    assert stored(study) == FILES
    assert capsys.readouterr().err.count("Trying again") == 2


@pytest.mark.parametrize(
    ("fault", "cause", "attempts"),
    [
        (404, "HTTP 404", 1),
        (500, "HTTP 500", 3),
        ("cut short", "cut short", 3),
        ("other content", "has the SHA-256", 3),
    ],
)
def test_a_lasting_fault_keeps_only_the_finished_files(study, server, fault, cause, attempts):
    server.faults[SECOND] = [fault] * 9
    with pytest.raises(InputError, match=f"{SECOND}: .*{server.url}.*{cause}.*--from"):
        fetch(study)
    assert stored(study) == {FIRST: FILES[FIRST]}
    assert server.asked.count(("base", SECOND)) == attempts


def test_files_already_there_are_kept_and_not_asked_for(study, server, capsys):
    write_folder(study / "data" / "raw", {FIRST: FILES[FIRST], "notes.txt": b"mine"})
    fetch(study)
    assert server.asked == [("base", SECOND)]
    assert stored(study) == FILES | {"notes.txt": b"mine"}
    assert "1 downloaded, 1 already there" in capsys.readouterr().out


def test_an_edited_file_stops_the_fetch_and_is_not_overwritten(study):
    write_folder(study / "data" / "raw", {SECOND: b"edited"})
    with pytest.raises(InputError, match=r"run\.bin: differs from its SHA-256"):
        fetch(study)
    assert stored(study) == {SECOND: b"edited"}


def test_a_file_in_place_of_the_data_folder_gives_a_message(study):
    (study / "data").write_text("in the way")
    with pytest.raises(InputError, match="cannot be stored"):
        fetch(study)


@each_kind_of_copy
@pytest.mark.parametrize("top", ["", "dataset-main/logs/"])
def test_a_local_copy_serves_under_any_top_folder(study, server, tmp_path, capsys, write, top):
    files = {top + name: content for name, content in FILES.items()}
    fetch(study, write(tmp_path / "copy", files | {"unlisted.txt": b""}))
    assert stored(study) == FILES
    assert server.asked == []
    assert "Licence: CC0" in capsys.readouterr().out


@each_kind_of_copy
def test_of_two_files_with_one_name_the_checksum_decides(study, tmp_path, write):
    fetch(study, write(tmp_path / "copy", FILES | {SECOND: b"old", f"v2/{SECOND}": FILES[SECOND]}))
    assert stored(study) == FILES


@each_kind_of_copy
@pytest.mark.parametrize(
    ("rest", "message"), [({}, "holds no `cell2/run.bin`"), ({SECOND: b"old"}, "has the SHA-256")]
)
def test_a_missing_or_changed_file_in_a_copy_is_refused(study, tmp_path, write, rest, message):
    with pytest.raises(InputError, match=message):
        fetch(study, write(tmp_path / "copy", {FIRST: FILES[FIRST]} | rest))
    assert stored(study) == {FIRST: FILES[FIRST]}


def test_a_linked_folder_in_a_copy_is_followed(study, tmp_path):
    copy = write_folder(tmp_path / "copy", FILES)
    (copy / "cell2").rename(tmp_path / "elsewhere")
    try:
        (copy / "cell2").symlink_to(tmp_path / "elsewhere", target_is_directory=True)
    except OSError:
        pytest.skip("needs the right to make links")
    fetch(study, copy)
    assert stored(study) == FILES


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda whole: whole[:-100], "neither a folder nor a whole zip"),
        (lambda whole: whole.replace(b"0,4.2", b"0,4.3"), "cannot be copied"),
    ],
    ids=["cut short", "flipped bit"],
)
def test_a_damaged_zip_is_refused(study, tmp_path, damage, message):
    archive = write_zip(tmp_path / "copy.zip", FILES)
    archive.write_bytes(damage(archive.read_bytes()))
    with pytest.raises(InputError, match=message):
        fetch(study, archive)
    assert stored(study) == {}


def test_a_full_disk_is_not_blamed_on_the_copy(study, tmp_path):
    archive = write_zip(tmp_path / "copy.zip", FILES)
    code, error = run_with(FullDisk(1), "fetch", study, "--from", archive)
    assert code == 2
    assert "free space" in error
    assert stored(study) == {}


def test_a_mistyped_copy_is_named(study, tmp_path):
    with pytest.raises(InputError, match="nowhere: cannot be read"):
        fetch(study, tmp_path / "nowhere")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"files": [entry(FIRST, path="../out.csv")]}, "not a plain path"),
        ({"files": [entry(FIRST, path="/out.csv")]}, "not a plain path"),
        ({"files": [entry(FIRST, path="C:\\out.csv")]}, "not a plain path"),
        ({"files": [entry(FIRST, sha256="abc")]}, "64 hex digits"),
        ({"files": [entry(FIRST), entry(FIRST)]}, "more than once"),
        ({"files": []}, "at least 1"),
        ({"base_url": None}, "no `base_url`"),
        ({"base_url": "logs/"}, "does not start with https://"),
        ({"license": "MIT"}, "Did you mean `licence`"),
    ],
)
def test_a_bad_list_is_refused_with_its_name_and_the_fault(study, changes, message):
    change_sources(study, **changes)
    with pytest.raises(InputError, match=rf"sources\.yaml.*{message}"):
        read_sources(study)


def test_a_folder_that_is_no_public_study_is_told_apart_from_no_folder(tmp_path):
    with pytest.raises(InputError, match="nothing to fetch"):
        fetch(tmp_path)
    with pytest.raises(InputError, match="no such folder"):
        fetch(tmp_path / "nowhere")


def test_the_calce_list_matches_the_published_workbooks(shared, tmp_path):
    shutil.copy(PIPELINES / "calce-cs2" / "sources.yaml", tmp_path)
    published = shared / "data" / "calce-cs2"
    fetch(tmp_path, published)
    workbooks = {path.relative_to(published).as_posix() for path in published.rglob("*.xlsx")}
    assert set(stored(tmp_path)) == workbooks
