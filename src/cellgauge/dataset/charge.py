"""The net charge that has gone into the cell, row by row."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from cellgauge.dataset.cell import Cell
from cellgauge.dataset.runs import column, has_values
from cellgauge.errors import InputError
from cellgauge.logs import table as col
from cellgauge.logs.units import SECONDS_PER_HOUR
from cellgauge.support.arrays import Floats, Ints, Mask

# Up to here a row's current describes its interval well enough to check a counter by.
SHORT_STEP_S = 120.0
# A longer step is a gap in any log.
LONG_GAP_S = 3600.0
# A step that is not short is a gap, too, if it is this many times those beside it.
GAP_RATIO = 20.0
# Coarse rows put the integral a percent or two off; a wrong unit or meaning, far more.
AGREEMENT_SHARE = 0.05
# Of the short steps under load: fewer steady ones are too small a sample to judge by.
LEAST_STEADY_SHARE = 0.1
# Of capacity: a counter that is updated late or rounded moves by less than this.
COUNTER_SLACK_SHARE = 0.005
# Of capacity: a fall to zero by less than this may be rounding.
LEAST_RESET_SHARE = 0.0005
# Of capacity: no cell takes or gives more in one gap.
MOST_MOVED_SHARE = 1.5
# Of the voltage window: a cell whose voltage moved less over a gap was left alone.
RESTED_SHARE = 0.01


class Charge(NamedTuple):
    """`net_ah` may be compared only between rows with the same `segment`."""

    net_ah: Floats
    segment: Ints
    note: str


def net_charge_ah(log: pd.DataFrame, cell: Cell) -> Charge:
    """Net charge since the first row of a cleaned log: by its counter if sound, else integrated."""
    if not has_values(log, col.CURRENT):
        raise InputError(f"Charge cannot be counted without `{col.CURRENT}`. Check `columns`.")
    step_s, current_a = np.diff(column(log, col.TIME)), column(log, col.CURRENT)
    integral_ah = current_a[1:] * step_s / SECONDS_PER_HOUR
    counted_ah = _counter_steps(column(log, col.NET_CAPACITY), step_s, current_a, cell)
    counted_ah, note = _checked(counted_ah, integral_ah, step_s, log, cell)
    counted = np.isfinite(counted_ah)

    gap, rested = gaps(step_s), _rested(column(log, col.VOLTAGE), current_a, cell)
    # A counter that stands still over a long gap may have been switched off with the logger.
    moved = np.abs(counted_ah) > COUNTER_SLACK_SHARE * cell.capacity_ah
    bridged = (step_s <= LONG_GAP_S) & (counted | _steady_load(current_a, cell))
    broken = gap & ~(moved | rested | bridged)
    steps_ah = np.where(counted, counted_ah, np.where(gap & rested, 0.0, integral_ah))
    steps_ah[broken] = 0.0
    if broken.any():
        note += f" The count is broken at {broken.sum()} gap(s) in the log."
    return Charge(np.append(0.0, np.cumsum(steps_ah)), np.append(0, np.cumsum(broken)), note)


def _counter_steps(counter_ah: Floats, step_s: Floats, current_a: Floats, cell: Cell) -> Floats:
    """The counter's change over each step; NaN where it is missing, was reset or jumped."""
    steps_ah = np.diff(counter_ah)
    larger_a = np.maximum(np.abs(current_a[1:]), np.abs(current_a[:-1]))
    # Twice, since the current may peak between two rows.
    possible_ah = 2 * larger_a * step_s / SECONDS_PER_HOUR
    excess = (np.abs(steps_ah) - possible_ah) / cell.capacity_ah
    # Past a gap the counter is at zero only if it restarted in the last moments.
    fresh_ah = 2 * larger_a * np.minimum(step_s, SHORT_STEP_S) / SECONDS_PER_HOUR
    at_zero = np.abs(counter_ah[1:]) <= fresh_ah
    reset = at_zero & (np.abs(steps_ah) > fresh_ah + LEAST_RESET_SHARE * cell.capacity_ah)
    jumped = np.where(
        step_s <= SHORT_STEP_S,
        excess > COUNTER_SLACK_SHARE,
        np.abs(steps_ah) > MOST_MOVED_SHARE * cell.capacity_ah,
    )
    return np.where(reset | jumped, np.nan, steps_ah)


def _checked(
    counted_ah: Floats, integral_ah: Floats, step_s: Floats, log: pd.DataFrame, cell: Cell
) -> tuple[Floats, str]:
    """The counter's steps, or all NaN if they disagree with the current; and which it is."""
    integrated = "Charge is integrated from the current"
    unused = np.full_like(counted_ah, np.nan)
    if not has_values(log, col.NET_CAPACITY):
        return unused, f"{integrated}: the log has no counter."
    known = np.isfinite(np.diff(column(log, col.NET_CAPACITY)))
    current_a = column(log, col.CURRENT)
    loaded = known & (np.abs(current_a[1:]) > cell.rest_current_a)
    short = loaded & (step_s <= SHORT_STEP_S)
    # Where the load changes within a step it is the integral that is off.
    steady = short & _steady_load(current_a, cell)
    steady &= steady.sum() >= LEAST_STEADY_SHARE * short.sum()
    for rows in (steady, short, loaded & (step_s <= LONG_GAP_S)):
        if (expected_ah := np.abs(integral_ah[rows]).sum()) > 0:
            ratio = _along(counted_ah[rows], integral_ah[rows]) / expected_ah
            if abs(ratio - 1) <= AGREEMENT_SHARE:
                return counted_ah, f"Charge is from the counter, at {ratio:.1%} of the integral."
            return unused, f"{integrated}: the counter does not agree with it."
    return unused, f"{integrated}: there is no load to check the counter by."


def _along(counted_ah: Floats, integral_ah: Floats) -> float:
    """What the counter moved in the direction of the current."""
    # A few resets are no evidence against a counter, but refusals of most steps are.
    refused = np.isnan(counted_ah)
    if 2 * refused.sum() > len(refused):
        return 0.0
    return float(np.where(refused, integral_ah, counted_ah) @ np.sign(integral_ah))


def gaps(step_s: Floats) -> Mask:
    padded_s = np.pad(step_s, 1)
    beside_s = np.maximum(padded_s[:-2], padded_s[2:])
    return (step_s > LONG_GAP_S) | ((step_s > SHORT_STEP_S) & (step_s > GAP_RATIO * beside_s))


def _rested(voltage_v: Floats, current_a: Floats, cell: Cell) -> Mask:
    resting = np.abs(current_a) <= cell.rest_current_a
    still = np.abs(np.diff(voltage_v)) <= RESTED_SHARE * cell.window_v
    return resting[:-1] & resting[1:] & still


def _steady_load(current_a: Floats, cell: Cell) -> Mask:
    loaded = np.abs(current_a[1:]) > cell.rest_current_a
    return loaded & (np.abs(np.diff(current_a)) <= cell.rest_current_a)
