"""The report's pictures, as data URIs."""

from __future__ import annotations

import base64
import io
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, ScalarFormatter

from cellgauge.dataset.lives import CYCLE, HEALTH, OFF_S
from cellgauge.dataset.phases import PHASE_NAMES
from cellgauge.dataset.runs import PHASE, SOC, SPLIT, TEST, column
from cellgauge.dataset.scenarios import SETTLING_S, Case
from cellgauge.estimators.core.model import Model
from cellgauge.estimators.core.samples import column_for
from cellgauge.evaluation.error_plots import ESTIMATE_COLOUR, MAX_HOURS, PHASE_COLOURS, thinned
from cellgauge.evaluation.life_errors import LEARNT_HEALTH, labels_of, nearer_label
from cellgauge.evaluation.robustness import BAND
from cellgauge.evaluation.scoring import Scored, pooled
from cellgauge.logs.units import SECONDS_PER_HOUR
from cellgauge.support.arrays import Floats, Mask

BIN_WIDTH = 10
# The page is 1120 pixels wide, so at this width a figure's letters are as large as the text's.
WIDTH_INCH = 10
# Broad and pale, so that it shows behind an estimate that is right.
TRUE_LINE = {"color": "#b8b8b8", "lw": 3.5}
# The band is wide for a moment after each power-on. So much of it is kept in view.
BAND_QUANTILE = 0.95


def data_uri(png: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(png).decode()


def _drawn(figure: Figure) -> str:
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.set_axisbelow(True)
        axes.grid(axis="y", alpha=0.3)
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=150)
    return data_uri(png.getvalue())


def error_against_size(points: Mapping[str, tuple[float, float]], best: str, size: str) -> str:
    """`points` holds each model's size and error."""
    figure = Figure(figsize=(WIDTH_INCH, max(3.2, 0.24 * len(points))), layout="constrained")
    axes = figure.subplots()
    ranked = sorted(points, key=lambda name: points[name][1])
    for rank, name in enumerate(ranked, start=1):
        colour = PHASE_COLOURS["discharge"] if name == best else ESTIMATE_COLOUR
        # Numbers, since names would run into each other.
        label = f"{rank}  {name}: {points[name][1]:.2f}"
        axes.plot(*points[name], "o", ms=14, color=colour, mec="white", label=label)
        axes.annotate(str(rank), points[name], ha="center", va="center", color="white", size=8)
    figure.legend(loc="outside right upper", frameon=False, markerscale=0, handlelength=0)
    axes.set(xlabel=size, ylabel="Test RMSE / points", yscale="log")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter(ScalarFormatter())
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.margins(x=0.05, y=0.1)
    axes.set_xlim(left=0)
    return _drawn(figure)


def error_reach(error: Floats, band: Floats, settled: Mask) -> float:
    """How far an error axis goes each way: over every settled error, and most of the band."""
    known = np.isfinite(error)
    rows = known & settled if (known & settled).any() else known
    if not rows.any():
        return 1.0
    return 1.15 * float(max(np.abs(error[rows]).max(), np.quantile(band[rows], BAND_QUANTILE), 0.1))


def _draw_estimate(
    above: Any, below: Any, hours: Floats, answer: pd.DataFrame, true: Floats
) -> None:
    estimate = column(answer, SOC)
    above.plot(hours, true, label="true", **TRUE_LINE)
    above.plot(hours, estimate, color=ESTIMATE_COLOUR, lw=1.2, label="estimate")
    above.set_ylim(-3, 103)
    below.axhline(0, color="black", lw=0.6)
    below.plot(hours, estimate - true, color=ESTIMATE_COLOUR, lw=1.2)
    band = np.zeros_like(true)
    if BAND in answer:
        band = np.where(np.isfinite(true), answer[BAND], np.nan)
        below.fill_between(hours, -band, band, alpha=0.2, lw=0, label="its own 95 % band")
    reach = error_reach(estimate - true, band, hours >= SETTLING_S / SECONDS_PER_HOUR)
    below.set_ylim(-reach, reach)


def _name_panels(figure: Figure, panels: Any) -> None:
    for axes, name in zip(panels, ("SOC / %", "Error / points", "Health / %"), strict=False):
        axes.set_ylabel(name)
    handles = [handle for axes in panels for handle in axes.get_legend_handles_labels()[0]]
    figure.legend(handles=handles, loc="outside upper right", ncols=4, frameon=False)
    figure.align_ylabels()


def traces(model: Model, cases: Mapping[str, Case]) -> str:
    """For each scenario's case, the estimate, and its error inside the band."""
    figure = Figure(figsize=(WIDTH_INCH, 4.8), layout="constrained")
    grid = figure.subplots(2, len(cases), sharex="col", squeeze=False)
    for (above, below), (scenario, case) in zip(grid.T, cases.items(), strict=True):
        answer, hours = model.predict(case.table), case.time_s / SECONDS_PER_HOUR
        rows = thinned(np.flatnonzero(hours <= MAX_HOURS))
        _draw_estimate(above, below, hours[rows], answer.iloc[rows], column(case.table, SOC)[rows])
        run = case.run.rsplit("/", 1)[-1]
        run = run if len(run) <= 32 else f"…{run[-31:]}"
        above.set_title(f"{scenario}\n{run}", fontsize=10, parse_math=False)
        below.set_xlabel("Time / h")
    _name_panels(figure, grid[:, 0])
    return _drawn(figure)


def life(model: Model, case: Case) -> str:
    """The estimate along a life, its error inside the band, and any health that is learnt."""
    answer = model.predict(case.table)
    true = nearer_label(answer[SOC].to_numpy(), labels_of(case))
    rows = thinned(np.arange(len(answer)))
    answer, table, time_s = answer.iloc[rows], case.table.iloc[rows], case.time_s[rows]
    # No line is drawn across the hours in which the device is off.
    hours = np.where(np.diff(time_s, prepend=0.0) >= OFF_S, np.nan, time_s / SECONDS_PER_HOUR)
    heights = (1.8, 1.7, 1.0) if LEARNT_HEALTH in answer else (1.8, 1.7)
    figure = Figure(figsize=(WIDTH_INCH, sum(heights)), layout="constrained")
    panels = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    _draw_estimate(panels[0], panels[1], hours, answer, true[rows])
    first_cycle_h = np.nanmax(hours[column(table, CYCLE) == 0], initial=0)
    panels[1].axvspan(0, first_cycle_h, color="#eeeeee", label="first cycle: not scored")
    if LEARNT_HEALTH in answer:
        panels[2].plot(hours, table[HEALTH], **TRUE_LINE)
        panels[2].plot(hours, answer[LEARNT_HEALTH], color=ESTIMATE_COLOUR, lw=1.2)
        panels[2].margins(y=0.15)
    panels[-1].set(xlabel="Time / h", xlim=(0, np.nanmax(hours)))
    _name_panels(figure, panels)
    return _drawn(figure)


def errors_by_condition(scored: Sequence[Scored]) -> str:
    """The RMSE of the test rows, by SOC, temperature and phase."""
    label = pooled(scored, SOC)
    squares = (np.concatenate([one.estimate_percent for one in scored]) - label) ** 2
    squares = pd.Series(np.where(pooled(scored, SPLIT) == TEST, squares, np.nan))
    tables = [one.run.table for one in scored]
    heat_c = np.concatenate([column(t, column_for(t, "temperature_c") or "") for t in tables])
    groups = {"True SOC / %": label.clip(0, 99.9), "Temperature / °C": heat_c}
    groups = {name: values for name, values in groups.items() if np.isfinite(values).any()}
    figure = Figure(figsize=(WIDTH_INCH, 2.6), layout="constrained")
    *panels, by_phase = figure.subplots(1, len(groups) + 1, sharey=True)
    for axes, (name, values) in zip(panels, groups.items(), strict=True):
        rmse = squares.groupby((values // BIN_WIDTH + 0.5) * BIN_WIDTH).mean().dropna() ** 0.5
        axes.bar(rmse.index, rmse, 0.9 * BIN_WIDTH, color=ESTIMATE_COLOUR)
        axes.set_xlabel(name)
    rmse = squares.groupby(pooled(scored, PHASE)).mean().dropna() ** 0.5
    by_phase.bar([PHASE_NAMES[int(code)] for code in rmse.index], rmse, color=ESTIMATE_COLOUR)
    panels[0].set_ylabel("RMSE / points")
    return _drawn(figure)
