"""The errors of what a product shows: the displayed SOC, and the times to empty and to full."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from cellgauge.dataset.cell import Cell
from cellgauge.dataset.runs import SOC, SPLIT, column, has_labels
from cellgauge.estimators.readout.fit_forecasts import median_error, true_times_s
from cellgauge.evaluation.metrics import Metrics, errors, rounded
from cellgauge.evaluation.scoring import Scored
from cellgauge.logs import table as col
from cellgauge.support.arrays import Floats, Mask

DISPLAY = "display_soc_percent"
# In the order of `true_times_s`.
FORECASTS = ("time_to_empty_s", "time_to_full_s")


def readout_errors(scored: Sequence[Scored], split: int, cell: Cell) -> dict[str, Metrics]:
    """`display`, `time_to_empty` and `time_to_full`: those that the model and the runs allow."""
    own = [one for one in scored if has_labels(one.run, split)]
    if not own or not {DISPLAY, *FORECASTS} & set(own[0].answer):
        return {}
    rows = pd.concat(_beside_truth(one, split, cell) for one in own)
    table = {"display": _display_errors(rows)}
    for name in FORECASTS:
        if name in rows and len(ending := rows.dropna(subset=f"true_{name}")):
            error = median_error(column(ending, name), column(ending, f"true_{name}"))
            figures = {"median_error": error, "missing_share": ending[name].isna().mean()}
            table[name.removesuffix("_s")] = rounded(figures) | {"rows": len(ending)}
    return {name: figures for name, figures in table.items() if figures}


def _beside_truth(one: Scored, split: int, cell: Cell) -> pd.DataFrame:
    """The split's rows of the answer, with what really came; NaN where the run ends first."""
    table, display = one.run.table, column(one.answer, DISPLAY)
    time_s, label = column(table, col.TIME), column(table, SOC)
    times_s = true_times_s(one.run, cell)
    at_cut_off, at_full = (partial(np.interp, time_s + left_s, time_s) for left_s in times_s)
    empty_percent = at_cut_off(label)
    discharging = column(table, col.CURRENT) < -cell.rest_current_a
    truths = {f"true_{name}": left_s for name, left_s in zip(FORECASTS, times_s, strict=True)}
    return one.answer.assign(
        **truths,
        left_percent=np.clip(100 * (label - empty_percent) / (100 - empty_percent), 0, 100),
        rise=_rise(display, discharging),
        at_cut_off=at_cut_off(display),
        at_full=at_full(display),
    )[table[SPLIT] == split]


def _rise(display_percent: Floats, discharging: Mask) -> Floats:
    """Above its lowest so far, counting only the changes in rows that discharge."""
    changes = np.diff(display_percent, prepend=np.nan)
    moved = np.nancumsum(np.where(discharging, changes, 0.0))
    return np.asarray(moved - np.minimum.accumulate(moved))


def _display_errors(rows: pd.DataFrame) -> Metrics:
    if DISPLAY not in rows:
        return {}
    left = errors(column(rows, DISPLAY), column(rows, "left_percent"))
    extremes = {
        "max_rise": rows["rise"].max(),
        "at_cut_off": rows["at_cut_off"].max(),
        "at_full": rows["at_full"].min(),
    }
    known = rounded({name: value for name, value in extremes.items() if np.isfinite(value)})
    return {key: left[key] for key in ("rmse", "max_error", "rows") if left} | known
