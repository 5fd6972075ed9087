"""Blocks of rows on several threads, with the same result for any number of them."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar, copy_context
from functools import cache
from typing import Any, TypeVar

import joblib
import scipy.linalg  # noqa: F401  (its BLAS must be loaded before `_blas` looks for it)
from threadpoolctl import ThreadpoolController

Result = TypeVar("Result")

# Fewer jobs do not repay waking the threads.
LEAST_JOBS = 4

_pool: ContextVar[ThreadPoolExecutor | None] = ContextVar("block_threads", default=None)


@contextmanager
def block_threads(count: int | None = None) -> Iterator[None]:
    """Within this, `map_blocks` has `count` threads, by default `allowed_threads`, and BLAS one.

    BLAS's own threads would make the order of its sums depend on the core count. NumPy and SciPy
    also bring a pool each, and the idle one spins while the other works.
    """
    count = count or allowed_threads()
    threads = ThreadPoolExecutor(count, "cellgauge-blocks") if count > 1 else nullcontext()
    with _blas().limit(limits=1), threads as pool:
        token = _pool.set(pool)
        try:
            yield
        finally:
            _pool.reset(token)


def map_blocks(job: Callable[[int], Result], count: int) -> Iterator[Result]:
    """`job(0)` to `job(count - 1)`, in that order whichever ends first. Take all the results.

    Their sum is the same on any machine if the blocks are cut by the problem's size alone. A job
    gains only while it has released the GIL: NumPy's products do, `scipy.linalg.blas` does not.
    """
    pool = _pool.get()
    if pool is None or count < LEAST_JOBS:
        return map(job, range(count))
    # Jobs keep the caller's `np.errstate`, but not its pool, where they would wait for each other.
    context = copy_context()
    context.run(_pool.set, None)
    return pool.map(lambda index: context.copy().run(job, index), range(count))


def allowed_threads() -> int:
    """As many as BLAS may use, since joblib and Dask lower that to a worker's share of cores."""
    limits = [library["num_threads"] for library in _blas().info()]
    # Apple's BLAS shows no limit, but workers are given this variable as well.
    if (asked := os.environ.get("OMP_NUM_THREADS", "")).isdecimal():
        limits.append(int(asked))
    return max(1, int(min([joblib.cpu_count(), *limits])))


@cache
def _blas() -> Any:
    """Finding the loaded libraries takes longer than a small fit, so it is done once."""
    return ThreadpoolController().select(user_api="blas")
