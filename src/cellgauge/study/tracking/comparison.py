"""A saved view for MLflow's pages: the models of one result, side by side."""

from __future__ import annotations

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from cellgauge.errors import InputError
from cellgauge.study.folder import Study, json_made_by
from cellgauge.study.tracking.client import PARENT

KEY = "cellgauge-models"
METRICS = ("test.all.mae", "test.all.rmse", "test.all.mape")


def save_view(client: Any, root: Path) -> str:
    """Of the results tracked last. Returns the view's path on the server, or else the home's."""
    if not (parent := _tracked_last(client, Study(root))):
        return "/#/experiments?workflowType=machine_learning"
    view = {"name": "Models", "createdAt": parent.start_time, "state": json.dumps(_state(parent))}
    tag = f"mlflow.sharedViewState.{KEY}"
    client.set_experiment_tag(parent.experiment_id, tag, json.dumps(view))
    query = f"workflowType=machine_learning&viewStateShareKey={KEY}"
    return f"/#/experiments/{parent.experiment_id}/runs?{query}"


def _tracked_last(client: Any, study: Study) -> Any:
    """The parent run's `info`. Not always the newest: results that come again keep their run."""
    from mlflow import MlflowException

    with suppress(InputError, MlflowException):
        info = client.get_run(json_made_by("track", study.report("tracking.json"))["run_id"]).info
        return info if info.lifecycle_stage == "active" else None
    return None


def _state(parent: Any) -> dict[str, Any]:
    """As the pages save a view: a table, and bars on the next tab."""
    section = {"uuid": KEY, "name": "Errors on the test runs", "display": True, "columns": 3}
    bars = {"type": "BAR", "metricSectionId": KEY, "runsCountToCompare": 100}
    return {
        "searchFilter": f"tags.`{PARENT}` = '{parent.run_id}'",
        # In the order of time, children are folded into their parent.
        "orderByKey": "metrics.`test.all.rmse`",
        "orderByAsc": True,
        "runsHiddenMode": "SHOW_ALL",
        "selectedColumns": [f"metrics.`{key}`" for key in METRICS],
        "compareRunSections": [section],
        "compareRunCharts": [bars | {"uuid": key, "metricKey": key} for key in METRICS],
        # Or the section is sorted in among those that MLflow adds.
        "isAccordionReordered": True,
    }
