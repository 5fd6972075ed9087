"""What differs on Windows, acted out on any system."""

import shutil
import sys
from pathlib import Path, PureWindowsPath

import pytest
from builders import model_of, needs_compiler, paper_network, run_cli

from cellgauge import InputError
from cellgauge.export import bundle, c_engine, c_source
from cellgauge.support import files
from cellgauge.support.source_hash import hash_of


@pytest.fixture
def windows(monkeypatch):
    for module in (files, c_engine):
        monkeypatch.setattr(module, "on_windows", lambda: True)


def with_crlf(folder):
    for path in folder.rglob("*"):
        if (
            path.is_file()
            and b"\0" not in (content := path.read_bytes())
            and path.suffix != ".onnx"
        ):
            path.write_bytes(content.replace(b"\n", b"\r\n"))


def test_the_source_hash_follows_the_code_and_not_its_line_ends_or_path_order(
    tmp_path, monkeypatch
):
    for name in ("a.py", "B.py", "__init__.py"):
        (tmp_path / name).write_bytes(name.encode() + b"\n")
    digest = hash_of(tmp_path)
    with_crlf(tmp_path)
    monkeypatch.setattr(Path, "__lt__", lambda a, b: str(a).lower() < str(b).lower())
    assert hash_of(tmp_path) == digest
    (tmp_path / "a.py").write_bytes(b"other\n")
    assert hash_of(tmp_path) != digest


def test_logs_come_in_the_same_order_as_elsewhere():
    names = ["B/z.csv", "a.csv"]
    assert [p.as_posix() for p in files.in_order(map(PureWindowsPath, names[::-1]))] == names


@needs_compiler
def test_a_bundle_cloned_with_crlf_is_untouched(tmp_path):
    bundle.export(model_of(paper_network()), tmp_path / "out", {})
    with_crlf(tmp_path / "out")
    assert bundle.foreign_files(tmp_path / "out") == []
    assert run_cli("verify", tmp_path / "out") == 0
    (tmp_path / "out/c/gauge.h").write_bytes(b"\r\n")
    assert bundle.foreign_files(tmp_path / "out") == ["c/gauge.h"]


@pytest.mark.parametrize(
    ("cc", "words"),
    [
        (r"C:\gcc\bin\gcc.exe -m32", [r"C:\gcc\bin\gcc.exe", "-m32"]),
        (r'"C:\Program Files\zig.exe" cc', [r"C:\Program Files\zig.exe", "cc"]),
    ],
)
def test_cc_keeps_its_backslashes(windows, monkeypatch, cc, words):
    monkeypatch.setenv("CC", cc)
    monkeypatch.setattr(shutil, "which", lambda name: name == words[0])
    assert c_engine.find_compiler() == words


def test_cc_with_an_open_quote_is_refused(monkeypatch):
    monkeypatch.setenv("CC", '"gcc -m32')
    with pytest.raises(InputError, match="Correct it"):
        c_engine.find_compiler()


@pytest.mark.parametrize("name", ["aux", "CON", "nul", "com1"])
def test_a_devices_name_is_refused_before_anything_is_written(windows, tmp_path, name):
    model = model_of(paper_network(), name)
    with pytest.raises(InputError, match=f"my_{name}"):
        c_source.write_c(model, tmp_path / "c")
    with pytest.raises(InputError, match="device on Windows"):
        model.save(tmp_path / f"{name}.json")
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform == "win32", reason="no such file can be written")
def test_elsewhere_a_devices_name_is_written_with_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="device on Windows"):
        c_source.write_c(model_of(paper_network(), "aux"), tmp_path)
    assert (tmp_path / "aux.c").exists()


@pytest.mark.parametrize(("refusals", "content"), [(2, "new"), (99, "old")])
def test_a_file_that_is_held_open_is_waited_for_or_left_whole(
    windows, tmp_path, monkeypatch, refusals, content
):
    target, replace, tries = tmp_path / "out.csv", Path.replace, []
    target.write_text("old")

    def held(source, to):
        tries.append(to)
        if len(tries) <= refusals:
            raise PermissionError(13, "Access is denied", str(source))
        return replace(source, to)

    monkeypatch.setattr(Path, "replace", held)
    monkeypatch.setattr(files.time, "sleep", lambda _: None)
    if content == "new":
        files.write_text(target, "new")
    else:
        with pytest.raises(PermissionError, match=r"/out\.csv"):
            files.write_text(target, "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == [content]
