"""How well a cell model gives the measured voltage, and where no data stands behind it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from cellgauge.dataset.runs import SPLIT_NAMES, TRAIN
from cellgauge.estimators.cell.cell_model import CellModel, simulate
from cellgauge.estimators.cell.ocv import ocv_v
from cellgauge.estimators.core.training_runs import Series
from cellgauge.evaluation.error_plots import ESTIMATE_COLOUR, MAX_HOURS, thinned
from cellgauge.logs.units import SECONDS_PER_HOUR
from cellgauge.support.arrays import Floats
from cellgauge.support.files import replacing_file

# A narrower range of SOC without data is not worth a warning.
UNCOVERED_POINTS = 5.0


@dataclass(frozen=True)
class Modelled:
    """A run, and the voltage that the model gives along its labelled SOC."""

    series: Series
    voltage_v: Floats

    @classmethod
    def of(cls, cell_model: CellModel, series: Series) -> Modelled:
        voltage_v = np.empty(len(series.samples))
        simulate(cell_model.circuit(), series.samples, np.array(series.soc_percent), voltage_v)
        return cls(series, np.where(np.abs(series.soc_percent - 50) <= 50.5, voltage_v, np.nan))

    @property
    def error_mv(self) -> Floats:
        return np.asarray(1000 * (self.voltage_v - self.series.samples["voltage_v"]))


def voltage_errors(runs: Sequence[Modelled]) -> dict[str, dict[str, float]]:
    size_mv = np.abs(np.concatenate([run.error_mv for run in runs]))
    split = np.concatenate([run.series.split for run in runs])
    return {
        name: {
            "mae_mv": round(float(own.mean()), 1),
            "rmse_mv": round(float(np.sqrt(np.mean(own**2))), 1),
            "max_mv": round(float(own.max()), 1),
        }
        for code, name in SPLIT_NAMES.items()
        if (own := size_mv[(split == code) & np.isfinite(size_mv)]).size
    }


def uncovered(
    cell_model: CellModel, runs: Sequence[Series], rest_current_a: float
) -> Iterator[str]:
    """The ends of the SOC range where each temperature's resistances are not measured."""
    samples = np.concatenate([run.samples for run in runs])
    soc_percent = np.concatenate(
        [np.where(run.split == TRAIN, run.soc_percent, np.nan) for run in runs]
    )
    loaded = np.isfinite(soc_percent) & (np.abs(samples["current_a"]) > rest_current_a)
    knots_c = np.array(cell_model.temperature_c)
    nearest = np.digitize(samples["temperature_c"], (knots_c[1:] + knots_c[:-1]) / 2)
    for index, knot_c in enumerate(knots_c):
        near = f" near {round(knot_c)} °C" if len(knots_c) > 1 else ""
        seen = soc_percent[loaded & (nearest == index)]
        if not seen.size:
            yield f"No load{near}: the cell model is a guess there."
            continue
        if seen.min() > UNCOVERED_POINTS:
            yield f"No load under {seen.min():.0f} % SOC{near}: the cell model is a guess there."
        if seen.max() < 100 - UNCOVERED_POINTS:
            yield f"No load over {seen.max():.0f} % SOC{near}: the cell model is a guess there."
    if len(knots_c) == 1:
        yield "One temperature only: the cell model takes its resistances to hold at all others."


def plot_fit(title: str, cell_model: CellModel, runs: Sequence[Modelled], path: Path) -> None:
    figure = Figure(figsize=(12, 3.8), dpi=90)
    figure.subplots_adjust(left=0.06, right=0.99, bottom=0.14, top=0.82, wspace=0.28)
    figure.suptitle(title, parse_math=False)
    ocv, ohms, trace = figure.subplots(1, 3, width_ratios=(1, 1, 2))
    soc_percent, curve = np.linspace(0, 100, 201), cell_model.ocv.curve()
    ocv.plot(soc_percent, [ocv_v(curve, soc) for soc in soc_percent], ESTIMATE_COLOUR)
    ocv.set(xlabel="SOC / %", ylabel="Open-circuit voltage / V")
    totals_mohm = 1000 * np.sum(cell_model.resistances_ohm, axis=2)
    colours = colormaps["coolwarm"](np.linspace(0, 1, len(totals_mohm)))
    for knot_c, total_mohm, colour in zip(
        cell_model.temperature_c, totals_mohm, colours, strict=True
    ):
        ohms.plot(
            cell_model.soc_percent, total_mohm, ".-", color=colour, label=f"{round(knot_c)} °C"
        )
    ohms.set(xlabel="SOC / %", ylabel="Sum of resistances / mΩ", ylim=(0, None))
    if len(totals_mohm) > 1:
        ohms.legend(fontsize=8)
    _draw_run(trace, runs)
    for axes in (ocv, ohms, trace):
        axes.grid(alpha=0.3)
    with replacing_file(path) as draft:
        figure.savefig(draft)


def _draw_run(axes: Any, runs: Sequence[Modelled]) -> None:
    """The run of median error, among the validation runs if there are any."""
    usable = [run for run in runs if np.isfinite(run.voltage_v).any()]
    held_out = [run for run in usable if (run.series.split != TRAIN).any()]
    driven = [run for run in held_out if not run.series.run.role.endswith("-charge")]
    ranked = sorted(driven or usable, key=lambda run: float(np.nanmean(np.abs(run.error_mv))))
    run = ranked[len(ranked) // 2]
    hours = np.cumsum(run.series.samples["elapsed_s"]) / SECONDS_PER_HOUR
    rows = thinned(np.flatnonzero(hours <= MAX_HOURS))
    axes.plot(hours[rows], run.series.samples["voltage_v"][rows], "k", lw=0.6, label="measured")
    axes.plot(hours[rows], run.voltage_v[rows], ESTIMATE_COLOUR, lw=0.6, alpha=0.8, label="model")
    axes.set(xlabel="Time / h", ylabel="Voltage / V")
    axes.set_title(f"Median run: {run.series.run.name[-56:]}", fontsize=9, parse_math=False)
    axes.legend(fontsize=8)
