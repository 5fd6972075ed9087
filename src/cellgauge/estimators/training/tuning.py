"""Tune an estimator's few settings on validation runs, under the scenarios that it must meet."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cellgauge.dataset.runs import TRAIN, VALIDATION
from cellgauge.dataset.scenarios import Case, cases
from cellgauge.errors import InputError, located
from cellgauge.estimators.core.estimator import Estimator
from cellgauge.estimators.core.kernel import Kernel
from cellgauge.estimators.core.samples import Samples, Sensor, readings_of, samples_of
from cellgauge.estimators.training.settings import Training
from cellgauge.support.arrays import Floats, Ints

# Per factor of e away from its default, a setting must gain about this share of the error.
PRIOR_WEIGHT = 0.003
EVALUATIONS_PER_SETTING = 30
# More rows than this in a scenario add time, and no knowledge.
MAX_ROWS = 100_000


class Knob(NamedTuple):
    """A positive setting's default, and the range that is searched."""

    default: float
    low: float
    high: float


@dataclass(frozen=True)
class Trial:
    samples: Samples
    scored: Ints
    soc_percent: Floats
    initial_soc_percent: float | None

    @classmethod
    def of(cls, case: Case, training: Training, sensors: Collection[Sensor]) -> Trial:
        with located(case.run):
            readings, accepted = readings_of(case.table, sensors, training.limits)
        label = case.scored_percent[accepted]
        scored = np.flatnonzero(np.isfinite(label))
        return cls(
            samples_of(readings, training.limits), scored, label[scored], case.initial_soc_percent
        )

    def errors(self, kernel: Kernel) -> Floats:
        return np.asarray(
            kernel.trace(self.samples, self.initial_soc_percent)[self.scored, 0] - self.soc_percent
        )


def trials(
    training: Training, sensors: Collection[Sensor], scenarios: Collection[str]
) -> list[list[Trial]]:
    """For each scenario that has any: on validation runs, or on training runs if there are none."""
    for split in (VALIDATION, TRAIN):
        found = [
            list(cases(scenario, training.runs, split, training.cell)) for scenario in scenarios
        ]
        if any(own for own, scenario in zip(found, scenarios, strict=True) if scenario != "charge"):
            break
    groups = [[Trial.of(case, training, sensors) for case in some_cases(own)] for own in found]
    groups = [kept for group in groups if (kept := [trial for trial in group if trial.scored.size])]
    if not groups:
        raise InputError("there is no run to tune on. Give a labelled discharge the role `train`.")
    return groups


def some_cases(found: list[Case]) -> list[Case]:
    """Every n-th run's cases, so that a pair of opposite errors stays a pair."""
    runs = list(dict.fromkeys(case.run for case in found))
    kept = runs[:: 1 + sum(len(case.table) for case in found) // MAX_ROWS]
    return [case for case in found if case.run in kept]


def mean_rmse(kernel: Kernel, groups: list[list[Trial]]) -> float:
    """Each scenario weighs the same, and each run within it."""
    means = [np.mean([np.sqrt(np.mean(t.errors(kernel) ** 2)) for t in group]) for group in groups]
    return float(np.mean(means))


def tune(
    build: Callable[[dict[str, float]], Estimator],
    knobs: Mapping[str, Knob],
    given: Mapping[str, float | None],
    training: Training,
    scenarios: Collection[str],
) -> tuple[Estimator, dict[str, float]]:
    """The best estimator and its settings. Those that are `given` a value are not searched."""
    fixed = {name: value for name, value in given.items() if name in knobs and value is not None}
    if free := {name: knob for name, knob in knobs.items() if name not in fixed}:
        defaults = {name: knob.default for name, knob in free.items()}
        groups = trials(training, build(fixed | defaults).sensors(), scenarios)
        fixed |= search(lambda values: mean_rmse(build(fixed | values).kernel(), groups), free)
    return build(fixed), fixed


def search(
    error: Callable[[dict[str, float]], float], knobs: Mapping[str, Knob]
) -> dict[str, float]:
    """The settings of least error, by Nelder and Mead's method on their logarithms."""
    from scipy.optimize import minimize

    start, low, high = np.log(list(knobs.values())).T

    def values(logs: Floats) -> dict[str, float]:
        return {name: float(f"{x:.4g}") for name, x in zip(knobs, np.exp(logs), strict=True)}

    def cost(logs: Floats) -> float:
        return float(
            np.log(error(values(logs)) + 1e-6) + PRIOR_WEIGHT * np.sum((logs - start) ** 2)
        )

    inward = np.where(high - start > start - low, 1.0, -1.0)
    options = {
        "initial_simplex": np.clip(np.vstack([start, start + np.diag(inward)]), low, high),
        "maxfev": EVALUATIONS_PER_SETTING * len(knobs),
        "xatol": 0.05,
        "fatol": 0.002,
    }
    best = minimize(
        cost, start, method="Nelder-Mead", bounds=np.transpose([low, high]), options=options
    )
    return values(best.x)
