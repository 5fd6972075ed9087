"""Draw the README's picture: the Panasonic test life `used`, whose cell is old from the start.

Usage: python benchmarks/readme_plot.py    (after `make run STUDY=panasonic-18650pf`)
"""

from __future__ import annotations

from pathlib import Path

from matplotlib.figure import Figure

from cellgauge.dataset.lives import HEALTH
from cellgauge.dataset.runs import SOC, TEST
from cellgauge.evaluation.life_errors import LEARNT_HEALTH, labels_of, nearer_label, splicer_of
from cellgauge.study.folder import Study
from cellgauge.study.store import prepared_runs

ROOT = Path(__file__).resolve().parents[1]
COLOURS = {"ekf": "#d9822b", "gauge": "#1f6fb2"}


def main() -> None:
    study = Study(ROOT / "pipelines" / "panasonic-18650pf")
    gauge = study.model("gauge")
    (life,) = splicer_of(prepared_runs(study), TEST, gauge.cell, gauge.soc_basis).cases("used")
    figure = Figure(figsize=(9, 3.9), layout="constrained")
    soc, error, health = figure.subplots(3, sharex=True, height_ratios=(3, 2, 2))
    hours = life.time_s / 3600
    for name, colour in COLOURS.items():
        answer = study.model(name).predict(life.table)
        label = nearer_label(answer[SOC].to_numpy(), labels_of(life))
        error.plot(hours, answer[SOC] - label, color=colour, lw=0.9, label=name)
    soc.plot(hours, answer[SOC], color=colour)
    soc.plot(hours, label, "k--", lw=0.9, label="true")
    health.plot(hours, answer[LEARNT_HEALTH], color=colour)
    health.plot(hours, life.table[HEALTH], "k--", lw=0.9)
    soc.set_title(f"A {study.title} that has lost a fifth of its capacity", loc="left", size=10)
    for axes, name in ((soc, "SOC / %"), (error, "Error / points"), (health, "Health / %")):
        axes.set(ylabel=name, xlim=(0, hours[-1]))
        axes.grid(alpha=0.3)
    health.set_xlabel("Hours since power-on")
    lines = [*error.lines[::-1], soc.lines[1]]
    soc.legend(handles=lines, ncols=3, loc="lower right", bbox_to_anchor=(1, 0.95), frameon=False)
    figure.savefig(ROOT / "docs" / "panasonic.png", dpi=100)


if __name__ == "__main__":
    main()
