"""Cycles, found from voltage and current: a cycler's own numbers restart and mislead."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from cellgauge.dataset.anchors import empty_rows, full_rows
from cellgauge.dataset.cell import Cell
from cellgauge.dataset.charge import Charge, net_charge_ah
from cellgauge.dataset.phases import DISCHARGE, phase_of
from cellgauge.dataset.runs import column
from cellgauge.logs import table as col
from cellgauge.support.arrays import Ints

# Of a cycle's span: a full point further below its top means that the count has drifted.
DRIFT_SHARE = 0.05


@dataclass(frozen=True)
class Cycle:
    """Rows `start:stop`. Their net charge spans `capacity_ah`, upward from `lowest_ah`."""

    start: int
    stop: int
    complete: bool
    capacity_ah: float
    lowest_ah: float


def find_cycles(log: pd.DataFrame, cell: Cell) -> list[Cycle]:
    """Cycles that together cover every row of a cleaned log."""
    charge = net_charge_ah(log, cell)
    return cut_cycles(log, cell, charge, full_rows(log, cell, charge))


def cut_cycles(log: pd.DataFrame, cell: Cell, charge: Charge, full: Ints) -> list[Cycle]:
    """Cut after the rest that follows each empty point, and wherever the count is broken."""
    phase = phase_of(column(log, col.CURRENT), cell.rest_current_a)
    empty = empty_rows(log, cell, charge)
    loaded = np.append(np.flatnonzero(phase), len(log))
    after_empty = loaded[np.searchsorted(loaded, empty, side="right")]
    breaks = np.flatnonzero(np.diff(charge.segment, prepend=-1, append=-1))
    cycles = []
    for start, stop in pairwise(np.union1d(after_empty, breaks).tolist()):
        from_empty = _follows(start, empty, after_empty, charge.segment)
        # The first row of a charge has already moved some; the row before it has not.
        net_ah = charge.net_ah[start - from_empty : stop]
        lowest_ah, capacity_ah = float(net_ah.min()), float(np.ptp(net_ah))
        own_full = _between(full, start, stop)
        complete = own_full.size > 0 and capacity_ah > 0
        if complete:
            recharge = from_empty and not (phase[own_full[0] : stop] == DISCHARGE).any()
            drift_ah = net_ah.max() - charge.net_ah[own_full].min()
            spans = recharge or _between(empty, start, stop).size > 0
            complete = spans and bool(drift_ah <= DRIFT_SHARE * capacity_ah)
        cycles.append(Cycle(start, stop, complete, capacity_ah, lowest_ah))
    return cycles


def _follows(start: int, empty: Ints, after_empty: Ints, segment: Ints) -> bool:
    """Whether only rest, and no break of the count, lies between an empty point and `start`."""
    return bool((segment[empty[after_empty == start]] == segment[start]).any())


def _between(rows: Ints, start: int, stop: int) -> Ints:
    return rows[np.searchsorted(rows, start) : np.searchsorted(rows, stop)]
