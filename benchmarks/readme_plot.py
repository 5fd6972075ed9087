"""Draw the README's picture: the Panasonic test run on which `gauge` has its median `harsh` error.

Usage: python benchmarks/readme_plot.py    (after `make run STUDY=panasonic-18650pf`)
"""

from __future__ import annotations

from pathlib import Path

from matplotlib.figure import Figure

from cellgauge.dataset.runs import SOC, TEST, temperature_c
from cellgauge.dataset.scenarios import cases
from cellgauge.evaluation.robustness import BAND, scenario_errors
from cellgauge.study.folder import Study
from cellgauge.study.store import prepared_runs

ROOT = Path(__file__).resolve().parents[1]
COLOURS = {"gauge": "#1f6fb2", "ekf": "#d9822b"}


def main() -> None:
    study = Study(ROOT / "pipelines" / "panasonic-18650pf")
    runs, gauge = prepared_runs(study), study.model("gauge")
    harsh = sorted(
        cases("harsh", runs, TEST, gauge.cell), key=lambda c: scenario_errors(gauge, [c])["rmse"]
    )
    case = harsh[len(harsh) // 2]
    minutes, label = case.time_s / 60, case.table[SOC]
    figure = Figure(figsize=(9, 2.7), layout="constrained")
    soc_axes, error_axes = figure.subplots(1, 2)
    for name, colour in reversed(COLOURS.items()):
        answer = study.model(name).predict(case.table)
        soc_axes.plot(minutes, answer[SOC], color=colour, label=name)
        error_axes.plot(minutes, answer[SOC] - label, color=colour, lw=1)
    band = answer[BAND]
    error_axes.fill_between(minutes, -band, band, alpha=0.15, lw=0, label="95 % band of gauge")
    soc_axes.plot(minutes, label, "k--", lw=1, label="true")
    soc_axes.set(ylabel="SOC / %")
    error_axes.set(ylabel="Error / points", ylim=(-10, 10))
    for axes in (soc_axes, error_axes):
        axes.set(xlabel="Minutes since power-on")
        axes.grid(alpha=0.3)
        axes.legend(fontsize=8)
    heat_c = temperature_c(next(run for run in runs if run.name == case.run))
    figure.suptitle(
        f"{study.title}, cell at {heat_c:.0f} °C: switched on in mid-drive, with bad sensors",
        size=10,
    )
    figure.savefig(ROOT / "docs" / "panasonic.png", dpi=100)
    print(f"Drew {case.run}.")


if __name__ == "__main__":
    main()
