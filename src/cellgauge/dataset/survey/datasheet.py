"""A cell's voltage limits and cut-off current, read off its logs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from cellgauge.dataset.anchors import LEAST_CHARGE_S
from cellgauge.dataset.cell import Cell
from cellgauge.dataset.cell_voltages import bounding_voltages_v
from cellgauge.dataset.runs import column
from cellgauge.logs import table as col
from cellgauge.support.arrays import Floats

# Of the voltage: how steadily a charger holds it, and how closely cut-offs repeat.
HELD_SHARE = 0.004
REPEAT_SHARE = 0.01
# A CV phase lets the current fall at least this far, and below this C rate.
TAPER_FALL = 0.5
TAPER_C_RATE = 0.2
# Of the span of all logs: a discharge that stops higher did not reach the cut-off.
BOTTOM_SHARE = 0.3


class Limits(NamedTuple):
    voltage_min_v: float
    voltage_max_v: float
    cutoff_current_a: float | None
    """None if no log has a CV phase; `voltage_max_v` is then only the highest voltage seen."""


def rough_cell(log: pd.DataFrame, capacity_ah: float) -> Cell | None:
    """Limits wide enough to clean one log by; None if its voltage is not a battery's."""
    voltage_v = column(log, col.VOLTAGE)
    low_v, typical_v, high_v = np.nanquantile(voltage_v, [0.02, 0.5, 0.98])
    if not 0 < typical_v < 1500:
        return None
    return Cell(
        capacity_ah=capacity_ah,
        voltage_min_v=float(np.clip(low_v, 0.6 * typical_v, 0.75 * typical_v)),
        voltage_max_v=float(np.clip(high_v, 1.1 * typical_v, 1.3 * typical_v)),
    )


def find_limits(logs: Sequence[pd.DataFrame], capacity_ah: float) -> Limits:
    """From cleaned logs: where most discharges stop, and where and how CV phases end."""
    lowest_v = np.array([log[col.VOLTAGE].min() for log in logs])
    highest_v = np.array([log[col.VOLTAGE].max() for log in logs])
    bottom_v = lowest_v[
        lowest_v <= lowest_v.min() + BOTTOM_SHARE * (highest_v.max() - lowest_v.min())
    ]
    tapers = [taper for log in logs if (taper := _taper(log, capacity_ah))]
    if not tapers:
        return Limits(_commonest(bottom_v), round(float(highest_v.max()), 2), None)
    held_v, ended_a = np.transpose(tapers)
    return Limits(_commonest(bottom_v), _commonest(held_v), float(f"{np.median(ended_a):.2g}"))


def reached_by_all_v(logs: Sequence[pd.DataFrame], cutoff_v: float) -> float:
    """The cut-off, raised to the last row of any log that was too sparse to record it."""
    lowest_v = np.array([np.nanmin(bounding_voltages_v(log)[0]) for log in logs])
    near_v = lowest_v[lowest_v <= (1 + REPEAT_SHARE) * cutoff_v]
    return round(float(near_v.max(initial=cutoff_v)), 2)


def _commonest(values_v: Floats) -> float:
    """The middle of the largest cluster; of equal ones, the lowest."""
    ordered_v = np.sort(values_v)
    near = np.abs(ordered_v - ordered_v[:, None]) <= REPEAT_SHARE * ordered_v
    return round(float(np.median(ordered_v[near[near.sum(axis=1).argmax()]])), 2)


def _taper(log: pd.DataFrame, capacity_ah: float) -> tuple[float, float] | None:
    """The voltage and the last current of the log's typical CV phase."""
    time_s, voltage_v, current_a = (column(log, n) for n in (col.TIME, col.VOLTAGE, col.CURRENT))
    # Above a resting sensor's offset, and below any cut-off.
    charging = current_a > capacity_ah / 200
    if not charging.any():
        return None
    held = charging & (voltage_v >= (1 - HELD_SHARE) * np.quantile(voltage_v[charging], 0.99))
    edges = np.flatnonzero(np.diff(held, prepend=False, append=False)).reshape(-1, 2)
    ends = [
        (np.median(voltage_v[start:stop]), current_a[stop - 1])
        for start, stop in edges
        if time_s[stop - 1] - time_s[start] >= LEAST_CHARGE_S
        and current_a[stop - 1] < min(TAPER_FALL * current_a[start], TAPER_C_RATE * capacity_ah)
    ]
    if not ends:
        return None
    held_v, ended_a = np.median(ends, axis=0)
    return float(held_v), float(ended_a)
