"""What a fit may see: training and validation runs, as a device would sample them."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import Literal

from cellgauge.arrays import Floats, Ints
from cellgauge.dataset.cell import Cell
from cellgauge.dataset.runs import PHASE, SOC, SPLIT, TEST, Run
from cellgauge.errors import InputError, located
from cellgauge.estimators.base import Estimator
from cellgauge.estimators.cell_model import CellModel
from cellgauge.estimators.features import Features
from cellgauge.estimators.samples import (
    SENSORS,
    Limits,
    Samples,
    Sensor,
    column_for,
    readings_of,
    samples_of,
)


@dataclass(frozen=True)
class Series:
    """A run's samples, with the label (or NaN), phase and split of each."""

    run: Run
    samples: Samples
    soc_percent: Floats
    phase: Ints
    split: Ints


@dataclass(frozen=True)
class Training:
    runs: tuple[Run, ...]
    cell: Cell
    limits: Limits
    features: Features
    seed: int
    soc_basis: Literal["rated", "present"] = "rated"
    identified: CellModel | None = None
    feeder: Estimator | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "runs", tuple(_without_test_labels(self.runs)))

    def cell_model(self) -> CellModel:
        if self.identified is None:
            raise InputError("there is no cell model yet. Run the `identify` stage first.")
        return self.identified

    def sensors(self) -> set[Sensor]:
        """Those that every run has."""
        return {s for s in SENSORS if all(column_for(run.table, s) for run in self.runs)}

    def series(self, sensors: Collection[Sensor]) -> list[Series]:
        return [self._series(run, sensors) for run in self.runs]

    def _series(self, run: Run, sensors: Collection[Sensor]) -> Series:
        needed = {*sensors, *(self.feeder.sensors() if self.feeder else ())}
        with located(run.name):
            readings, accepted = readings_of(run.table, needed, self.limits)
        samples = samples_of(readings, self.limits)
        if self.feeder:
            samples["feeder_soc_percent"] = self.feeder.kernel().trace(samples)[:, 0]
        known = (run.table[name].to_numpy()[accepted] for name in (SOC, PHASE, SPLIT))
        return Series(run, samples, *known)


def _without_test_labels(runs: Iterable[Run]) -> Iterable[Run]:
    """Test runs are left out. Under a split by row, test rows stay as history, unlabelled."""
    for run in runs:
        is_test = run.table[SPLIT] == TEST
        if not is_test.any():
            yield run
        elif not is_test.all():
            yield replace(run, table=run.table.assign(**{SOC: run.table[SOC].mask(is_test)}))
