"""A search's results, for the terminal and for MLflow."""

from __future__ import annotations

import io
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML

from cellgauge.errors import InputError
from cellgauge.study.folder import Study
from cellgauge.study.search.space import described, entry
from cellgauge.study.search.trials import Trial
from cellgauge.study.tracking.client import PARENT, client_for, experiment_id, finished_parent
from cellgauge.support import terminal
from cellgauge.support.files import sha256_of

FINGERPRINT = "cellgauge.search"


def facts(trial: Trial) -> dict[str, Any]:
    return {
        "candidate": described(trial.settings),
        "entry": entry(trial.settings),
        "flash_bytes": trial.flash_bytes,
        "rmse": None if trial.rmse is None else round(trial.rmse, 4),
        "scenarios": {name: round(rmse, 4) for name, rmse in trial.scenarios.items()},
        "failure": trial.failure,
    }


def show(report: Mapping[str, Any], path: Path, model_file: Path) -> None:
    request, winner = report["request"], report["winner"]
    terminal.show_table(
        ["Flash, bytes", "Cross-validated RMSE, points", "Candidate"],
        ([one["flash_bytes"], one["rmse"], one["candidate"]] for one in report["front"]),
    )
    terminal.say(
        f"Trained and compiled for {request['target']} by {report['compiler']}, the best takes "
        f"{winner['flash_bytes']:,} of {request['flash_bytes']:,} bytes. Its entry under `models` "
        "in params.yaml:\n"
    )
    yaml, text = YAML(), io.StringIO()
    yaml.default_flow_style, yaml.width = None, 1000
    yaml.dump({request["model"]: winner["entry"]}, text)
    terminal.say(textwrap.indent(text.getvalue(), "  "))
    terminal.say(f"The model is {model_file}, and all trials are in {path}.")


def record(study: Study, title: str, report: Mapping[str, Any], path: Path) -> None:
    """A run for the search, with a child for each trial. The same results are recorded once."""
    tags = {FINGERPRINT: sha256_of(path)}
    try:
        with client_for(study.root) as client:
            experiment = experiment_id(client, study.root, study.name)
            runs = client.search_runs([experiment], f"tags.`{FINGERPRINT}` = '{tags[FINGERPRINT]}'")
            if finished_parent(runs):
                return
            for unfinished in runs:
                client.delete_run(unfinished.info.run_id)
            parent = client.create_run(
                experiment, tags=tags, run_name=f"search {title}"
            ).info.run_id
            _log(client, parent, report["request"], report["winner"] or {})
            for trial in report["trials"]:
                if trial["rmse"] is not None or trial["failure"]:
                    _child(client, experiment, tags | {PARENT: parent}, trial)
            client.log_artifact(parent, path)
            client.set_terminated(parent)
    except InputError as error:
        cause = str(error).splitlines()[0]
        raise InputError(
            f"{cause}\nThe results are in {path}. Search again to record them."
        ) from None


def _child(client: Any, experiment: str, tags: dict[str, str], trial: Mapping[str, Any]) -> None:
    failure = {"failure": trial["failure"][:1000]} if trial["failure"] else {}
    run = client.create_run(experiment, tags=tags | failure, run_name=trial["candidate"][:250])
    _log(client, run.info.run_id, trial["entry"], trial)
    client.set_terminated(run.info.run_id, "FAILED" if failure else "FINISHED")


def _log(client: Any, run_id: str, params: Mapping[str, Any], trial: Mapping[str, Any]) -> None:
    from mlflow.entities import Metric, Param

    figures = {"flash_bytes": trial.get("flash_bytes"), "cv_rmse": trial.get("rmse")}
    figures |= {f"cv_rmse.{name}": rmse for name, rmse in trial.get("scenarios", {}).items()}
    started_ms = client.get_run(run_id).info.start_time
    client.log_batch(
        run_id,
        metrics=[Metric(k, v, started_ms, 0) for k, v in figures.items() if v is not None],
        params=[Param(key, str(value)) for key, value in params.items()],
    )
