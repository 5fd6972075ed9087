"""The priors that the filter needs more, or wider, where its model is of a typical cell."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cellgauge.dataset.scenarios import CELL_TOP_V
from cellgauge.estimators.adaptive.noise import AT_START, NOISE_ROW, Noise
from cellgauge.estimators.core.kernel import table
from cellgauge.estimators.voltage_model.kalman import CYCLE_PERCENT, Tolerance
from cellgauge.estimators.voltage_model.voltage import SERIES
from cellgauge.schema import Record

# In standard deviations: a curve changes little with age, and wholly with another battery.
MODE_PER_CYCLE, MODE_PER_MISFIT = 0.05, 0.3


class DataSheetPriors(NamedTuple):
    """The model file's `wide`, for a typical cell."""

    full_v: float
    full_share: float
    start_v: float
    start_share: float
    start_load_share: float
    knee_percent: float
    bend_share: float


class DataSheetTolerances(Record):
    """What the filter also needs where its model is of a typical cell."""

    series_v: Tolerance
    """Of the cell's own series resistance, at 1C. A voltage is that of a cell charged to 4.2 V."""
    full_v: Tolerance
    """The blur of a first reading that tells full from not; and more, as a share of what is not
    known of the drop under load."""
    full_share: Tolerance
    start_v: Tolerance
    """The same, of one that tells the SOC."""
    start_share: Tolerance
    start_load_share: Tolerance
    """The share of the present load that is taken to have flowed before a start."""
    knee_percent: Tolerance
    """With the SOC this unsure, the curve's flatter side counts as much as both."""
    bend_share: Tolerance
    """Of the voltage by which the curve bends within the SOC's spread: so much is an error."""

    def priors(self, top_v: float) -> DataSheetPriors:
        own = {name: getattr(self, name) for name in DataSheetPriors._fields}
        return DataSheetPriors(
            **own | {n: top_v / CELL_TOP_V * v for n, v in own.items() if n.endswith("_v")}
        )

    def widened(self, noise: Noise, modes: int) -> Noise:
        mode = 1, MODE_PER_CYCLE**2 / CYCLE_PERCENT, 0, MODE_PER_MISFIT**2 / 3600, -5, 5
        rows = np.vstack([noise.unknowns.reshape(-1, NOISE_ROW), *[mode] * modes])
        rows[SERIES, AT_START] += (self.series_v * noise.top_v / CELL_TOP_V) ** 2
        return noise._replace(unknowns=table(rows))
