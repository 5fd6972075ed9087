"""What kind of test a cleaned log shows."""

from __future__ import annotations

from typing import Literal

import numpy as np
import pandas as pd

from cellgauge.dataset.anchors import RELAXED_SHARE
from cellgauge.dataset.cell import Cell
from cellgauge.dataset.charge import LONG_GAP_S, net_charge_ah
from cellgauge.dataset.runs import column
from cellgauge.logs import table as col
from cellgauge.support.arrays import Floats

Activity = Literal["rest", "charge", "slow", "pulses", "steady", "cycling", "dynamic"]

# Of capacity: a log that moves less did nothing worth learning from.
LEAST_MOVED_SHARE = 0.03
# Up to this C rate the voltage stays near the OCV.
SLOW_C_RATE = 0.08
# Load steps per capacity discharged: above this a load is dynamic, and a pulse test has some.
DYNAMIC_STEPS = 40
PULSE_STEPS = 12
# A pulse test waits this long for the voltage to settle, and spends most of its time so.
SETTLING_S = 300.0
# The early load steps that show the resistance at the start of a log.
EARLY_STEPS = 30


def activity_of(log: pd.DataFrame, cell: Cell) -> Activity:
    step_s, current_a = np.diff(column(log, col.TIME)), column(log, col.CURRENT)[1:]
    moved = np.diff(net_charge_ah(log, cell).net_ah) / cell.capacity_ah
    taken, given = -moved.clip(max=0).sum(), moved.clip(min=0).sum()
    if taken < LEAST_MOVED_SHARE:
        return "charge" if given >= LEAST_MOVED_SHARE else "rest"
    load_a = float(np.average(np.abs(current_a), weights=-moved.clip(max=0)))
    steps = np.count_nonzero(np.abs(np.diff(current_a)) > 0.2 * load_a + cell.rest_current_a)
    if steps >= PULSE_STEPS * max(taken, 1) and _mostly_settling(step_s, current_a, cell):
        return "pulses"
    if steps >= DYNAMIC_STEPS * taken:
        return "dynamic"
    if taken > 1.5:
        return "cycling"
    return "slow" if load_a <= SLOW_C_RATE * cell.capacity_ah and taken > 0.5 else "steady"


def _mostly_settling(step_s: Floats, current_a: Floats, cell: Cell) -> bool:
    """Whether many long rests between the loads take up much of the time."""
    resting = np.abs(current_a) <= cell.rest_current_a
    rests_s = np.bincount(np.cumsum(~resting), weights=resting * step_s.clip(max=LONG_GAP_S))[1:-1]
    long_s = rests_s[rests_s >= SETTLING_S]
    loads = np.count_nonzero(np.diff(resting)) / 2
    return bool(len(long_s) >= max(5, loads / 8) and long_s.sum() > 0.4 * step_s.sum())


def starts_full_under_load(log: pd.DataFrame, cell: Cell) -> bool:
    """Whether the first voltage, less the sag that early load steps show, is a full cell's."""
    voltage_v, current_a = column(log, col.VOLTAGE), column(log, col.CURRENT)
    steps = np.flatnonzero(np.abs(np.diff(current_a)) > 5 * cell.rest_current_a)[:EARLY_STEPS]
    if current_a[0] >= -cell.rest_current_a:
        return False
    resistance_ohm = 0.0
    if len(steps) == EARLY_STEPS:
        # Over two rows, since a fast logger may see the current move before the voltage.
        after = np.minimum(steps + 2, len(log) - 1)
        change_v, change_a = (
            voltage_v[after] - voltage_v[steps],
            current_a[after] - current_a[steps],
        )
        resistance_ohm = float(change_v @ change_a / (change_a @ change_a + 1e-12))
    rested_v = voltage_v[0] - resistance_ohm * current_a[0]
    return bool(rested_v >= cell.voltage_max_v - RELAXED_SHARE * cell.window_v)
