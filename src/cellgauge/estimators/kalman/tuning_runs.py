"""The runs that a filter's noise is tuned on."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from cellgauge.dataset.runs import SOC, SPLIT, VALIDATION, Run, column
from cellgauge.dataset.survey.coverage import are_steady_discharges
from cellgauge.estimators.cell.identify import training_runs
from cellgauge.estimators.training.settings import Training
from cellgauge.logs import table as col

# What some 5 °C do to a resistance, and runs that close count as one temperature.
RESISTANCE_DOUBT = 0.15
# The filter behaves alike at any sampling rate, so more rows of a steady load add only time.
ROWS = 200


def with_resistance_in_doubt(training: Training) -> Training:
    """Steady discharges, each as it is, and as if the resistance were higher and lower.

    A circuit fits a few such runs almost exactly. Tuned on those alone, the filter would
    trust it to 1 %, and read the sag of a cooler day as missing charge. Each has one load, so the
    training runs are tuned on too. Runs of any other kind are returned as they are.
    """
    if not are_steady_discharges(training_runs(training), training.cell):
        return training
    cell_model = training.cell_model()
    total_ohm = np.sum(cell_model.resistances_ohm, axis=2).min(axis=0)

    def changed(run: Run, share: float) -> Run:
        table = _thinned(run.table, training.cell.rest_current_a)
        ohms = np.interp(table[SOC].ffill().bfill(), cell_model.soc_percent, total_ohm)
        voltage_v = table[col.VOLTAGE] + share * ohms * table[col.CURRENT]
        return replace(run, table=table.assign(**{col.VOLTAGE: voltage_v, SPLIT: VALIDATION}))

    labelled = [run for run in training.runs if run.table[SOC].notna().any()]
    runs = (changed(run, sign * RESISTANCE_DOUBT) for run in labelled for sign in (-1, 0, 1))
    return replace(training, runs=tuple(runs))


def _thinned(table: pd.DataFrame, rest_current_a: float) -> pd.DataFrame:
    """With the rows on both sides of each start and end of the load."""
    loaded = np.abs(column(table, col.CURRENT)) > rest_current_a
    edges = np.diff(loaded, prepend=loaded[0]) | np.diff(loaded, append=not loaded[-1])
    return table[edges | (np.arange(len(table)) % (1 + loaded.sum() // ROWS) == 0)]
