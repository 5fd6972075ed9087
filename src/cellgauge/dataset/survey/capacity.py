"""What whole cycles show: coulombic efficiency, and capacity against temperature, rate and age."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from cellgauge.dataset.anchors import full_rows
from cellgauge.dataset.cell import Cell
from cellgauge.dataset.charge import net_charge_ah
from cellgauge.dataset.cycles import find_cycles
from cellgauge.dataset.runs import SOC, Run, column, has_values, temperature_c
from cellgauge.logs import table as col

# Of capacity: over a shallower cycle, the ends of the two tapers outweigh the losses.
LEAST_DEPTH = 0.5
# No rechargeable cell loses more; a lower figure is a fault of the log.
LOWEST_EFFICIENCY = 0.7


def efficiency(runs: Sequence[Run], cell: Cell) -> float | None:
    """Charge out over charge in, between the ends of two CV phases. None if no run has two."""
    ratios = []
    for run in runs:
        charge = net_charge_ah(run.table, cell)
        for start, stop in pairwise(full_rows(run.table, cell, charge, starts_full=False)):
            steps_ah = np.diff(charge.net_ah[start : stop + 1])
            in_ah, out_ah = steps_ah.clip(min=0).sum(), -steps_ah.clip(max=0).sum()
            unbroken = charge.segment[start] == charge.segment[stop]
            if unbroken and min(in_ah, out_ah) > LEAST_DEPTH * cell.capacity_ah:
                ratios.append(out_ah / in_ah)
    if not ratios or np.median(ratios) < LOWEST_EFFICIENCY:
        return None
    return min(float(np.median(ratios)), 1.0)


def discharges(runs: Sequence[Run], cell: Cell) -> pd.DataFrame:
    """A row per complete discharge: capacity_ah, temperature_c, c_rate, and the cycles before it.

    Cycles are counted through a cell's runs where all have a wall clock, and else within each.
    """
    dated = all(has_values(run.table, col.UNIX_TIME) for run in runs)
    ordered = sorted(runs, key=lambda run: run.table[col.UNIX_TIME].min()) if dated else runs
    seen: Counter[str] = Counter()
    rows = []
    for run in ordered:
        key = run.cell if dated else run.name
        for capacity_ah, c_rate in _cycles(run, cell):
            rows.append((capacity_ah, temperature_c(run), c_rate, seen[key]))
            seen[key] += 1
    names = ["capacity_ah", "temperature_c", "c_rate", "cycles"]
    return pd.DataFrame(rows, columns=names, dtype=float).dropna(subset="capacity_ah")


def labelled_capacity_ah(runs: Sequence[Run], cell: Cell) -> float:
    """What 100 points of the labels hold, for runs that only a setting shows to start full."""
    held_ah: list[float] = []
    for run in runs:
        shares = np.diff(column(run.table, SOC)) / 100
        moved_ah = np.diff(net_charge_ah(run.table, cell).net_ah)
        falling = (shares < 0) & (moved_ah < 0)
        held_ah.extend(moved_ah[falling] / shares[falling])
    return float(np.median(held_ah)) if held_ah else cell.capacity_ah


def _cycles(run: Run, cell: Cell) -> Iterator[tuple[float, float]]:
    """Each discharge's capacity, or NaN if it is incomplete, and its C rate."""
    current_a = column(run.table, col.CURRENT)
    taken_ah = -np.diff(net_charge_ah(run.table, cell).net_ah, prepend=0.0).clip(max=0)
    for cycle in find_cycles(run.table, cell):
        rows = slice(cycle.start, cycle.stop)
        if taken_ah[rows].sum() > LEAST_DEPTH * max(cycle.capacity_ah, cell.capacity_ah / 2):
            load_a = np.average(np.abs(current_a[rows]), weights=taken_ah[rows])
            yield cycle.capacity_ah if cycle.complete else np.nan, load_a / cell.capacity_ah
