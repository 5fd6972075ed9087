"""Outputs are written whole or not at all: beside their place first, then renamed into it."""

from __future__ import annotations

import hashlib
import json
import os
import re
import shutil
import sys
import time
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cellgauge.errors import InputError

# A draft, which is of no use once its writer is gone, and a folder that is just being replaced.
DRAFT, PREVIOUS = ".partial-", ".previous-"
# Windows takes these for devices, whatever their ending.
_DEVICE = re.compile(r"(aux|con|nul|prn|com\d|lpt\d)(\..*)?", re.IGNORECASE)
# On Windows a virus scanner holds a new file for a moment, and nothing open can be renamed.
RENAME_WAITS_S = (0.02, 0.1, 0.3, 1.0)
END_BYTES = 1 << 16


def on_windows() -> bool:
    return sys.platform == "win32"


def check_portable(name: str) -> None:
    """Refuse on Windows, and warn of elsewhere, a name that no file can have there."""
    if _DEVICE.fullmatch(name):
        fault = f"`{name}` is a device on Windows, so no file there can have that name."
        if on_windows():
            raise InputError(f"{fault} Choose another, such as my_{name}.")
        warnings.warn(f"{fault} Rename it if the files are to go there.", stacklevel=2)


def in_order(paths: Iterable[Path]) -> list[Path]:
    """The same on every system. Windows would sort them without their case."""
    return sorted(paths, key=lambda path: path.parts)


def _rename(source: Path, target: Path) -> Path:
    for wait_s in RENAME_WAITS_S if on_windows() else ():
        try:
            return source.replace(target)
        except PermissionError:
            time.sleep(wait_s)
    return source.replace(target)


def _beside(target: Path) -> Path:
    target.parent.mkdir(parents=True, exist_ok=True)
    # The name keeps its ending, from which writers tell the format.
    return target.with_name(f"{DRAFT}{uuid.uuid4().hex[:8]}-{target.name}")


@contextmanager
def _drafting(target: Path) -> Iterator[Path]:
    if on_windows():
        check_portable(target.name)
    draft = _beside(target)
    try:
        yield draft
    except OSError as error:
        # A full disk names no file, and a draft's name means nothing to the user.
        if error.errno and (error.filename is None or DRAFT in str(error.filename)):
            raise OSError(error.errno, os.strerror(error.errno), str(target)) from None
        raise
    finally:
        _remove(draft)


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def _flush(draft: Path) -> None:
    """Or a power cut could leave the new name on empty files."""
    for path in (draft, *draft.rglob("*")):
        if path.is_file():
            with path.open("rb+") as file:
                os.fsync(file.fileno())


@contextmanager
def replacing_file(target: Path) -> Iterator[Path]:
    """Yield a path to write, which becomes `target` if the block succeeds."""
    if target.exists() and not target.is_file():
        what = "a folder" if target.is_dir() else "a device or a pipe"
        raise InputError(f"{target}: this is {what}. Give the name of a file to write.")
    with _drafting(target) as draft:
        yield draft
        _flush(draft)
        _rename(draft, target)


@contextmanager
def replacing_folder(target: Path) -> Iterator[Path]:
    """Yield an empty folder to fill, which becomes `target` if the block succeeds."""
    target = target.resolve()
    previous = target.with_name(PREVIOUS + target.name)
    _settle(previous)
    with _drafting(target) as draft:
        draft.mkdir()
        yield draft
        _flush(draft)
        try:
            if target.exists():
                _rename(target, previous)
            _rename(draft, target)
        finally:
            _settle(previous)


def _settle(previous: Path) -> None:
    """Put a folder back if its successor never arrived, and drop it otherwise."""
    if previous.exists():
        target = previous.with_name(previous.name.removeprefix(PREVIOUS))
        if target.exists():
            # Renamed first, so that half a folder is never put back.
            _remove(_rename(previous, _beside(target)))
        else:
            _rename(previous, target)


@contextmanager
def adding_to_folder(target: Path) -> Iterator[Path]:
    """Yield an empty folder, whose content joins `target`. What is already there stays."""
    with _drafting(target / "new" if target.exists() else target) as draft:
        draft.mkdir()
        yield draft
        _flush(draft)
        _move_missing(draft, target)


def _move_missing(source: Path, target: Path) -> None:
    if not target.exists():
        _rename(source, target)
    elif source.is_dir():
        for path in sorted(source.iterdir()):
            _move_missing(path, target / path.name)


def tidy(folder: Path) -> None:
    """Undo what a killed writer left in `folder`. No other may be at work there."""
    for path in list(folder.glob(f"{PREVIOUS}*")):
        _settle(path)
    for path in list(folder.glob(f"{DRAFT}{'[0-9a-f]' * 8}-*")):
        _remove(path)


def write_text(target: Path, text: str) -> None:
    with replacing_file(target) as draft:
        draft.write_text(text, encoding="utf-8", newline="\n")


def write_json(target: Path, content: object) -> None:
    write_text(target, json.dumps(content, indent=2, allow_nan=False, ensure_ascii=False) + "\n")


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None


def read_json(path: Path, remedy: str) -> Any:
    with explaining_json(path, remedy):
        return json.loads(read_bytes(path))


@contextmanager
def explaining_json(path: Path, remedy: str) -> Iterator[None]:
    try:
        yield
    except json.JSONDecodeError as error:
        place = f"{path}, line {error.lineno}"
        raise InputError(f"{place}: not valid JSON ({error.msg}). {remedy}") from None
    except (UnicodeDecodeError, RecursionError):
        raise InputError(f"{path}: not a JSON text. {remedy}") from None


def sha256_of(path: Path) -> str:
    with path.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()


def has_sha256(path: Path, digest: str) -> bool:
    """Also where git has only changed its line ends to CRLF."""
    content = path.read_bytes()
    forms = (content, content.replace(b"\r\n", b"\n"))
    return any(hashlib.sha256(form).hexdigest() == digest for form in forms)


def refuse_overwriting(output: Path, what: str, is_one: Callable[[bytes], object]) -> None:
    """A file with any content must be `what`, as `is_one` tells by its two ends."""
    if output.is_file() and output.stat().st_size:
        with output.open("rb") as file:
            start = file.read(END_BYTES)
            file.seek(max(file.tell(), output.stat().st_size - END_BYTES))
            if not is_one(start + file.read()):
                raise InputError(
                    f"{output}: already there, and not {what}. Choose another name, or add --force."
                )


def refuse_overwriting_inputs(output: Path, *inputs: Path) -> None:
    if output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
        raise InputError(f"{output}: this is an input, and would be lost. Choose another output.")
