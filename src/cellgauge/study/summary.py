"""What a run ends with: a table of the models, and where the outputs are."""

from __future__ import annotations

from cellgauge import terminal
from cellgauge.export.bundle import read_manifest
from cellgauge.export.verify import ENGINE_NAMES
from cellgauge.files import read_json
from cellgauge.study.folder import Study, made_by

TEST_COLUMNS = {"MAE": "mae", "RMSE": "rmse", "MAPE": "mape", "max": "max_error"}


def summary(study: Study) -> None:
    metrics = read_json(made_by("evaluate", study.report("metrics.json")), "Run the study again.")
    rows = []
    for name in study.params.models:
        test = metrics.get(name, {}).get("test", {}).get("all", {})
        figures = [test.get(key) for key in TEST_COLUMNS.values()]
        rows.append([name, study.model(name).parameter_count(), *figures, _verified(study, name)])
    terminal.say(f"\n{study.title}: errors on all labelled test rows, in SOC points (MAPE in %)")
    terminal.show_table(["model", "numbers", *TEST_COLUMNS, "verified"], rows)
    places = {
        "Models": study.root / "models",
        "ONNX and C": study.root / "export",
        "Metrics": study.report("metrics.json"),
        "Plots": study.report("plots"),
    }
    for what, place in places.items():
        terminal.say(f"{what + ':':12}{place.resolve()}")
    terminal.say(f"{'MLflow:':12}cellgauge ui {study.root.resolve()}")


def _verified(study: Study, name: str) -> str:
    verdicts = read_manifest(study.bundle(name)).get("verification", {})
    return (
        ", ".join(ENGINE_NAMES[e] for e, verdict in verdicts.items() if verdict["verified"]) or "no"
    )
