"""What a run ends with: a table of the models, and where the outputs are."""

from __future__ import annotations

from cellgauge import terminal
from cellgauge.evaluation.recommendation import lives_rmse
from cellgauge.export.bundle import read_manifest
from cellgauge.study.folder import Study, json_made_by
from cellgauge.study.leftovers import warn_of_leftovers

TEST_COLUMNS = {"MAE": "mae", "RMSE": "rmse", "max": "max_error"}
SHOWN_SCENARIOS = ("full", "midway", "harsh", "charge")


def summary(study: Study) -> None:
    metrics = json_made_by("evaluate", study.report("metrics.json"))
    tests = {name: metrics.get(name, {}).get("test", {}) for name in study.params.models}
    scenarios = [
        s for s in SHOWN_SCENARIOS if any(s in t.get("scenarios", {}) for t in tests.values())
    ]
    lives = {name: lives_rmse(metrics.get(name, {}), "test") for name in tests}
    more = ["lives"] if any(rmse is not None for rmse in lives.values()) else []
    rows = []
    for name, test in tests.items():
        figures = [test.get("all", {}).get(key) for key in TEST_COLUMNS.values()]
        figures += [
            test.get("scenarios", {}).get(scenario, {}).get("rmse") for scenario in scenarios
        ]
        figures += [lives[name]] if more else []
        rows.append([name, study.model(name).parameter_count(), *figures, _verified(study, name)])
    terminal.say(
        f"\n{study.title}: test errors in SOC points, over all rows and as RMSE by scenario"
        + (" and over the lives" if more else "")
    )
    terminal.show_table(["model", "numbers", *TEST_COLUMNS, *scenarios, *more, "verified"], rows)
    places = {
        "Report": study.report("report.html"),
        "Models": study.root / "models",
        "ONNX and C": study.root / "export",
        "Metrics": study.report("metrics.json"),
        "Plots": study.report("plots"),
    }
    for what, place in places.items():
        terminal.say(f"{what + ':':12}{place.resolve()}")
    terminal.say(f"{'MLflow:':12}cellgauge ui {terminal.quoted(study.root.resolve())}")
    warn_of_leftovers(study)


def _verified(study: Study, name: str) -> str:
    verdicts = read_manifest(study.bundle(name)).get("verification", {})
    return ", ".join(e for e, verdict in verdicts.items() if verdict["verified"]) or "no"
