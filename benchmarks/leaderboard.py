"""Rewrite the tables of docs/results.md from the public studies' own runs.

Usage: python benchmarks/leaderboard.py [SECTION ...]    (after running each study in pipelines/)
"""

from __future__ import annotations

import json
import re
import sys
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cellgauge.dataset.cycles import find_cycles
from cellgauge.dataset.lives import LIVES
from cellgauge.dataset.runs import SOC, SPLIT, TEST, VALIDATION, Run, assumed_temperature_c
from cellgauge.dataset.scenarios import cases
from cellgauge.estimators.core.model import Model
from cellgauge.estimators.readout.fit_forecasts import median_error, true_times_s
from cellgauge.estimators.training.fit_model import train_model
from cellgauge.evaluation.robustness import scenario_errors
from cellgauge.study.folder import Study
from cellgauge.study.store import prepared_runs, training_of

ROOT = Path(__file__).resolve().parents[1]
PAGE = ROOT / "docs" / "results.md"
SCENARIOS = ("full", "midway", "offset", "harsh", "charge")
DRIVEN = ("panasonic-18650pf", "lg-18650hg2")
OTHERS = ("a123-lfp", "calce-cs2", "lead-acid", "leaf-pack")
LIVED = ("gauge", "compact_gauge", "voltage_gauge", "ekf", "coulomb")
ABLATIONS: dict[str, dict[str, Any]] = {
    "As shipped": {},
    "Trained by the network's own error, one trust for all": {"through_filter": False},
    "No starts in mid-run": {"late_starts": False},
    "No sensor errors": {"sensor_errors": False},
    "No simulated discharges": {"simulated_runs": 0},
    "No overpotential inputs": {"left_out": ("overpotential",)},
}


def study(name: str) -> Study:
    return Study(ROOT / "pipelines" / name)


def table(header: Iterable[str], rows: Iterable[Iterable[object]]) -> str:
    def line(cells: Iterable[object]) -> str:
        texts = (f"{c:.2f}" if isinstance(c, float) else "" if c is None else str(c) for c in cells)
        return f"| {' | '.join(texts)} |\n"

    names = list(header)
    return line(names) + "|---" * len(names) + "|\n" + "".join(map(line, rows))


def test_figures(name: str, part: str) -> dict[str, Any]:
    metrics = json.loads(study(name).report("metrics.json").read_bytes())
    return {model: figures["test"].get(part, {}) for model, figures in metrics.items()}


def lives() -> str:
    rows: list[list[object]] = []
    for name in (*DRIVEN, "a123-lfp"):
        found, title = test_figures(name, "lives"), study(name).title
        own = [found["gauge"][life] for life in ("mean", *LIVES)]
        for model in (model for model in LIVED if model in found):
            rows.append([title, f"`{model}`", *(found[model][n]["rmse"] for n in ("mean", *LIVES))])
            title = ""
        band = (f"{100 * one['band_coverage']:.0f} % in ±{one['band_width']:.1f}" for one in own)
        health = (f"{one['health_percent']:.0f}" for one in own[1:])
        rows += [["", "Band of `gauge`", *band], ["", "Its health", "", *health]]
    return table(["Cell", "Model", "mean", *LIVES], rows)


def power_on() -> str:
    rows = []
    for name in DRIVEN:
        own = study(name)
        harsh = cases("harsh", prepared_runs(own), TEST, own.model("gauge").cell)
        whole = [replace(case, settling_s=0.0) for case in harsh]
        rows.append([own.title, *(scenario_errors(own.model(m), whole)["rmse"] for m in LIVED)])
    return table(["`harsh`, from its first sample", *(f"`{model}`" for model in LIVED)], rows)


def leaderboard() -> str:
    rows = []
    for name in (*DRIVEN, *OTHERS):
        lived = test_figures(name, "lives")
        ranked = sorted(
            test_figures(name, "scenarios").items(), key=lambda item: item[1]["harsh"]["rmse"]
        )
        rows += [
            ["" if rank else f"**{study(name).title}**", f"`{model}`"]
            + [study(name).model(model).parameter_count()]
            + [figures.get(scenario, {}).get("rmse") for scenario in SCENARIOS]
            + [lived[model].get("mean", {}).get("rmse")]
            for rank, (model, figures) in enumerate(ranked)
        ]
    return table(["Cell", "Model", "Numbers", *SCENARIOS, "lives"], rows)


def retrained(name: str, model: str, split: int, seed: int, **changes: Any) -> list[float]:
    """RMSE by scenario. The seed changes the training only, not the split."""
    own = study(name)
    if seed == own.params.seed and not changes:
        trained = own.model(model)
    else:
        training = replace(training_of(own, own.cell_model()), seed=seed)
        trained = train_model(model, own.params.models[model].model_copy(update=changes), training)
    runs = prepared_runs(own)
    made = (list(cases(scenario, runs, split, trained.cell)) for scenario in SCENARIOS)
    return [scenario_errors(trained, own_cases).get("rmse") or np.nan for own_cases in made]


def seeds() -> str:
    rows = []
    for model, names in (("gauge", (*DRIVEN, "a123-lfp")), ("voltage_gauge", DRIVEN)):
        for name in names:
            errors = np.transpose([retrained(name, model, TEST, seed) for seed in range(3)])
            spreads = [f"{own.mean():.2f} ({own.min():.2f}–{own.max():.2f})" for own in errors]
            rows.append([f"`{model}`", study(name).title, *spreads])
    return table(["Model", "Cell", *SCENARIOS], rows)


def ablation() -> str:
    rows = []
    for title, changes in ABLATIONS.items():
        errors = [retrained(name, "compact_gauge", VALIDATION, 0, **changes) for name in DRIVEN]
        rows.append([title, *np.mean(errors, axis=0).tolist()])
    return table(["`compact_gauge`", *SCENARIOS], rows)


def band() -> str:
    rows = []
    for name in (*DRIVEN, "a123-lfp"):
        for model in ("gauge", "voltage_gauge"):
            figures = test_figures(name, "scenarios")[model]
            shares = [f"{100 * figures[scenario]['band_coverage']:.0f} %" for scenario in SCENARIOS]
            rows.append([f"`{model}`", study(name).title, *shares])
    return table(["Model", "Cell", *SCENARIOS], rows)


def _tests(name: str) -> Iterator[tuple[Model, Run, Any]]:
    model = study(name).model("gauge")
    for run in prepared_runs(study(name)):
        if (run.table[SPLIT] == TEST).all():
            yield model, run, model.predict(run.table)


def _forecast_error(name: str, column: str, low_c: float = -np.inf, high_c: float = np.inf) -> str:
    pairs = [
        (answer[column].to_numpy(), true_times_s(run, model.cell)[column == "time_to_full_s"])
        for model, run, answer in _tests(name)
        if low_c <= assumed_temperature_c(run) <= high_c
    ]
    return f"{100 * median_error(*np.concatenate(pairs, axis=1)):.1f} %"


def service() -> str:
    ((model, run, life),) = _tests("calce-cs2")
    cycles = [cycle for cycle in find_cycles(run.table, model.cell) if cycle.complete]
    learnt_ah = life["health_percent"].to_numpy() / 100 * model.cell.capacity_ah
    errors = 100 * np.abs([learnt_ah[c.stop - 1] / c.capacity_ah - 1 for c in cycles])
    drives = [
        (r.table[SOC], a["uncertainty_percent"])
        for _, r, a in _tests("a123-lfp")
        if r.role == "test"
    ]
    soc, width = np.concatenate(drives, axis=1)
    flat, steep = np.median(width[(soc > 35) & (soc < 65)]), np.median(width[soc > 97])
    pan = DRIVEN[0]
    figures = {
        "Time to empty, median error: Panasonic at 25 °C": _forecast_error(
            pan, "time_to_empty_s", 22, 35
        ),
        "The same below 22 °C": _forecast_error(pan, "time_to_empty_s", high_c=22),
        "The same on CALCE, at constant current": _forecast_error("calce-cs2", "time_to_empty_s"),
        "Time to full, median error: Panasonic": _forecast_error(pan, "time_to_full_s"),
        f"Capacity error, {len(cycles)} CALCE cycles: median, 99th percentile, largest": ", ".join(
            f"{error:.1f} %" for error in np.percentile(errors, [50, 99, 100])
        ),
        "Median band on LFP: over 97 % SOC, at 35 to 65 %": f"±{steep:.1f}, ±{flat:.1f} points",
    }
    return table(["`gauge`, on test runs", "Measured"], figures.items())


SECTIONS = {
    section.__name__: section
    for section in (lives, leaderboard, power_on, band, service, seeds, ablation)
}


def main(names: list[str]) -> None:
    for name in names or SECTIONS:
        text = SECTIONS[name]()
        place = re.compile(rf"(?<=<!-- {name} -->\n).*?(?=<!-- end -->)", re.DOTALL)
        PAGE.write_text(place.sub(text, PAGE.read_text(encoding="utf-8"), 1), encoding="utf-8")
        print(text, flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
