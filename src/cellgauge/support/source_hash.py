"""Digests of the installed code, and of one function's share of it, for use as cache keys."""

from __future__ import annotations

import builtins
import dis
import hashlib
import sys
from collections.abc import Container, Iterator
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

SOURCE_SUFFIXES = (".py", ".c", ".h", ".j2", ".yaml")
# Their versions stand for their contents.
LIBRARIES = sys.stdlib_module_names | {"numba", "numpy"}
PLAIN_TYPES = (type(None), type(...), bool, int, float, complex, str, bytes)


@cache
def source_hash() -> str:
    return hash_of(Path(__file__).parents[1])


def hash_of(package: Path) -> str:
    """The same on Windows, which sorts paths without their case, and may end lines in CRLF."""
    digest = hashlib.sha256()
    # Only a wheel holds the sample study, and it must hash as its checkout does.
    found = set(package.rglob("*")) - set(package.glob("sample/*"))
    names = (
        path.relative_to(package).as_posix() for path in found if path.suffix in SOURCE_SUFFIXES
    )
    for name in sorted(names):
        digest.update(name.encode() + b"\0")
        digest.update((package / name).read_bytes().replace(b"\r\n", b"\n") + b"\0")
    return digest.hexdigest()


def function_hash(function: FunctionType, compiled: Container[object]) -> str:
    """Of a function's code, and of every function and value that it reaches by name.

    It reads values and not files, so a constant counts wherever it was computed. What it cannot
    see through brings in the whole `source_hash`. That includes a function that is not among the
    `compiled`, since numba may run an overload in its place.
    """
    reach = _Reach(compiled)
    return hashlib.sha256(repr(reach.describe(function)).encode()).hexdigest()


class _Reach:
    """Describes values as nested plain data, which is the same in every process."""

    def __init__(self, compiled: Container[object]) -> None:
        self._compiled = compiled
        self._seen: list[FunctionType] = []

    def describe(self, value: Any) -> object:
        value = getattr(value, "py_func", value)
        if type(value) in PLAIN_TYPES or isinstance(value, np.dtype):
            return value
        if isinstance(value, np.ndarray | np.generic):
            return value.dtype, value.shape, value.strides, value.tobytes()
        if isinstance(value, tuple):
            return getattr(value, "_fields", None), [self.describe(one) for one in value]
        if isinstance(value, frozenset):
            return sorted(repr(self.describe(one)) for one in value)
        if isinstance(value, type) and issubclass(value, tuple) and hasattr(value, "_fields"):
            defaults = tuple(getattr(value, "_field_defaults", {}).items())
            return value.__module__, value.__qualname__, value._fields, self.describe(defaults)
        if isinstance(value, FunctionType) and value in self._compiled:
            return self._function(value)
        home = "numpy" if isinstance(value, np.ufunc) else getattr(value, "__module__", None)
        if str(home).partition(".")[0] in LIBRARIES and hasattr(value, "__name__"):
            return home, value.__name__
        return source_hash()

    def _function(self, function: FunctionType) -> object:
        if function in self._seen:
            return self._seen.index(function)
        self._seen.append(function)
        enclosed = tuple(cell.cell_contents for cell in function.__closure__ or ())
        named_defaults = tuple((function.__kwdefaults__ or {}).items())
        return (
            function.__module__,
            function.__qualname__,
            self.describe((enclosed, function.__defaults__, named_defaults)),
            self._code(function.__code__, vars(builtins) | function.__globals__),
        )

    def _code(self, code: CodeType, names: dict[str, Any]) -> object:
        """Without line numbers, so that an edit elsewhere in the file changes nothing."""
        constants = [
            self._code(one, names) if isinstance(one, CodeType) else self.describe(one)
            for one in code.co_consts
        ]
        arguments = code.co_argcount, code.co_kwonlyargcount, code.co_flags, code.co_varnames
        read = [self.describe(value) for value in _globals_read(code, names)]
        return code.co_code, code.co_exceptiontable, code.co_names, arguments, constants, read


def _globals_read(code: CodeType, names: dict[str, Any]) -> Iterator[object]:
    """For `module.name`, what that names and not the module."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for place, step in enumerate(steps):
        if step.opname == "LOAD_GLOBAL":
            value = names[step.argval]
            for after in steps[place + 1 :]:
                is_attribute = after.opname in ("LOAD_ATTR", "LOAD_METHOD")
                if not (is_attribute and isinstance(value, ModuleType)):
                    break
                value = getattr(value, after.argval)
            yield value
