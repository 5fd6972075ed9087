"""A cycler's counters, which may restart, to counts that run through the whole file."""

from __future__ import annotations

import numpy as np
import pandas as pd

from cellgauge.arrays import Floats, Mask
from cellgauge.logs import columns as col
from cellgauge.logs.findings import Findings
from cellgauge.logs.units import SECONDS_PER_HOUR

# A counter that loses less than this share of its value was rounded, not reset.
ROUNDING_SHARE = 0.01


def with_counters(table: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """Add STEP and NET_CAPACITY where the file allows. Positive current must already charge."""
    starts = _step_starts(table)
    if col.STEP_INDEX in table and col.STEP not in table:
        findings.notes.append(f"{col.STEP} counts the changes of step number, from 1.")
        table = table.assign(**{col.STEP: 1.0 + np.cumsum(starts)})
    if col.NET_CAPACITY in table:
        return table.assign(**{col.NET_CAPACITY: _along_current(table, findings)})
    if col.CHARGE_COUNTER in table and col.DISCHARGE_COUNTER in table:
        return table.assign(**{col.NET_CAPACITY: _net_charge_ah(table, starts, findings)})
    if col.CHARGE_COUNTER in table or col.DISCHARGE_COUNTER in table:
        findings.notes.append("The only charge counter covers one direction, and was left out.")
    return table


def _step_starts(table: pd.DataFrame) -> Mask:
    numbers = table.filter([col.CYCLE, col.STEP, col.STEP_INDEX]).ffill()
    return np.asarray(numbers.diff().abs().gt(0).any(axis="columns"), dtype=bool)


def _interval_charge_ah(table: pd.DataFrame) -> Floats:
    """What the current says was moved in the interval that each row ends."""
    if col.CURRENT not in table:
        return np.zeros(len(table))
    charge_ah = table[col.CURRENT] * table[col.TIME].diff() / SECONDS_PER_HOUR
    return np.asarray(charge_ah.fillna(0.0), dtype=float)


def _along_current(table: pd.DataFrame, findings: Findings) -> pd.Series:
    """The file's own net counter, with the sign of the current."""
    net_ah = table[col.NET_CAPACITY]
    if np.sign(net_ah.diff() * _interval_charge_ah(table)).sum() >= 0:
        return net_ah
    findings.notes.append("The net charge counter rose on discharge, so its sign was reversed.")
    return 0.0 - net_ah


def _net_charge_ah(table: pd.DataFrame, starts: Mask, findings: Findings) -> Floats:
    moved_ah = _interval_charge_ah(table)
    put_ah, put_resets = _running_total(table[col.CHARGE_COUNTER], moved_ah, starts)
    taken_ah, taken_resets = _running_total(table[col.DISCHARGE_COUNTER], -moved_ah, starts)
    resets = put_resets + taken_resets
    carried = f", carried over {resets} reset(s)" if resets else ""
    findings.notes.append(
        f"{col.NET_CAPACITY} is the charge counter less the discharge counter{carried}."
    )
    return put_ah - taken_ah


def _running_total(counter: pd.Series, moved_ah: Floats, starts: Mask) -> tuple[Floats, int]:
    """A one-way counter as if it had never been reset, and the number of its resets."""
    count_ah = counter.abs().ffill().fillna(0.0).to_numpy()
    before_ah = np.append(count_ah[0], count_ah[:-1])
    reset = count_ah < before_ah * (1 - ROUNDING_SHARE)
    if reset.any():
        # After a short step a counter can restart without falling. The current tells.
        expected_ah = np.maximum(moved_ah, 0.0)
        restarted = np.abs(count_ah - expected_ah) < np.abs(count_ah - before_ah - expected_ah)
        reset |= starts & restarted
    total_ah = count_ah + np.cumsum(np.where(reset, before_ah, 0.0))
    return np.where(counter.isna(), np.nan, total_ah), int(reset.sum())
