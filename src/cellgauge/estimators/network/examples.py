"""Labelled rows of named inputs, and what Pearson correlation makes of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cellgauge.dataset.pearson import Choice, correlations, select
from cellgauge.dataset.phases import CHARGE, DISCHARGE
from cellgauge.dataset.runs import TRAIN
from cellgauge.errors import InputError
from cellgauge.estimators.core.features import FEEDER, needs_feeder, sensors_of
from cellgauge.estimators.network.averages import inputs_of
from cellgauge.estimators.training.settings import Training
from cellgauge.support.arrays import Floats, Ints, Mask

# The rows that a network can be trained on, by its name.
PHASES = {"all": None, "charge": CHARGE, "discharge": DISCHARGE}


@dataclass(frozen=True)
class Examples:
    inputs: pd.DataFrame
    soc_percent: Floats
    phase: Ints
    split: Ints

    @classmethod
    def of(cls, training: Training, names: Sequence[str]) -> Examples:
        runs = training.series(sensors_of(names))
        inputs = np.concatenate([inputs_of(names, run.samples) for run in runs])
        return cls(
            pd.DataFrame(inputs, columns=list(names)),
            np.concatenate([run.soc_percent for run in runs]),
            np.concatenate([run.phase for run in runs]),
            np.concatenate([run.split for run in runs]),
        )

    def where(self, phase: str, split: int) -> Examples:
        rows: Mask = np.isfinite(self.soc_percent) & (self.split == split)
        if PHASES[phase] is not None:
            rows &= self.phase == PHASES[phase]
        return Examples(
            self.inputs[rows], self.soc_percent[rows], self.phase[rows], self.split[rows]
        )

    def __len__(self) -> int:
        return len(self.soc_percent)

    def correlations(self) -> dict[str, dict[str, float | None]]:
        """Pearson's r with the SOC on training rows, by input and phase."""
        rows = self.where("all", TRAIN)
        table = correlations(rows.inputs, rows.soc_percent, rows.phase)
        return {
            name: {phase: None if np.isnan(r) else round(float(r), 4) for phase, r in row.items()}
            for name, row in table.iterrows()
        }

    def choose(self, phase: str, training: Training) -> Choice:
        rows = self.where(phase, TRAIN)
        return select(rows.inputs, rows.soc_percent, training.cell, training.features.selection)


def candidates(training: Training) -> tuple[str, ...]:
    """The study's candidates that its runs can supply, and the feeder's SOC if there is one."""
    sensors, fed = training.sensors(), training.feeder is not None
    names = dict.fromkeys([*training.features.candidates, *([FEEDER] if fed else [])])
    usable = [n for n in names if sensors_of([n]) <= sensors and (fed or not needs_feeder([n]))]
    if not usable:
        raise InputError(
            f"none of `features.candidates` ({', '.join(names)}) is in every training log. "
            "Add `voltage_v`."
        )
    return tuple(usable)
