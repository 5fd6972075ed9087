"""Pictures of a model's errors."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from cellgauge.dataset.phases import PHASE_NAMES
from cellgauge.dataset.runs import PHASE, SOC, SPLIT, TEST, column
from cellgauge.evaluation.scoring import Scored, pooled
from cellgauge.logs.table import TIME
from cellgauge.logs.units import SECONDS_PER_HOUR
from cellgauge.support.arrays import Floats, Ints

# Told apart by most people with colour blindness.
PHASE_COLOURS = {"charge": "#009e73", "rest": "#999999", "discharge": "#d55e00"}
ESTIMATE_COLOUR = "#0072b2"
MAX_POINTS = 6000
# Of a longer run only the middle is drawn: hundreds of cycles side by side show nothing.
MAX_HOURS = 16.0


def plot_model(title: str, scored: Sequence[Scored], path: Path) -> None:
    """The estimate along a typical test run, and the error against SOC on all test rows."""
    tests = [one for one in scored if np.isfinite(_test_errors(one)).any()]
    figure = Figure(figsize=(11, 4), dpi=90)
    trace, scatter = figure.subplots(1, 2, width_ratios=(3, 2))
    figure.subplots_adjust(left=0.06, right=0.98, bottom=0.13, top=0.83, wspace=0.2)
    figure.suptitle(title, parse_math=False)
    if tests:
        ranked = sorted(tests, key=lambda one: float(np.nanmean(np.abs(_test_errors(one)))))
        _draw_trace(trace, ranked[len(ranked) // 2])
        _draw_errors(scatter, tests)
    else:
        trace.set_title("No test row has a label")
    figure.savefig(path)


def thinned(rows: Ints) -> Ints:
    return rows[:: 1 + len(rows) // MAX_POINTS]


def _test_errors(one: Scored) -> Floats:
    table = one.run.table
    return np.where(table[SPLIT] == TEST, one.estimate_percent - column(table, SOC), np.nan)


def _draw_trace(axes: Any, one: Scored) -> None:
    time_s, label = column(one.run.table, TIME), column(one.run.table, SOC)
    hours = (time_s - time_s[0]) / SECONDS_PER_HOUR
    rows: Ints = np.arange(len(hours))
    if hours[-1] > 2 * MAX_HOURS:
        middle = np.quantile(hours[np.isfinite(label)], 0.5, method="nearest")
        rows = rows[np.abs(hours - middle) <= MAX_HOURS / 2]
    rows = thinned(rows)
    axes.plot(hours[rows], one.estimate_percent[rows], ESTIMATE_COLOUR, lw=1, label="estimate")
    axes.plot(hours[rows], label[rows], "k--", lw=1, label="label")
    axes.set(xlabel="Time / h", ylabel="SOC / %", ylim=(-5, 105))
    axes.set_title(f"Median test run: {one.run.name[-56:]}", fontsize=9, parse_math=False)
    axes.legend(loc="best")
    axes.grid(alpha=0.3)


def _draw_errors(axes: Any, tests: Sequence[Scored]) -> None:
    error = np.concatenate([_test_errors(one) for one in tests])
    label, phase = pooled(tests, SOC), pooled(tests, PHASE)
    rows = thinned(np.flatnonzero(np.isfinite(error)))
    for code, name in PHASE_NAMES.items():
        if (own := rows[phase[rows] == code]).size:
            axes.plot(label[own], error[own], ".", ms=2, color=PHASE_COLOURS[name], label=name)
    axes.set(xlabel="Labelled SOC / %", ylabel="Estimate − label / points")
    axes.set_title("All test runs", fontsize=9)
    axes.legend(loc="best", markerscale=4)
    axes.grid(alpha=0.3)
