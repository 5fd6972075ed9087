"""The track stage: an MLflow run for the study's results, with a child run for each model."""

from __future__ import annotations

import hashlib
import shutil
import subprocess
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from cellgauge import __version__
from cellgauge.evaluation.recommendation import lives_rmse, recommend
from cellgauge.export.bundle import MANIFEST
from cellgauge.export.targets.check import recorded_figures
from cellgauge.study.folder import Study, json_made_by, made_by
from cellgauge.study.pyfunc import log_model
from cellgauge.study.store import data_hash
from cellgauge.study.tracking.client import PARENT, client_for, experiment_id, finished_parent
from cellgauge.study.tracking.model_registry import ALIAS, register, registered_name
from cellgauge.support import terminal
from cellgauge.support.files import read_bytes, write_json
from cellgauge.support.source_hash import source_hash

FINGERPRINT = "cellgauge.fingerprint"
# The longest value that MLflow stores.
MAX_PARAM_LENGTH = 6000


def track(study: Study) -> None:
    """The same results are recorded once, however often this runs."""
    tags = {
        FINGERPRINT: _fingerprint(study),
        "data_hash": data_hash(study),
        "code_hash": source_hash(),
        "cellgauge_version": __version__,
        "mlflow.source.name": "cellgauge",
        **_git_tags(study),
    }
    metrics = json_made_by("evaluate", study.report("metrics.json"))
    with client_for(study.root) as client:
        recorder = _Recorder(client, experiment_id(client, study.root, study.name), tags)
        run_id = recorder.finished_run()
        verb = "Already recorded" if run_id else "Recorded"
        run_id = run_id or _record(study, recorder, metrics)
        # Only once the runs are whole, so that no version refers to what a retry deletes.
        registered = _register(study, recorder, metrics)
    write_json(study.report("tracking.json"), {"experiment": study.name, "run_id": run_id})
    terminal.say(f"{verb} in MLflow as run {run_id} of the experiment {study.name}.")
    terminal.say(registered)


@dataclass(frozen=True)
class _Recorder:
    client: Any
    experiment: str
    tags: dict[str, str]

    @property
    def query(self) -> str:
        return f"tags.`{FINGERPRINT}` = '{self.tags[FINGERPRINT]}'"

    def finished_run(self) -> str | None:
        """The run that holds these results. What a failed attempt left behind is deleted."""
        runs = self.client.search_runs([self.experiment], self.query)
        if run_id := finished_parent(runs):
            return run_id
        for model in self.client.search_logged_models([self.experiment], self.query):
            self.client.delete_logged_model(model.model_id)
        for run in runs:
            self.client.delete_run(run.info.run_id)
        return None

    def start(self, name: str, params: Mapping[str, Any], parent: str | None = None) -> str:
        from mlflow.entities import Param

        tags = self.tags | ({PARENT: parent} if parent else {})
        run_id = str(self.client.create_run(self.experiment, tags=tags, run_name=name).info.run_id)
        entries = [Param(key, str(value)[:MAX_PARAM_LENGTH]) for key, value in _flat(params)]
        self.client.log_batch(run_id, params=entries)
        return run_id

    def metrics(self, run_id: str, values: Mapping[str, Any]) -> None:
        """A tuple is a curve, with a value per iteration."""
        from mlflow.entities import Metric

        now_ms = round(time.time() * 1000)
        entries = [
            Metric(key, point, now_ms, step)
            for key, value in _flat(values)
            for step, point in enumerate(value if isinstance(value, tuple) else [value])
        ]
        self.client.log_batch(run_id, metrics=entries)


def _record(study: Study, recorder: _Recorder, metrics: Mapping[str, Any]) -> str:
    client = recorder.client
    shared = study.params.model_dump(mode="json", exclude={"models": True, "logs": {"files"}})
    parent = recorder.start(study.title, shared)
    for name in study.params.models:
        model = study.model(name)
        child = recorder.start(
            name, model.provenance.settings | {"seed": study.params.seed}, parent
        )
        sizes = {
            "fitted_numbers": model.parameter_count(),
            "footprint": recorded_figures(study.bundle(name)),
        }
        recorder.metrics(child, metrics[name] | sizes | {"loss": model.provenance.curves})
        client.log_artifact(child, study.report("plots") / f"{name}.png")
        client.log_artifacts(child, study.bundle(name), "export")
        log_model(client, recorder.experiment, child, study.bundle(name), recorder.tags)
        client.set_terminated(child)
    tests = {name: figures.get("test", {}).get("all", {}) for name, figures in metrics.items()}
    recorder.metrics(parent, {"test_mae": {name: test.get("mae") for name, test in tests.items()}})
    lives = {name: lives_rmse(figures, "test") for name, figures in metrics.items()}
    recorder.metrics(parent, {"test_lives_rmse": lives})
    client.log_artifact(parent, study.params_file)
    for report in (
        "metrics.json",
        "runs.json",
        "features.json",
        "cell_model.json",
        "cell_model.png",
    ):
        client.log_artifact(parent, study.report(report))
    if study.report("report.html").exists():
        client.log_artifact(parent, study.report("report.html"))
    client.log_artifacts(parent, study.report("plots"), "plots")
    # Last, so that a finished parent is a whole one.
    client.set_terminated(parent)
    return parent


def _register(study: Study, recorder: _Recorder, metrics: Mapping[str, Any]) -> str:
    """Returns what to tell the user."""
    name = registered_name(study.name)
    unchanged = f"so models:/{name}@{ALIAS} was not set to these results."
    if not (best := recommend(metrics)):
        return f"No validation runs recommend a model, {unchanged}"
    query = f"{recorder.query} AND name = '{best.name}'"
    if not (logged := recorder.client.search_logged_models([recorder.experiment], query)):
        return f"{best.name} was deleted from MLflow, {unchanged} Delete the run, and track again."
    version = register(recorder.client, name, logged[0])
    return f"models:/{name}@{ALIAS} is {best.name}, as version {version}."


def _flat(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}.")
        elif value is not None:
            yield prefix + key, value


def _fingerprint(study: Study) -> str:
    """A bundle's manifest holds the hashes of its files, the model among them."""
    results = [made_by("evaluate", study.report("metrics.json"))]
    results += [made_by("export", study.bundle(name) / MANIFEST) for name in study.params.models]
    digest = hashlib.sha256((data_hash(study) + source_hash()).encode())
    digest.update(study.params.model_dump_json().encode())
    for path in results:
        digest.update(read_bytes(path))
    return digest.hexdigest()


def _git_tags(study: Study) -> dict[str, str]:
    if not shutil.which("git"):
        return {}
    asked = ["git", "-C", str(study.root), "rev-parse", "--verify", "HEAD"]
    answer = subprocess.run(asked, capture_output=True, text=True, check=False)
    commit = answer.stdout.strip()
    return {} if answer.returncode else {"mlflow.source.git.commit": commit, "git_commit": commit}
