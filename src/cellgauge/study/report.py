"""The report stage: one self-contained page that opens with the model to ship."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any

import jinja2

from cellgauge import __version__
from cellgauge.dataset.hardships import HARDSHIPS
from cellgauge.dataset.lives import LIVES
from cellgauge.dataset.runs import TEST, TRAIN, Run, has_labels
from cellgauge.dataset.scenarios import MAIN_SCENARIOS, SCENARIOS, cases
from cellgauge.dataset.survey.coverage import shortfalls
from cellgauge.errors import InputError
from cellgauge.estimators.core.model import Model
from cellgauge.evaluation import report_plots
from cellgauge.evaluation.life_errors import case_errors, splicer_of
from cellgauge.evaluation.recommendation import lives_rmse, mean_rmse, recommend, validation_errors
from cellgauge.evaluation.robustness import scenario_errors
from cellgauge.evaluation.scoring import predict_runs
from cellgauge.export.bundle import read_manifest
from cellgauge.export.verify import ENGINE_NAMES, C
from cellgauge.study.folder import Study, json_made_by, made_by
from cellgauge.study.store import load_index, prepared_runs
from cellgauge.support.files import read_bytes, write_text

SIZED_ON = "cortex-m4f"
TEST_TABLES = ("scenarios", "lives", "hardships", "display", "time_to_empty", "time_to_full")


def report(study: Study) -> None:
    metrics, runs = json_made_by("evaluate", study.report("metrics.json")), prepared_runs(study)
    models = {name: study.model(name) for name in metrics}
    flash_bytes, compiler = _flash(study, models)
    judged = validation_errors(metrics)
    ranked = sorted(models, key=lambda name: (judged.get(name, 0.0), name))
    rows = [_row(study, models[name], metrics[name], flash_bytes) for name in ranked]
    chosen = recommend(metrics)
    shown = models[chosen.name if chosen else next(iter(study.params.models))]
    sizes = {r["name"]: (r["flash"] or r["numbers"], r["test"]) for r in rows if r["test"]}
    size_label = "Flash on a Cortex-M4F / bytes" if flash_bytes else "Fitted numbers"
    trained = [r for r in runs if has_labels(r, TRAIN)]
    cell_model = json_made_by("identify", study.report("cell_model.json"))
    index = load_index(study.prepared, "prepare")
    page = _template().render(
        title=study.title,
        version=__version__,
        params=study.params,
        best=next((row for row in rows if chosen and row["name"] == chosen.name), None),
        shown=shown.name,
        rows=rows,
        scenarios=[s for s in SCENARIOS if any(s in row["scenarios"] for row in rows)],
        main_scenarios=MAIN_SCENARIOS,
        compiler=compiler,
        size_picture=sizes
        and report_plots.error_against_size(sizes, chosen.name if chosen else "", size_label),
        **_pictures(shown, runs),
        lives=[life for life in LIVES if any(life in row["lives"] for row in rows)],
        hardships=[life for life in HARDSHIPS if any(life in row["hardships"] for row in rows)],
        **_worst_life(shown, runs, metrics[shown.name].get("test", {}).get("lives", {})),
        features=json_made_by("features", study.report("features.json")),
        cell_model=cell_model,
        cell_picture=report_plots.data_uri(read_bytes(study.report("cell_model.png"))),
        runs=index,
        cleaned=sum((Counter(facts["cleaning"]) for facts in index), Counter[str]()),
        gaps=[*shortfalls(trained, study.params.cell), *cell_model["uncovered"]],
    )
    write_text(study.report("report.html"), page)


def _template() -> jinja2.Template:
    loader = jinja2.PackageLoader(__package__)
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
    environment.filters["two"] = lambda value: "–" if value is None else f"{value:.2f}"
    environment.filters["share"] = lambda value: "–" if value is None else f"{100 * value:.0f} %"
    environment.filters["grouped"] = lambda value: "–" if value is None else f"{value:,}"
    return environment.get_template("report.html.j2")


def _flash(study: Study, models: dict[str, Model]) -> tuple[dict[str, int], str]:
    """Each float bundle's size and the compiler; nothing without the `mcu` extra."""
    try:
        from cellgauge.export.targets import footprint, toolchain

        tools = toolchain.find_toolchain(toolchain.target_named(SIZED_ON))
        folders = {name: made_by("export", study.bundle(name) / C) for name in models}
        return {
            n: footprint.flash_bytes(m, folders[n], tools) for n, m in models.items()
        }, tools.version
    except (InputError, ImportError):
        return {}, ""


def _row(study: Study, model: Model, metrics: Any, flash_bytes: dict[str, int]) -> dict[str, Any]:
    verdicts = read_manifest(made_by("export", study.bundle(model.name))).get("verification", {})
    return {
        "name": model.name,
        "sensors": [sensor.rpartition("_")[0] for sensor in model.sensors()],
        "numbers": model.parameter_count(),
        "flash": flash_bytes.get(model.name),
        "validation": mean_rmse(metrics, "validation"),
        "test": mean_rmse(metrics, "test"),
        "validation_lives": lives_rmse(metrics, "validation"),
        "validation_hardships": lives_rmse(metrics, "validation", "hardships"),
        **{key: metrics.get("test", {}).get(key, {}) for key in TEST_TABLES},
        "verified": [
            ENGINE_NAMES[name] for name, verdict in verdicts.items() if verdict["verified"]
        ],
    }


def _worst_life(model: Model, runs: Sequence[Run], lives: dict[str, Any]) -> dict[str, Any]:
    if not lives:
        return {}
    life = max((life for life in LIVES if life in lives), key=lambda life: lives[life]["rmse"])
    made = splicer_of(runs, TEST, model.cell, model.soc_basis).cases(life)
    scored = ((own["rmse"], case) for case in made for _, own in case_errors({"": model}, case))
    _, case = max(scored, key=lambda pair: pair[0])
    return {"worst_life": life, "life_picture": report_plots.life(model, case)}


def _pictures(model: Model, runs: Sequence[Run]) -> dict[str, str]:
    tests = [run for run in runs if has_labels(run, TEST)]
    typical = {}
    for scenario in ("full", "harsh", "charge"):
        made = list(cases(scenario, tests, TEST, model.cell))
        if ranked := sorted(made, key=lambda case: scenario_errors(model, [case]).get("rmse") or 0):
            typical[scenario] = ranked[len(ranked) // 2]
    if not typical:
        return {}
    return {
        "trace_picture": report_plots.traces(model, typical),
        "condition_picture": report_plots.errors_by_condition(predict_runs(model, tests)),
    }
