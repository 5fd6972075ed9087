"""A pack's runs, recast as runs of single cells with labels of their own.

A pack's label describes no one cell: it is 0 where the weakest is empty, and 100 where the fullest
is full. With the two d points apart, the weakest is at label · (1 − d / 100), the fullest d above.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from cellgauge.dataset.cell import Cell
from cellgauge.dataset.runs import SOC, SPLIT, TRAIN, Run
from cellgauge.errors import InputError, located
from cellgauge.estimators.cell.cell_model import Capacity
from cellgauge.estimators.cell.identify import Identify, identify
from cellgauge.estimators.cell.ocv import Ocv
from cellgauge.estimators.core.samples import Limits, cell_columns
from cellgauge.estimators.training.settings import Training
from cellgauge.logs import table as col

# Cells are ranked within this many points of either end of a run.
END_POINTS = 2.0
# In points of the label. A pack further out of balance is no pack to train on.
LEADS_PERCENT = np.arange(0, 40, 0.1)
MOST_ROWS = 20_000
_FULLEST_V = "fullest_voltage_v"


def cell_training(training: Training, settings: Identify) -> tuple[Training, float]:
    """The weakest and the fullest cell of each run, with their circuit; and d."""
    if training.cell.series < 2:
        raise InputError(
            "`pack_ekf` needs cells in series. Set `cell.series`, and give `cell` the values of "
            "one cell."
        )
    labelled = (run for run in training.runs if run.table[SOC].notna().any())
    pairs = tuple(_weakest_and_fullest(run, training.cell.series) for run in labelled)
    capacity = training.cell_model().capacity
    weakest = _of_one_cell(training, pairs, capacity, settings)
    lead_percent = _lead_percent(pairs, weakest.cell_model().ocv)
    share = 100 / (100 + lead_percent)
    runs = []
    for run in pairs:
        low = run.table.assign(**{SOC: share * run.table[SOC]})
        high = low.assign(**{SOC: low[SOC] + share * lead_percent, col.VOLTAGE: low[_FULLEST_V]})
        runs += [replace(run, table=low), replace(run, table=high)]
    cells = _of_one_cell(training, tuple(runs), _widened(capacity, share), settings)
    return cells, share * lead_percent


def _weakest_and_fullest(run: Run, series: int) -> Run:
    """The run with its weakest cell's voltage for the pack's, and the fullest's beside it."""
    with located(run.name):
        names = cell_columns(run.table, series)
        whole = run.table.dropna(subset=[SOC, *names])
        if whole.empty:
            raise InputError(f"no labelled row has all {series} cell voltages. Leave the log out.")
    label, cells_v = whole[SOC], whole[names]
    weakest = cells_v[label <= label.min() + END_POINTS].mean().idxmin()
    fullest = cells_v[label >= label.max() - END_POINTS].mean().idxmax()
    voltages_v = {col.VOLTAGE: run.table[weakest], _FULLEST_V: run.table[fullest]}
    return replace(run, table=run.table.drop(columns=names).assign(**voltages_v))


def _of_one_cell(
    training: Training, runs: tuple[Run, ...], capacity: Capacity, settings: Identify
) -> Training:
    pack = training.cell
    cell = Cell(
        capacity_ah=capacity.ah,
        voltage_min_v=pack.voltage_min_v / pack.series,
        voltage_max_v=pack.voltage_max_v / pack.series,
        cutoff_current_a=min(pack.taper_current_a, capacity.ah),
        rest_c_rate=pack.rest_c_rate,
    )
    limits = Limits.of(cell, training.limits.max_gap_s)
    # `rated`, so that the capacity is taken as given: the fullest cell is never seen empty.
    own = replace(training, runs=runs, cell=cell, limits=limits, soc_basis="rated", feeder=None)
    # The weakest cell of a full pack is not held at 100, so its start rests on the OCV alone.
    circuit = identify(own, settings, pin_rests=True).model_copy(update={"capacity": capacity})
    return replace(own, identified=circuit)


def _lead_percent(pairs: tuple[Run, ...], ocv: Ocv) -> float:
    """How far up the weakest cell's OCV curve the fullest runs, in points of the label.

    The two carry one current, so their voltages differ by OCV(SOC + lead) − OCV(SOC), and by
    that current through the difference of their resistances.
    """
    names = [SOC, col.CURRENT, col.VOLTAGE, _FULLEST_V]
    rows = pd.concat([run.table[run.table[SPLIT] == TRAIN][names] for run in pairs]).dropna()
    label, current_a, low_v, high_v = rows.to_numpy(float)[:: 1 + len(rows) // MOST_ROWS].T

    def misfit_v(lead_percent: float) -> float:
        known = (label >= 0) & (label + lead_percent <= 100)
        if not known.any():
            return np.inf
        both_v = np.interp([label, label + lead_percent], ocv.soc_percent, ocv.voltage_v)
        left_v = (high_v - low_v - both_v[1] + both_v[0])[known]
        load_a = current_a[known, None]
        return float(np.abs(left_v - load_a @ np.linalg.lstsq(load_a, left_v)[0]).mean())

    return float(min(LEADS_PERCENT, key=misfit_v))


def _widened(capacity: Capacity, share: float) -> Capacity:
    """A cell's capacity, of which the pack can use this share."""
    changed = {
        "ah": capacity.ah / share,
        "c_rate": capacity.c_rate * share,
        "per_c_rate": capacity.per_c_rate / share,
    }
    return capacity.model_copy(update=changed)
