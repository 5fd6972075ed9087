"""Compile step functions with numba, and keep the result between processes."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from platformdirs import user_cache_path

from cellgauge.source_hash import source_hash

F = TypeVar("F", bound=Callable[..., Any])


def jit(function: F) -> F:
    """The function must allocate nothing, like its twin in C."""
    # numba checks only a function's own file, and would keep an old copy of what it calls.
    # A folder per version of the whole package cannot go stale.
    chosen = numba.config.CACHE_DIR
    root = Path(chosen) if chosen else user_cache_path("cellgauge")
    numba.config.CACHE_DIR = str(root / source_hash()[:16])
    try:
        # Without the runtime (_nrt), passing tables to a step costs no reference counting.
        compiler = numba.njit(cache=True, nogil=True, error_model="numpy", _nrt=False)
        return cast(F, compiler(function))
    finally:
        numba.config.CACHE_DIR = chosen
