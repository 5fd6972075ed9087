"""The two ways in which cellgauge says no. The command line maps each to an exit code."""

from __future__ import annotations

import difflib
import importlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from types import ModuleType


class InputError(ValueError):
    """A file or setting cannot be used. The message gives the place, the value and the way out."""


class CheckError(RuntimeError):
    """The input was fine, but a check of the result failed."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` before the message of an InputError from code that does not know it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def suggestion(typed: str, known: Iterable[str]) -> str:
    """A sentence that names the closest known word, or else all of them."""
    names = list(known)
    if close := difflib.get_close_matches(typed, names, n=1):
        return f"Did you mean `{close[0]}`?"
    return f"Choose from: {', '.join(names)}."


def import_extra(module: str, extra: str, purpose: str, package: str = "") -> ModuleType:
    """Import an optional dependency, or name the extra that brings it and its `package` in pip."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{purpose} needs the `{extra}` extra: run `pip install {package or module}`."
        ) from None
