"""Outputs are written whole or not at all: beside their place first, then renamed into it."""

from __future__ import annotations

import json
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cellgauge.errors import InputError


def _beside(target: Path) -> Path:
    target.parent.mkdir(parents=True, exist_ok=True)
    # The name keeps its ending, from which writers tell the format.
    return target.with_name(f".partial-{uuid.uuid4().hex[:8]}-{target.name}")


@contextmanager
def replacing_file(target: Path) -> Iterator[Path]:
    """Yield a path to write, which becomes `target` if the block succeeds."""
    if target.is_dir():
        raise InputError(f"{target}: this is a folder. Give the name of a file to write.")
    draft = _beside(target)
    try:
        yield draft
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def replacing_folder(target: Path) -> Iterator[Path]:
    """Yield an empty folder to fill, which becomes `target` if the block succeeds."""
    target = target.resolve()
    draft, previous = _beside(target), _beside(target)
    draft.mkdir()
    try:
        yield draft
        if target.exists():
            target.rename(previous)
        draft.rename(target)
    finally:
        if previous.exists() and not target.exists():
            previous.rename(target)
        shutil.rmtree(draft, ignore_errors=True)
        shutil.rmtree(previous, ignore_errors=True)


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
    try:
        return json.loads(read_bytes(path))
    except json.JSONDecodeError as error:
        place = f"{path}, line {error.lineno}"
        raise InputError(f"{place}: not valid JSON ({error.msg}). {remedy}") from None
    except (UnicodeDecodeError, RecursionError):
        raise InputError(f"{path}: not a JSON text. {remedy}") from None


def refuse_overwriting_inputs(output: Path, *inputs: Path) -> None:
    if output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
        raise InputError(f"{output}: this is an input, and would be lost. Choose another output.")
