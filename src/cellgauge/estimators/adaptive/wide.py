"""The priors that the filter needs more, or wider, where its model is of a typical cell."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cellgauge.dataset.scenarios import CELL_TOP_V
from cellgauge.estimators.adaptive.noise import AT_START, CYCLE_PERCENT, ROW, Setting, Spreads
from cellgauge.estimators.core.kernel import table
from cellgauge.estimators.voltage_model.unknowns import SERIES
from cellgauge.schema import Record

# In standard deviations: a curve changes little with age, and wholly with another battery.
WAY_PER_CYCLE, WAY_PER_MISFIT = 0.05, 0.3
# A charge that tapers this share above the curve's top has filled the cell, whatever the data sheet
# says. Chargers of LFP and of lead-acid differ, and all end full.
ABOVE_CURVE_SHARE = 0.005


class Wide(NamedTuple):
    """`WideTolerances` as the step reads them."""

    full_v: float
    full_share: float
    start_v: float
    start_share: float
    start_load_share: float
    knee_percent: float
    bend_share: float


class WideTolerances(Record):
    """What the filter also needs where its model is of a typical cell."""

    series_v: Setting
    """Of the cell's own series resistance, at 1C. A voltage is that of a cell charged to 4.2 V."""
    full_v: Setting
    """The blur of a first reading that tells full from not; and more, as a share of what is not
    known of the drop under load."""
    full_share: Setting
    start_v: Setting
    """The same, of one that tells the SOC."""
    start_share: Setting
    start_load_share: Setting
    """The share of the present load that is taken to have flowed before a start."""
    knee_percent: Setting
    """With the SOC this unsure, the curve's flatter side counts as much as both."""
    bend_share: Setting
    """Of the voltage by which the curve bends within the SOC's spread: so much is an error."""

    def wide(self, top_v: float) -> Wide:
        own = {name: getattr(self, name) for name in Wide._fields}
        return Wide(**own | {n: top_v / CELL_TOP_V * v for n, v in own.items() if n.endswith("_v")})

    def widened(self, spreads: Spreads, ways: int, curve_top_v: float) -> Spreads:
        way = 1, WAY_PER_CYCLE**2 / CYCLE_PERCENT, 0, WAY_PER_MISFIT**2 / 3600, -5, 5
        rows = np.vstack([spreads.unknowns.reshape(-1, ROW), *[way] * ways])
        rows[SERIES, AT_START] += (self.series_v * spreads.top_v / CELL_TOP_V) ** 2
        least_full_v = min(spreads.least_full_v, (1 + ABOVE_CURVE_SHARE) * curve_top_v)
        return spreads._replace(unknowns=table(rows), least_full_v=least_full_v)
