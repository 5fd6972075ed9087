"""A model's errors on the prepared runs, by split, phase and run."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cellgauge.dataset.phases import PHASE_NAMES, REST
from cellgauge.dataset.runs import PHASE, SOC, SPLIT, SPLIT_NAMES, Run, column
from cellgauge.errors import CheckError, located
from cellgauge.estimators.core.model import Model
from cellgauge.evaluation.metrics import Metrics, errors
from cellgauge.support.arrays import Floats


@dataclass(frozen=True)
class Scored:
    """A run, and the model's outputs along it from a fresh start."""

    run: Run
    answer: pd.DataFrame

    @property
    def estimate_percent(self) -> Floats:
        return column(self.answer, SOC)


def predict_runs(model: Model, runs: Sequence[Run]) -> list[Scored]:
    scored = []
    for run in runs:
        with located(run.name):
            answer = model.predict(run.table)
        estimate = answer["soc_percent"].to_numpy()
        if not np.isfinite(estimate[answer["accepted"]]).all():
            raise CheckError(f"{model.name} gives no number on part of {run.name}.")
        scored.append(Scored(run, answer))
    return scored


def pooled(scored: Sequence[Scored], name: str) -> Floats:
    return np.concatenate([column(one.run.table, name) for one in scored])


def by_split(scored: Sequence[Scored]) -> dict[str, dict[str, Metrics]]:
    """Split → rows (`all`, `loaded` or a phase) → metrics, with every row weighing the same."""
    estimate = np.concatenate([one.estimate_percent for one in scored])
    label, phase, split = (pooled(scored, name) for name in (SOC, PHASE, SPLIT))
    subsets = {"all": np.ones(len(label), dtype=bool), "loaded": phase != REST}
    subsets |= {name: phase == code for code, name in PHASE_NAMES.items()}
    table: dict[str, dict[str, Metrics]] = {}
    for code, split_name in SPLIT_NAMES.items():
        for subset, member in subsets.items():
            rows = member & (split == code)
            if figures := errors(estimate[rows], label[rows]):
                table.setdefault(split_name, {})[subset] = figures
    return table


def by_run(scored: Sequence[Scored]) -> dict[str, dict[str, Any]]:
    """Split → run → metrics."""
    table: dict[str, dict[str, Metrics]] = {}
    for one in scored:
        for split_name, subsets in by_split([one]).items():
            table.setdefault(split_name, {})[one.run.name] = subsets["all"]
    return table
