"""What a run ends with: the models in order, the one to ship, and what to do next."""

from __future__ import annotations

import math
import os

from cellgauge.evaluation.recommendation import lives_rmse, validation_errors
from cellgauge.export.bundle import read_manifest
from cellgauge.study.folder import Study, json_made_by
from cellgauge.study.leftovers import warn_of_leftovers
from cellgauge.support import terminal

TEST_COLUMNS = {"MAE": "mae", "RMSE": "rmse", "max": "max_error"}
SHOWN_SCENARIOS = ("full", "midway", "harsh", "charge")


def summary(study: Study) -> None:
    metrics = json_made_by("evaluate", study.report("metrics.json"))
    judged = validation_errors({name: metrics.get(name, {}) for name in study.params.models})
    ranked = sorted(study.params.models, key=lambda name: (judged.get(name, math.inf), name))
    tests = {name: metrics.get(name, {}).get("test", {}) for name in ranked}
    scenarios = [
        s for s in SHOWN_SCENARIOS if any(s in t.get("scenarios", {}) for t in tests.values())
    ]
    more = [key for key in ("lives", "hardships") if any(key in t for t in tests.values())]
    rows: list[list[object]] = []
    for name, test in tests.items():
        figures = [test.get("all", {}).get(key) for key in TEST_COLUMNS.values()]
        figures += [
            test.get("scenarios", {}).get(scenario, {}).get("rmse") for scenario in scenarios
        ]
        figures += [lives_rmse(metrics.get(name, {}), "test", key) for key in more]
        rows.append([name, judged.get(name), *figures, "ship" * (name in judged and not rows)])
    terminal.say(
        f"\n{study.title}: errors in SOC points{', best first' * bool(judged)}.\nAfter "
        "`validation` come the test runs: "
        f"all rows, then RMSE by scenario{' and simulated life' * bool(more)}."
    )
    terminal.show_table(["model", "validation", *TEST_COLUMNS, *scenarios, *more, ""], rows)
    if unverified := [name for name in ranked if not _is_verified(study, name)]:
        terminal.warn(f"The C of {', '.join(unverified)} is NOT verified. See its manifest.json.")
    warn_of_leftovers(study)
    _tell_verdict(study, ranked, judged)


def _tell_verdict(study: Study, ranked: list[str], judged: dict[str, float]) -> None:
    best, root = ranked[0], terminal.quoted(study.root.resolve())
    if judged:
        rivals = "".join(f", against {judged[n]:.2f} for {n}" for n in ranked[1:2] if n in judged)
        terminal.say(
            f"Ship {best}. It errs least on the validation runs, faulty sensors and late starts "
            f"included:\n{judged[best]:.2f} points RMS{rivals}. The test runs had no say.\n"
        )
    else:
        terminal.say("No model is recommended: that takes validation runs. Add logs to train on.")
    places = {
        "Report": study.report("report.html"),
        "Its C": study.bundle(best) / "c",
        "Models": study.root / "models",
        "Metrics": study.report("metrics.json"),
    }
    for what, place in places.items():
        if judged or what != "Its C":
            terminal.say(f"{what + ':':9}{place.resolve()}")
    # Under `make`, the environment is not the user's own.
    command = os.environ.get("CELLGAUGE_UI_COMMAND") or f"cellgauge ui {root}"
    terminal.say(f"Next, open the report, or compare the models in MLflow:\n  {command}")


def _is_verified(study: Study, name: str) -> bool:
    verdicts = read_manifest(study.bundle(name)).get("verification", {})
    return bool(verdicts.get("c", {}).get("verified"))
