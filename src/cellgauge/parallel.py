"""Spread independent jobs over the cores, with a progress bar."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from cellgauge import terminal

Item = TypeVar("Item")
Result = TypeVar("Result")


def mapped(
    job: Callable[[Item], Result], items: Sequence[Item], description: str, *, heavy: bool
) -> Iterator[Result]:
    """Results in order. Only `heavy` work repays starting processes; the rest uses threads."""
    import joblib

    workers = max(1, min(len(items), joblib.cpu_count()))
    pool = joblib.Parallel(
        workers, prefer="processes" if heavy else "threads", return_as="generator"
    )
    with terminal.progress() as progress:
        results = pool(joblib.delayed(job)(item) for item in items)
        yield from progress.track(results, total=len(items), description=description)
