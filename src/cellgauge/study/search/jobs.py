"""The fits of a search. Each carries its runs, and its result is kept for the next search."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from cellgauge.estimators.cell.identify import Identify, identify
from cellgauge.estimators.training.fit_model import train_model
from cellgauge.estimators.training.settings import Settings, Training
from cellgauge.study.search.folds import CaseErrors, Fold
from cellgauge.support.cache import Cache
from cellgauge.support.parallel import mapped

# Fewer rows than this, over all jobs, are fitted before a process has started.
MANY_ROWS = 100_000


@dataclass(frozen=True)
class Job:
    """`key` holds all that sets this job apart within a `Memory`. `call` returns JSON values."""

    key: str
    call: Callable[[], Any]


@dataclass(frozen=True)
class Outcome:
    value: Any = None
    failure: str | None = None


@dataclass(frozen=True)
class Memory:
    """Results on disk, for one state of the data, the study's settings and the code."""

    cache: Cache
    state: str
    rows: int

    def outcomes(self, jobs: Sequence[Job], description: str) -> list[Outcome]:
        """Failures are not kept, since their cause may pass."""
        found = {job.key: self._recall(job) for job in jobs}
        if due := [job for job in jobs if found[job.key] is None]:
            heavy = self.rows * len(due) > MANY_ROWS
            # Threads would share one limit on BLAS, and restore it under each other.
            with threadpool_limits(1):
                results = mapped(_attempt, due, description, heavy=heavy, packed=_packed)
                for job, outcome in zip(due, results, strict=True):
                    found[job.key] = outcome
                    if outcome.failure is None:
                        self.cache.put(self.state + job.key, json.dumps(outcome.value).encode())
        return [known for job in jobs if (known := found[job.key])]

    def _recall(self, job: Job) -> Outcome | None:
        stored = self.cache.get(self.state + job.key)
        return None if stored is None else Outcome(json.loads(stored))


def digest_of(training: Training) -> str:
    digest = hashlib.sha256()
    for run in training.runs:
        digest.update(repr((run.name, run.cell, run.role, list(run.table))).encode())
        digest.update(pd.util.hash_pandas_object(run.table, index=False).to_numpy().tobytes())
    return digest.hexdigest()


def _packed(job: Job) -> Callable[[], Outcome]:
    return partial(_attempt, job)


def _attempt(job: Job) -> Outcome:
    try:
        # Sums depend on the number of threads, and results must not depend on the machine's.
        with threadpool_limits(1):
            return Outcome(job.call())
    except Exception as error:
        return Outcome(failure=f"{type(error).__name__}: {error}")


def cell_model(training: Training, settings: Identify) -> dict[str, Any]:
    return identify(training, settings).model_dump(mode="json")


def trained(name: str, settings: Settings, training: Training) -> dict[str, Any]:
    return train_model(name, settings, training).model_dump(mode="json")


def scored(name: str, settings: Settings, fold: Fold) -> CaseErrors:
    return fold.errors(train_model(name, settings, fold.training))
