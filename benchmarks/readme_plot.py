"""Draw the README's picture: the errors on the Panasonic test lives, and the health in `used`.

Usage: python benchmarks/readme_plot.py    (after `make run STUDY=panasonic-18650pf`)
"""

from __future__ import annotations

import json
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from cellgauge.dataset.lives import HEALTH, LIVES
from cellgauge.dataset.runs import TEST
from cellgauge.evaluation.life_errors import LEARNT_HEALTH, splicer_of
from cellgauge.study.folder import Study
from cellgauge.study.store import prepared_runs

ROOT = Path(__file__).resolve().parents[1]
COLOURS = {"coulomb": "#8a8a8a", "ekf": "#d9822b", "gauge": "#1f6fb2"}


def main() -> None:
    study = Study(ROOT / "pipelines" / "panasonic-18650pf")
    gauge = study.model("gauge")
    (life,) = splicer_of(prepared_runs(study), TEST, gauge.cell, gauge.soc_basis).cases("used")
    metrics = json.loads(study.report("metrics.json").read_bytes())
    figure = Figure(figsize=(9, 2.9), layout="constrained")
    error_axes, health_axes = figure.subplots(1, 2, width_ratios=(5, 2))
    for place, (name, colour) in enumerate(COLOURS.items()):
        errors = [metrics[name]["test"]["lives"][one]["rmse"] for one in LIVES]
        places = np.arange(len(LIVES)) + (place - 1) / 4
        error_axes.bar(places, errors, 1 / 4, color=colour, label=name, log=True)
    error_axes.set_xticks(range(len(LIVES)), LIVES, rotation=35, ha="right")
    error_axes.set(ylabel="RMSE / SOC points", title=f"{study.title}: twelve lives")
    error_axes.yaxis.set_major_formatter("{x:g}")
    hours, learnt = life.time_s / 3600, gauge.predict(life.table)[LEARNT_HEALTH]
    health_axes.plot(hours, learnt, color=COLOURS["gauge"], label="learnt by gauge")
    health_axes.plot(hours, life.table[HEALTH], "k--", lw=1, label="true")
    health_axes.set(xlabel="Hours since power-on", ylabel="Health / %", title="A used cell")
    for axes in (error_axes, health_axes):
        axes.grid(alpha=0.3, axis="y")
        axes.legend(fontsize=8, ncols=3 if axes is error_axes else 1)
    figure.savefig(ROOT / "docs" / "panasonic.png", dpi=100)


if __name__ == "__main__":
    main()
