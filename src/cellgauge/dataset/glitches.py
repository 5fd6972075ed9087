"""Tests that tell a faulty reading from a real event. Each gives a mask over the rows."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cellgauge.dataset.cell import Cell
from cellgauge.dataset.phases import phase_of
from cellgauge.support.arrays import Floats, Mask

# A time is out of place if most of this many rows after it are earlier.
LOOK_AHEAD_ROWS = 9
# Rows further apart say nothing about each other: anything may have happened in between.
NEIGHBOUR_S = 300.0
# Even a power cell's voltage moves by 0.1 % per C (4 mV on lithium-ion).
LEAST_RESPONSE_SHARE_PER_C = 0.001
# Cyclers do not read voltage and current at the same instant, so one may show a step late.
SKEW_ROWS = 1


def out_of_order(time_s: Floats) -> Mask:
    """Rows whose time jumps ahead of those after it, or falls behind those before it."""
    ahead = np.zeros(len(time_s), dtype=bool)
    if not (np.diff(time_s) < 0).any():
        return ahead
    earlier = np.zeros(len(time_s), dtype=np.int8)
    for rows in range(1, LOOK_AHEAD_ROWS + 1):
        earlier[:-rows] += time_s[rows:] < time_s[:-rows]
    following = np.minimum(np.arange(len(time_s))[::-1], LOOK_AHEAD_ROWS)
    ahead = (2 * earlier > following) & (following > 1)
    return ahead | (time_s < np.maximum.accumulate(np.where(ahead, -np.inf, time_s)))


def excursion(time_s: Floats, values: Floats) -> Floats:
    """How far each row stands out from two neighbours that agree with each other; else zero."""
    size = np.zeros(len(values))
    steps, near = np.diff(values), np.diff(time_s) <= NEIGHBOUR_S
    into, out = steps[:-1], steps[1:]
    height = np.minimum(np.abs(into), np.abs(out))
    returns = (into * out < 0) & (np.abs(into + out) < height) & near[:-1] & near[1:]
    size[1:-1] = np.where(returns, height, 0.0)
    return size


def voltage_spikes(
    time_s: Floats, voltage_v: Floats, current_a: Floats | None, cell: Cell, least_v: float
) -> Mask:
    """Single rows that stand out by more than `least_v`, with no change of load to explain it."""
    size_v = excursion(time_s, voltage_v)
    spikes = size_v > least_v
    if current_a is None:
        # Any spike that the cell could have made may be a pulse.
        low_v, high_v = cell.voltage_min_v - least_v, cell.voltage_max_v + least_v
        return spikes & ((voltage_v < low_v) | (voltage_v > high_v))
    rows = np.flatnonzero(spikes)
    around_a = _around(current_a, 1 + SKEW_ROWS)[rows]
    # At worst, in the cold, 1C drops the whole voltage window.
    explained_v = np.ptp(around_a, axis=1) / cell.capacity_ah * cell.window_v
    # At cut-off even a small load lets go of a large voltage.
    switched = np.ptp(phase_of(around_a, cell.rest_current_a), axis=1) > 0
    spikes[rows] = (explained_v < size_v[rows]) & ~switched
    return spikes


def current_spikes(
    time_s: Floats, voltage_v: Floats, current_a: Floats, cell: Cell, least_c_rate: float
) -> Mask:
    """Single rows that stand out by more than `least_c_rate`, which the voltage did not feel."""
    size_c = excursion(time_s, current_a) / cell.capacity_ah
    spikes = size_c > least_c_rate
    rows = np.flatnonzero(spikes)
    # The second difference leaves out the steady slope of a discharge.
    around_v = _around(voltage_v, 1 + SKEW_ROWS)[rows]
    response_v = np.abs(np.diff(around_v, n=2, axis=1)).max(axis=1) / 2
    spikes[rows] = response_v < size_c[rows] * LEAST_RESPONSE_SHARE_PER_C * cell.voltage_max_v
    return spikes


def _around(values: Floats, rows: int) -> Floats:
    """A view of shape (len(values), 2 × rows + 1), centred on each row."""
    return sliding_window_view(np.pad(values, rows, mode="edge"), 2 * rows + 1)
