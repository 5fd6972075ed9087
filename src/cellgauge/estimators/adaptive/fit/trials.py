"""The runs and lives that the filter is judged on, and the tuning of its tolerances there."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from cellgauge.dataset.hardships import HARDSHIPS
from cellgauge.dataset.lives import HEALTH, LIVES, STEP_S, Legs, Splicer, trickle
from cellgauge.dataset.runs import SPLIT, TRAIN, VALIDATION, Run
from cellgauge.dataset.scenarios import MAIN_SCENARIOS, Case, cases
from cellgauge.errors import located
from cellgauge.estimators.adaptive.adaptive import Adaptive
from cellgauge.estimators.adaptive.counting import Filter
from cellgauge.estimators.adaptive.fit import updates as up
from cellgauge.estimators.adaptive.fit.updates import Updates
from cellgauge.estimators.core.samples import readings_of, samples_of
from cellgauge.estimators.readout.windows import UPDATE_S
from cellgauge.estimators.training.settings import Training
from cellgauge.estimators.training.tuning import some_cases
from cellgauge.fitting.lm import Descent
from cellgauge.fitting.threads import block_threads, map_blocks
from cellgauge.support.arrays import Floats, Ints

# A life counts 1, unless it is named here.
WEIGHTS = {
    "full": 1.5,
    "midway": 1.2,
    "offset": 0.5,
    "harsh": 1.0,
    "charge": 1.2,
    "plain": 1.5,
    "sensors": 2.5,
}
# A life has as many cycles as make about this many updates, within these bounds.
LIFE_UPDATES, CYCLES = 4000, (2, 5)
# Of each trial: more rows say the same.
SCORED_ROWS = 150
# A point of health counts as much as this error in SOC. Below the floor, an error stops counting.
HEALTH_WEIGHT, ERROR_FLOOR = 0.08, 0.2
# On a setting's logarithm: the step of its derivative, and the cost of its square.
STEP, PRIOR_WEIGHT = 0.12, 0.0012
COVERAGE = 0.95


@dataclass(frozen=True)
class Trial:
    name: str
    weight: float
    updates: Updates
    scored: Ints
    health_percent: float | None
    """The truth at the end of a life."""

    def errors(self, ekf: Filter) -> Floats:
        """Whose squares sum to the mean squared error, with the health's."""
        outputs = self.updates.replay(ekf)
        errors = outputs[self.scored, up.SOC] - self.updates.label[self.scored]
        health = (
            0.0
            if self.health_percent is None
            else 100 * outputs[-1, up.CAPACITY_RATIO] - self.health_percent
        )
        return np.append(errors / np.sqrt(len(errors)), HEALTH_WEIGHT * health)


def trials_of(gauge: Adaptive, training: Training, held_out: Sequence[Run]) -> list[Trial]:
    """Scenarios on the runs that are held out, and lives of those where they suffice."""
    runs = [replace(run, table=run.table.assign(**{SPLIT: VALIDATION})) for run in held_out]
    groups = {
        name: some_cases(list(cases(name, runs, VALIDATION, training.cell)))
        for name in MAIN_SCENARIOS
    }
    own, every = Legs.of(runs, VALIDATION), Legs.of(training.runs, TRAIN, VALIDATION)
    legs = Legs(own.discharges or every.discharges, own.charges or every.charges)
    updates = np.mean(
        [min(len(leg), leg[STEP_S].sum() / UPDATE_S) for leg in legs.discharges] or [1]
    )
    cycles = int(np.clip(LIFE_UPDATES / updates, *CYCLES))
    for number, life in enumerate(lives := {**LIVES, **HARDSHIPS}):
        splicer = Splicer(legs, training.cell, training.soc_basis, cycles, number)
        # A hardship needs a charge as warm as a discharge, which few runs may lack.
        groups[life] = splicer.cases(life, lives) or replace(splicer, legs=every).cases(life, lives)
    groups["trickle"] = trickle(
        training.runs, legs.mild().charges, training.cell, training.soc_basis
    )
    return [trial for name, group in groups.items() for trial in made(gauge, training, name, group)]


def made(gauge: Adaptive, training: Training, name: str, group: list[Case]) -> Iterator[Trial]:
    for case in group:
        with located(case.run):
            readings, accepted = readings_of(case.table, gauge.sensors(), training.limits)
        samples = samples_of(readings, training.limits)
        updates = Updates.of(gauge.ekf(), samples, case.scored_percent[accepted])
        if (scored := np.flatnonzero(np.isfinite(updates.label))).size:
            health = float(case.table[HEALTH].iloc[-1]) if HEALTH in case.table else None
            some = scored[:: max(len(scored) // SCORED_ROWS, 1)]
            yield Trial(name, WEIGHTS.get(name, 1.0) / len(group), updates, some, health)


class Tuning:
    """The weighted mean of the trials' RMSEs, as least squares in the settings' logarithms.

    `ekfs` gives one for each group of trials. With every row's error to go by, Gauss and
    Newton's method needs a tenth of the tries of a search on the mean alone.
    """

    def __init__(
        self, ekfs: Callable[[Floats], Sequence[Filter]], groups: Sequence[Sequence[Trial]]
    ) -> None:
        self._ekfs, self._groups = ekfs, groups
        weights = np.array([trial.weight for group in groups for trial in group])
        self._weights = weights / weights.sum()

    def best(self, start: Floats, iterations: int) -> Floats:
        descent = Descent(self, np.full(len(start), PRIOR_WEIGHT), 1e-3, first_damping=0.003)
        with block_threads():
            *_, last = islice(descent.points(start), iterations)
        return last.parameters

    def mse(self, parameters: Floats) -> float:
        return float(self._weights @ _sizes(self._errors(parameters)))

    def normal_equations(self, parameters: Floats) -> tuple[Floats, Floats]:
        errors = self._errors(parameters)
        gains = np.repeat(np.sqrt(self._weights / (2 * _sizes(errors))), list(map(len, errors)))
        residuals = gains * np.concatenate(errors)
        steps = STEP * np.eye(len(parameters))
        moved = np.array(
            [gains * np.concatenate(self._errors(parameters + step)) for step in steps]
        )
        jacobian = (moved - residuals) / STEP
        return jacobian @ jacobian.T, jacobian @ residuals

    def _errors(self, parameters: Floats) -> list[Floats]:
        pairs = zip(self._ekfs(parameters), self._groups, strict=True)
        jobs = [(trial, ekf) for ekf, group in pairs for trial in group]
        return list(map_blocks(lambda index: jobs[index][0].errors(jobs[index][1]), len(jobs)))


def _sizes(errors: list[Floats]) -> Floats:
    return np.array([np.sqrt(own @ own + ERROR_FLOOR**2) for own in errors])


def needed_widening(ekf: Filter, trials: Sequence[Trial]) -> float:
    """With which the band holds COVERAGE of the rows: of the lives, if there are any.

    The hardships are left out, or their errors would widen the band of every ordinary day.
    """
    ratios, weights = [], []
    usual = [trial for trial in trials if trial.name not in HARDSHIPS]
    for trial in [one for one in usual if one.health_percent is not None] or usual:
        outputs = trial.updates.replay(ekf)[trial.scored]
        ratios.append(
            np.abs(outputs[:, up.SOC] - trial.updates.label[trial.scored]) / outputs[:, up.BAND]
        )
        weights.append(np.full(len(outputs), trial.weight / len(outputs)))
    return float(
        np.quantile(
            np.concatenate(ratios), COVERAGE, weights=np.concatenate(weights), method="inverted_cdf"
        )
    )
