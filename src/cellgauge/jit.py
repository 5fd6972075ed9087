"""Compile step functions with numba, and keep the result between processes."""

from __future__ import annotations

import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps
from numba.extending import register_jitable
from platformdirs import user_cache_path

from cellgauge.cache import Cache
from cellgauge.source_hash import source_hash

F = TypeVar("F", bound=Callable[..., Any])


class _Compiled(NullCache):  # type: ignore[misc]
    """In place of numba's own cache, which would run a damaged file and fail on a full disk.

    It also sees only a function's own file, and would keep an old copy of what that calls.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        root = Path(numba.config.CACHE_DIR or user_cache_path("cellgauge"))
        self._cache = Cache(root / source_hash()[:16])
        self._name = (function.__module__, function.__qualname__, sys.version, numba.__version__)

    def load_overload(self, types: Any, context: Any) -> Any:
        context.refresh()
        stored = self._cache.get(self._key(types, context.codegen()))
        if stored is None:
            return None
        stored_types, parts = pickle.loads(stored)
        # The key holds the types' names, which two named tuples may share.
        return CompileResult._rebuild(context, *parts) if stored_types == types else None

    def save_overload(self, types: Any, result: Any) -> None:
        if not result.library.has_dynamic_globals:
            self._cache.put(self._key(types, result.codegen), dumps((types, result._reduce())))

    def _key(self, types: Any, codegen: Any) -> str:
        return repr((self._name, types, codegen.magic_tuple(), numba.config.BOUNDSCHECK))


def jit(function: F) -> F:
    """The function must allocate nothing, like its twin in C."""
    # Without the runtime (_nrt), passing tables to a step costs no reference counting.
    dispatcher = numba.njit(nogil=True, error_model="numpy", _nrt=False, no_cfunc_wrapper=True)(
        function
    )
    dispatcher._cache = _Compiled(function)
    return cast(F, dispatcher)


def part(function: F) -> F:
    """As `jit`, but compiled only into its callers: from Python it runs as written. For large
    arguments, a compiled way in from Python takes longer to build than the function does."""
    return cast(
        F, register_jitable(error_model="numpy", _nrt=False, no_cfunc_wrapper=True)(function)
    )
