"""The report's pictures, as data URIs."""

from __future__ import annotations

import base64
import io
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, ScalarFormatter

from cellgauge.dataset.lives import HEALTH, OFF_S
from cellgauge.dataset.phases import PHASE_NAMES
from cellgauge.dataset.runs import PHASE, SOC, SPLIT, TEST, column
from cellgauge.dataset.scenarios import Case
from cellgauge.estimators.core.model import Model
from cellgauge.estimators.core.samples import column_for
from cellgauge.evaluation.error_plots import ESTIMATE_COLOUR, MAX_HOURS, PHASE_COLOURS, thinned
from cellgauge.evaluation.life_errors import LEARNT_HEALTH, labels_of, nearer_label
from cellgauge.evaluation.robustness import BAND
from cellgauge.evaluation.scoring import Scored, pooled
from cellgauge.logs.units import SECONDS_PER_HOUR

BIN_WIDTH = 10


def data_uri(png: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(png).decode()


def _drawn(figure: Figure) -> str:
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=100)
    return data_uri(png.getvalue())


def error_against_size(points: Mapping[str, tuple[float, float]], best: str, size: str) -> str:
    """`points` holds each model's size and error."""
    figure = Figure(figsize=(9, 4.4), layout="constrained")
    axes = figure.subplots()
    ranked = sorted(points, key=lambda name: points[name][1])
    for rank, name in enumerate(ranked, start=1):
        colour = PHASE_COLOURS["discharge"] if name == best else ESTIMATE_COLOUR
        # Numbers, since names would run into each other.
        axes.plot(*points[name], "o", ms=13, color=colour, label=f"{rank}  {name}")
        axes.annotate(str(rank), points[name], ha="center", va="center", color="white", size=8)
    figure.legend(loc="outside right upper", frameon=False, markerscale=0, handlelength=0)
    axes.set(xlabel=size, ylabel="Test RMSE / points", yscale="log")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter(ScalarFormatter())
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.margins(x=0.05, y=0.08)
    axes.grid(alpha=0.3)
    return _drawn(figure)


def traces(model: Model, cases: Mapping[str, Case]) -> str:
    """For each scenario's case, the estimate, and its error inside the band."""
    figure = Figure(figsize=(11, 5), layout="constrained")
    grid = figure.subplots(2, len(cases), sharex="col", squeeze=False, height_ratios=(3, 2))
    for (above, below), (scenario, case) in zip(grid.T, cases.items(), strict=True):
        answer, hours = model.predict(case.table), case.time_s / SECONDS_PER_HOUR
        rows = thinned(np.flatnonzero(hours <= MAX_HOURS))
        hours, estimate, label = (
            hours[rows],
            column(answer, SOC)[rows],
            column(case.table, SOC)[rows],
        )
        above.plot(hours, estimate, color=ESTIMATE_COLOUR, label="estimate")
        above.plot(hours, label, "k--", lw=1, label="true")
        below.plot(hours, estimate - label, color=ESTIMATE_COLOUR, lw=1)
        if BAND in answer:
            band = column(answer, BAND)[rows]
            below.fill_between(hours, -band, band, alpha=0.2, lw=0, label="95 % band")
            below.legend(fontsize=8)
        above.set_title(
            f"{scenario}: {case.run.rsplit('/', 1)[-1][-42:]}", fontsize=8, parse_math=False
        )
        above.set(ylabel="SOC / %", ylim=(-3, 103))
        below.set(xlabel="Time / h", ylabel="Error / points")
        above.legend(fontsize=8)
    for axes in grid.flat:
        axes.grid(alpha=0.3)
    return _drawn(figure)


def life(model: Model, case: Case) -> str:
    """The estimate along a life, its error inside the band, and any health that is learnt."""
    answer = model.predict(case.table)
    label = nearer_label(answer[SOC].to_numpy(), labels_of(case))
    shown = answer.assign(label=label, true_health=case.table[HEALTH])
    rows = thinned(np.arange(len(shown)))
    time_s = case.time_s[rows]
    # No line is drawn across the hours in which the device is off.
    off = np.diff(time_s, prepend=0.0) >= OFF_S
    shown, hours = shown.iloc[rows], np.where(off, np.nan, time_s / SECONDS_PER_HOUR)
    heights = (3, 2, 1.5) if LEARNT_HEALTH in shown else (3, 2)
    figure = Figure(figsize=(11, sum(heights)), layout="constrained")
    panels = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    panels[0].plot(hours, shown[SOC], color=ESTIMATE_COLOUR, label="estimate")
    panels[0].plot(hours, shown["label"], "k--", lw=1, label="true")
    panels[0].set(ylabel="SOC / %", ylim=(-3, 103))
    panels[1].plot(hours, shown[SOC] - shown["label"], color=ESTIMATE_COLOUR, lw=1)
    panels[1].set(ylabel="Error / points")
    if BAND in shown:
        band = shown[BAND].where(shown["label"].notna())
        panels[1].fill_between(hours, -band, band, alpha=0.2, lw=0, label="95 % band")
    if LEARNT_HEALTH in shown:
        panels[2].plot(hours, shown[LEARNT_HEALTH], color=ESTIMATE_COLOUR)
        panels[2].plot(hours, shown["true_health"], "k--", lw=1)
        panels[2].set(ylabel="Health / %")
    panels[-1].set(xlabel="Time / h")
    figure.legend(loc="outside upper right", ncols=3, frameon=False)
    for axes in panels:
        axes.grid(alpha=0.3)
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
    figure = Figure(figsize=(11, 2.9), layout="constrained")
    *panels, by_phase = figure.subplots(1, len(groups) + 1, sharey=True)
    for axes, (name, values) in zip(panels, groups.items(), strict=True):
        rmse = squares.groupby((values // BIN_WIDTH + 0.5) * BIN_WIDTH).mean().dropna() ** 0.5
        axes.bar(rmse.index, rmse, 0.9 * BIN_WIDTH, color=ESTIMATE_COLOUR)
        axes.set_xlabel(name)
    rmse = squares.groupby(pooled(scored, PHASE)).mean().dropna() ** 0.5
    by_phase.bar([PHASE_NAMES[int(code)] for code in rmse.index], rmse, color=ESTIMATE_COLOUR)
    panels[0].set_ylabel("RMSE / points")
    return _drawn(figure)
