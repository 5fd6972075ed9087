"""What a fit may see: training and validation runs, as a device would sample them."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

from cellgauge.dataset.cell import Cell
from cellgauge.dataset.runs import PHASE, SOC, SPLIT, Run
from cellgauge.errors import located
from cellgauge.estimators.core.estimator import Estimator
from cellgauge.estimators.core.samples import (
    SENSORS,
    Limits,
    Samples,
    Sensor,
    column_for,
    readings_of,
    samples_of,
)
from cellgauge.support.arrays import Floats, Ints


@dataclass(frozen=True)
class Series:
    """A run's samples, with the label (or NaN), phase and split of each."""

    run: Run
    samples: Samples
    soc_percent: Floats
    phase: Ints
    split: Ints


class TrainingRuns:
    """The part of a `Training` that needs no cell model, and so can fit one."""

    runs: tuple[Run, ...]
    cell: Cell
    limits: Limits
    soc_basis: Literal["rated", "present"]
    feeder: Estimator | None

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
