"""The SOC of each row, where the log shows it, and NaN where it would be a guess."""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from cellgauge.dataset.anchors import full_rows
from cellgauge.dataset.cell import Cell
from cellgauge.dataset.charge import Charge, net_charge_ah
from cellgauge.dataset.cycles import Cycle, cut_cycles
from cellgauge.dataset.runs import has_values
from cellgauge.logs import table as col
from cellgauge.schema import Record
from cellgauge.support.arrays import Floats, Ints

# A new cell beats its rating by a few percent. Further out, a setting is the likelier cause.
SUSPECT_POINTS = 10.0


class Labels(Record):
    """How SOC is defined."""

    basis: Literal["rated", "present"] = "rated"
    """`rated`: down from full, over rated capacity. `present`: over each cycle's own charge."""
    rested_full_v: float | None = Field(default=None, gt=0, le=2000)
    """A log that starts at rest at or above this is full. If not given, 3 % of the span between the
    cell's limits below the top."""


class Labelled(NamedTuple):
    soc_percent: Floats
    notes: tuple[str, ...]


def label(
    log: pd.DataFrame,
    cell: Cell,
    settings: Labels,
    *,
    starts_full: bool | None = None,
    ends_full: bool | None = None,
) -> Labelled:
    """Label a cleaned log. For `starts_full` and `ends_full`, None means: tell from the data."""
    unlabelled = np.full(len(log), np.nan)
    if not has_values(log, col.CURRENT):
        return Labelled(unlabelled, ("No labels: charge cannot be counted without a current.",))
    charge = net_charge_ah(log, cell)
    known = {"starts_full": starts_full, "ends_full": ends_full}
    full = full_rows(log, cell, charge, rested_full_v=settings.rested_full_v, **known)
    if not full.size:
        advice = (
            "No labels: the cell is never seen full. Set `starts_full` or `ends_full` for this "
            "log if it is, or check `cell.voltage_max_v` and `cell.cutoff_current_a`."
        )
        return Labelled(unlabelled, (charge.note, advice))
    if settings.basis == "rated":
        soc_percent, notes = _rated(charge, full, cell)
    else:
        soc_percent, notes = _present(charge, cut_cycles(log, cell, charge, full))
    return Labelled(soc_percent, (charge.note, *notes))


def _rated(charge: Charge, full: Ints, cell: Cell) -> Labelled:
    """Count on from the latest full point, or back from the first of the segment."""
    passed = np.searchsorted(full, np.arange(len(charge.net_ah)), side="right")
    before, after = full[np.maximum(passed - 1, 0)], full[np.minimum(passed, len(full) - 1)]
    anchor = np.where(charge.segment[before] == charge.segment, before, after)
    soc_percent = 100 + 100 * (charge.net_ah - charge.net_ah[anchor]) / cell.capacity_ah
    soc_percent[charge.segment[anchor] != charge.segment] = np.nan
    notes = [f"Labelled against rated capacity from {len(full)} full point(s)."]
    if unlabelled := np.isnan(soc_percent).sum():
        notes.append(f"{unlabelled} row(s) have no label: a gap parts them from every full point.")
    low, high = np.nanmin(soc_percent), np.nanmax(soc_percent)
    if low < -SUSPECT_POINTS or high > 100 + SUSPECT_POINTS:
        notes.append(
            f"Labels run from {low:.0f} to {high:.0f} %. Check `cell.capacity_ah`, and this "
            "log's `starts_full` and `ends_full`."
        )
    drift_ah = np.diff(charge.net_ah[full])[np.diff(charge.segment[full]) == 0]
    if (drift := 100 * np.abs(drift_ah).max(initial=0) / cell.capacity_ah) > SUSPECT_POINTS:
        notes.append(
            f"The count misses a full point by {drift:.0f} points. Check the current's offset, "
            "and this log's `starts_full` and `ends_full`."
        )
    return Labelled(soc_percent, tuple(notes))


def _present(charge: Charge, cycles: list[Cycle]) -> Labelled:
    """SOC = (Q − min Q) / (max Q − min Q) × 100, over each complete cycle."""
    soc_percent = np.full(len(charge.net_ah), np.nan)
    complete = [cycle for cycle in cycles if cycle.complete]
    for cycle in complete:
        rows = slice(cycle.start, cycle.stop)
        soc_percent[rows] = 100 * (charge.net_ah[rows] - cycle.lowest_ah) / cycle.capacity_ah
    if not complete:
        advice = (
            "No labels: no cycle is seen both full and empty. Check `cell.voltage_min_v`, or "
            "set `labels.basis: rated`."
        )
        return Labelled(soc_percent, (advice,))
    held_ah = [cycle.capacity_ah for cycle in complete]
    note = (
        f"Labelled {len(complete)} complete cycle(s) of {min(held_ah):.3g} to {max(held_ah):.3g} "
        f"Ah; {len(cycles) - len(complete)} incomplete one(s) have no label."
    )
    return Labelled(soc_percent, (note,))
