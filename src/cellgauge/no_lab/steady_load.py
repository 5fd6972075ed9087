"""A log of the voltage alone: find when its load was on, and take that load to be steady."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from cellgauge.dataset.runs import column
from cellgauge.estimators.core.samples import MAX_GAP_S
from cellgauge.logs import table as col
from cellgauge.no_lab import cell_parameters as cp
from cellgauge.no_lab.discharges import Discharge, discharges_of
from cellgauge.no_lab.fit_cell import soc_from_voltage
from cellgauge.support.arrays import Floats

# Of the voltage. A smaller fall may be a cell that only relaxes after its charge.
LEAST_FALL_SHARE = 0.025
# The load comes on in this first share of the fall, with a step of at least this share of it.
EARLY_SHARE, STEP_SHARE = 0.2, 0.012
STEP_S, SMOOTHED_ROWS, RESTED_RATIO = 30.0, 5, 3.0
LEAST_SPAN_PERCENT, ROUNDS = 5.0, 4


def _loaded_rows(time_s: Floats, voltage_v: Floats) -> tuple[int, int] | None:
    """The last row before the load, and the last under it, of the greatest fall."""
    fall_v = np.maximum.accumulate(voltage_v) - voltage_v
    last = int(np.argmax(fall_v))
    if fall_v[last] < LEAST_FALL_SHARE * voltage_v[last]:
        return None
    first = int(np.flatnonzero(fall_v[:last] <= STEP_SHARE / 4 * fall_v[last])[-1])
    rows = first + np.flatnonzero(fall_v[first:last] < EARLY_SHARE * fall_v[last])
    soon_v = np.interp(time_s[rows] + STEP_S, time_s, voltage_v)
    steps_v = voltage_v[rows] - np.minimum(soon_v, voltage_v[rows + 1])
    if steps_v.max() < STEP_SHARE * fall_v[last]:
        # A light load makes no step. A rest before it shows as a slow start of the fall.
        one_s, two_s = (
            time_s[rows[fall_v[rows] <= n * STEP_SHARE * fall_v[last]][-1]] for n in (1, 2)
        )
        if one_s - time_s[first] > RESTED_RATIO * (two_s - one_s):
            first = int(np.searchsorted(time_s, 2 * one_s - two_s))
        return first, last
    # A charger that lets go makes a step too, but the load's comes after it.
    steep = np.flatnonzero(steps_v > steps_v.max() / 2)
    latest = steep[np.flatnonzero(np.diff(steep, prepend=-2) > 1)[-1] :]
    before = latest[voltage_v[rows[latest]] > voltage_v[rows[latest[0]]] - steps_v.max() / 8]
    return int(rows[before[-1]]), last


def steady_discharges(name: str, log: pd.DataFrame, series: int) -> Iterator[Discharge]:
    """Each under the load that would empty the cell in that time."""
    time_s = np.maximum.accumulate(column(log, col.TIME))
    smooth_v = log[col.VOLTAGE].rolling(SMOOTHED_ROWS, center=True).median()
    voltage_v = smooth_v.fillna(log[col.VOLTAGE]).to_numpy()
    for start, stop in pairwise([0, *(np.flatnonzero(np.diff(time_s) > MAX_GAP_S) + 1), len(log)]):
        if (ends := _loaded_rows(time_s[start:stop], voltage_v[start:stop])) is None:
            continue
        rows = log.iloc[start + ends[0] : start + ends[1] + 1]
        hours = (time_s[start + ends[1]] - time_s[start + ends[0]]) / 3600
        if hours == 0:
            continue
        for one in discharges_of(name, rows.assign(**{col.CURRENT: -1 / hours}), 1.0, series):
            # A log that shows the step began at rest. One that does not began under the load.
            step_v = one.voltage_v[0] - np.interp(one.time_s[0] + STEP_S, one.time_s, one.voltage_v)
            is_loaded = np.ones(len(one.time_s))
            is_loaded[0] = (
                step_v < 2 * STEP_SHARE * np.ptp(one.voltage_v) and start + ends[0] == start
            )
            yield one.under(-is_loaded / hours)


def with_load_of(prior_mean: Floats, discharge: Discharge) -> Discharge:
    """Under the load that takes a typical cell as far in that time."""
    for _ in range(ROUNDS):
        first, last = (
            soc_from_voltage(prior_mean, discharge, row) for row in (0, discharge.last_row)
        )
        taken_percent = max(first - last, LEAST_SPAN_PERCENT) * cp.capacity_share(prior_mean)
        discharge = discharge.under(discharge.c_rate * taken_percent / discharge.taken_percent)
    return discharge
