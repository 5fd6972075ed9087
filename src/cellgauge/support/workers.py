"""Jobs on this computer's cores, in processes that end with the command that started them."""

from __future__ import annotations

import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, nullcontext
from typing import TypeVar

from cellgauge.errors import CheckError

Item = TypeVar("Item")
Result = TypeVar("Result")

WATCH_PERIOD_S = 0.2


def on_local_cores(
    job: Callable[[Item], Result],
    items: Sequence[Item],
    *,
    heavy: bool,
    most_workers: int = 1024,
    in_order: bool = True,
) -> Iterator[Result]:
    """Only `heavy` work repays starting processes; the rest uses threads."""
    import joblib

    count = max(1, min(len(items), joblib.cpu_count(), most_workers))
    processes = {"backend": "loky", "initializer": _end_with, "initargs": (os.getpid(),)}
    pool = joblib.Parallel(
        count,
        return_as="generator" if in_order else "generator_unordered",
        **(processes if heavy else {"backend": "threading"}),
    )
    # joblib replaces a worker whose memory has grown, as it does in training. Nothing is lost.
    warnings.filterwarnings("ignore", "A worker stopped while some jobs")
    warnings.filterwarnings("ignore", ".* tasks .* have been cancelled")
    try:
        with _starting_deaf() if heavy else nullcontext():
            results = pool(joblib.delayed(job)(item) for item in items)
        yield from results
    except BrokenExecutor:
        raise CheckError(
            "A worker process was killed, perhaps for want of memory. Run again, with fewer "
            "workers if it recurs: LOKY_MAX_CPU_COUNT=1."
        ) from None


@contextmanager
def _starting_deaf() -> Iterator[None]:
    """Workers inherit this. Ctrl-C then reaches the command alone, which stops them quietly."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from multiprocessing import resource_tracker

    from joblib.externals.loky.backend import resource_tracker as loky_tracker

    # Starting these would lift the block.
    resource_tracker.ensure_running()
    loky_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _end_with(parent: int) -> None:
    """The worker of a killed command would go on writing, into a study that is no longer locked."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(WATCH_PERIOD_S)
        os._exit(1)

    # On Windows a launcher may stand between the two, and an orphan keeps its parent's number.
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
