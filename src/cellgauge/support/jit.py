"""Compile step functions with numba, and keep the result between processes.

What numba does not document is used for speed alone. Where that changes, steps compile afresh.
"""

from __future__ import annotations

import hashlib
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable
from platformdirs import user_cache_path

from cellgauge.support.cache import Cache
from cellgauge.support.source_hash import function_hash

F = TypeVar("F", bound=Callable[..., Any])

# The functions that numba compiles as they are written.
_AS_WRITTEN: set[object] = set()
# This file sets the compiler's options and the stored format.
_OWN_HASH = hashlib.sha256(Path(__file__).read_bytes()).hexdigest()


def _options() -> dict[str, Any]:
    options: dict[str, Any] = {"error_model": "numpy"}
    with suppress(ImportError):
        from numba.core.cpu import CPUTargetOptions

        # Without the runtime (_nrt), passing tables to a step costs no reference counting.
        wanted = {"_nrt": False, "no_cfunc_wrapper": True}
        options |= {name: on for name, on in wanted.items() if hasattr(CPUTargetOptions, name)}
    return options


class _Compiled:
    """In place of numba's own cache, which would run a damaged file and fail on a full disk.

    It also sees only a function's own file, and would keep an old copy of what that calls.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        root = Path(numba.config.CACHE_DIR or user_cache_path("cellgauge"))
        self._cache, self._function = Cache(root / "steps"), cast(FunctionType, function)

    def load(self, types: Any, context: Any) -> Any:
        from numba.core.compiler import CompileResult

        context.refresh()
        stored = self._cache.get(self._key(types, context.codegen()))
        if stored is None:
            return None
        stored_types, parts = pickle.loads(stored)
        # The key holds the types' names, which two named tuples may share.
        return CompileResult._rebuild(context, *parts) if stored_types == types else None

    def save(self, types: Any, result: Any) -> None:
        from numba.core.serialize import dumps

        if not result.library.has_dynamic_globals:
            self._cache.put(self._key(types, result.codegen), dumps((types, result._reduce())))

    def _key(self, types: Any, codegen: Any) -> str:
        """Made at the first call, by when all that the function names is defined."""
        tools = sys.version, numba.__version__, np.__version__, _OWN_HASH
        target = codegen.magic_tuple(), numba.config.BOUNDSCHECK
        code = function_hash(self._function, _AS_WRITTEN)
        return repr((code, types, _field_names(types), tools, target))


def _field_names(types: Any) -> list[object]:
    """A named tuple's type does not show them, yet the code reads each field by its place."""
    return [
        (getattr(one, "fields", None), _field_names(one.types))
        for one in types
        if isinstance(one, numba.types.BaseTuple)
    ]


def _or_none(hook: Callable[..., Any]) -> Callable[..., Any]:
    """To numba, None means that nothing is stored."""

    def guarded(*arguments: Any, **named: Any) -> Any:
        with suppress(Exception):
            return hook(*arguments, **named)
        return None

    return guarded


def jit(function: F) -> F:
    """The function must allocate nothing, like its twin in C."""
    _AS_WRITTEN.add(function)
    dispatcher = numba.njit(nogil=True, **_options())(function)
    with suppress(AttributeError):
        compiled = _Compiled(function)
        dispatcher._cache.load_overload = _or_none(compiled.load)
        dispatcher._cache.save_overload = _or_none(compiled.save)
    return cast(F, dispatcher)


def part(function: F) -> F:
    """As `jit`, but compiled only into its callers: from Python it runs as written. For large
    arguments, a compiled way in from Python takes longer to build than the function does."""
    _AS_WRITTEN.add(function)
    return cast(F, register_jitable(**_options())(function))
