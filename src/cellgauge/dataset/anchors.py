"""The rows at which the cell is known to be full or empty."""

from __future__ import annotations

import numpy as np
import pandas as pd

from cellgauge.dataset.cell import Cell
from cellgauge.dataset.cell_voltages import bounding_voltages_v
from cellgauge.dataset.charge import Charge
from cellgauge.dataset.phases import CHARGE, DISCHARGE, REST, phase_of
from cellgauge.dataset.runs import column
from cellgauge.logs import table as col
from cellgauge.support.arrays import Ints, Mask

# Of the voltage window: how closely a cycler holds or meets a limit (25 mV on lithium-ion).
AT_LIMIT_SHARE = 0.015
# Of the voltage window: how far a full cell relaxes below the top (50 mV on lithium-ion).
RELAXED_SHARE = 0.03
# Of the cut-off current: the last row logged may come before the very end of the taper.
TAPERED_RATIO = 1.5
# Of the cut-off current: less is no charge. The dead band will not do: it may hide the taper.
CHARGING_RATIO = 0.25
# Braking pulses also touch the top voltage, but do not last this long.
LEAST_CHARGE_S = 120.0
# Of capacity: a cut-off followed by a deeper one, with less put back between, was not the end.
RECHARGED_SHARE = 0.1


def full_rows(
    log: pd.DataFrame,
    cell: Cell,
    charge: Charge,
    *,
    starts_full: bool | None = None,
    ends_full: bool | None = None,
    rested_full_v: float | None = None,
) -> Ints:
    """Ends of CV tapers, rested starts near the top, and the ends of the log if known full."""
    phase = phase_of(column(log, col.CURRENT), cell.rest_current_a)
    starts = _rested_starts(log, cell, charge.segment, phase, rested_full_v)
    tapers = _taper_ends(log, cell, charge.segment)
    if starts_full is not None:
        starts = starts[starts > 0]
    if ends_full is not None:
        # What is known about the last charge replaces what was detected.
        discharged = np.flatnonzero(phase == DISCHARGE).max(initial=-1)
        tapers = tapers[(tapers < discharged) | (charge.segment[tapers] < charge.segment[-1])]
    known = [row for row, full in ((0, starts_full), (len(log) - 1, ends_full)) if full]
    return np.unique(np.concatenate([starts, tapers, np.array(known, dtype=int)]))


def empty_rows(log: pd.DataFrame, cell: Cell, charge: Charge) -> Ints:
    """The last row of each discharge in which the weakest cell reached the lower limit."""
    low = bounding_voltages_v(log)[0] <= cell.voltage_min_v + AT_LIMIT_SHARE * cell.window_v
    rows = np.flatnonzero(low & (column(log, col.CURRENT) < -cell.rest_current_a))
    if not rows.size:
        return rows
    regained_ah = np.maximum.reduceat(charge.net_ah, rows) - charge.net_ah[rows]
    last = regained_ah > RECHARGED_SHARE * cell.capacity_ah
    return rows[last | _last_of_each(charge.segment[rows])]


def _taper_ends(log: pd.DataFrame, cell: Cell, segment: Ints) -> Ints:
    time_s, current_a = column(log, col.TIME), column(log, col.CURRENT)
    charging = current_a > CHARGING_RATIO * cell.taper_current_a
    begins = np.diff(charging, prepend=False) | (np.diff(segment, prepend=0) > 0)
    began = np.maximum.accumulate(np.where(begins, np.arange(len(log)), 0))
    tapered = (
        charging
        & (current_a <= TAPERED_RATIO * cell.taper_current_a)
        & (bounding_voltages_v(log)[1] >= cell.voltage_max_v - AT_LIMIT_SHARE * cell.window_v)
        & (time_s - time_s[began] >= LEAST_CHARGE_S)
    )
    rows = np.flatnonzero(tapered)
    return rows[_last_of_each(began[rows])]


def _rested_starts(
    log: pd.DataFrame, cell: Cell, segment: Ints, phase: Ints, least_v: float | None
) -> Ints:
    voltage_v = column(log, col.VOLTAGE) if least_v else bounding_voltages_v(log)[1]
    least_v = least_v or cell.voltage_max_v - RELAXED_SHARE * cell.window_v
    rows = np.flatnonzero(np.diff(segment, prepend=-1))
    rows = rows[(phase[rows] == REST) & (voltage_v[rows] >= least_v)]
    # A cell that is charged next was not full yet.
    loaded = np.append(np.flatnonzero(phase), len(log) - 1)
    following = loaded[np.searchsorted(loaded, rows)]
    charged: Mask = (phase[following] == CHARGE) & (segment[following] == segment[rows])
    return np.delete(rows, charged)


def _last_of_each(groups: Ints) -> Mask:
    return np.diff(groups, append=-1).astype(bool)
