"""Reach a study's MLflow store, with MLflow's telemetry off."""

from __future__ import annotations

import logging
import os
import shutil
import sqlite3
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from itertools import product
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from cellgauge.errors import InputError
from cellgauge.support.files import replacing_file

NO_TELEMETRY = {"MLFLOW_DISABLE_TELEMETRY": "true", "DO_NOT_TRACK": "true"}
# By default MLflow tries a dead server for minutes.
DEFAULTS = {
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "20",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    # Or the lock file of whatever project is in the working folder is logged with each model.
    "MLFLOW_UV_AUTO_DETECT": "false",
}
DATABASE, ARTIFACTS = "mlflow.db", "mlartifacts"
PATH_COLUMNS = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
)
PARENT = "mlflow.parentRunId"
TRACK_AGAIN = (
    "Models, exports and metrics are complete. Check MLFLOW_TRACKING_URI and the free space, or "
    f"move a damaged {DATABASE} away. Then run `cellgauge stage track`."
)


def own_uri(root: Path) -> str:
    # SQLAlchemy ends the path at a `?`, and decodes what follows a `%`.
    path = (root.resolve() / DATABASE).as_posix().replace("%", "%25").replace("?", "%3F")
    return f"sqlite:///{path}"


def tracking_uri(root: Path) -> str:
    return os.environ.get("MLFLOW_TRACKING_URI") or own_uri(root)


def without_password(uri: str) -> str:
    password = urlsplit(uri).password
    return uri.replace(f":{password}@", ":***@") if password else uri


def require_store(root: Path, remedy: str) -> None:
    """For those that only read: MLflow would make an empty database."""
    if tracking_uri(root) == own_uri(root) and not (root / DATABASE).exists():
        raise InputError(f"{root / DATABASE}: not there yet. {remedy}")


@contextmanager
def client_for(root: Path, remedy: str = TRACK_AGAIN) -> Iterator[Any]:
    """An MlflowClient, whose failures become one message."""
    os.environ.update(DEFAULTS | dict(os.environ) | NO_TELEMETRY)
    import mlflow
    from sqlalchemy.exc import SADeprecationWarning, SQLAlchemyError

    for chatty in ("mlflow", "alembic", "urllib3"):
        logging.getLogger(chatty).setLevel(logging.CRITICAL)
    # They speak of MLflow's own code, which no user can mend.
    warnings.filterwarnings("ignore", category=SADeprecationWarning)
    uri = tracking_uri(root)
    try:
        if uri == own_uri(root):
            if not (root / DATABASE).exists():
                _create_database(root / DATABASE)
            follow_move(root)
        yield mlflow.MlflowClient(uri)
    except (mlflow.exceptions.MlflowException, SQLAlchemyError) as error:
        cause = str(error).splitlines()[0].replace(uri, without_password(uri))[:300]
        raise InputError(f"MLflow at {without_password(uri)} failed: {cause}\n{remedy}") from None


def _create_database(path: Path) -> None:
    """Elsewhere first: MLflow never recovers from a database that it left half made."""
    import mlflow

    with tempfile.TemporaryDirectory(prefix="cellgauge-", ignore_cleanup_errors=True) as scratch:
        mlflow.MlflowClient(own_uri(Path(scratch))).search_experiments()
        with replacing_file(path) as draft:
            shutil.copyfile(Path(scratch, DATABASE), draft)


def _artifacts_uri(root: Path) -> str:
    return (root.resolve() / ARTIFACTS).as_uri()


def follow_move(root: Path) -> None:
    """MLflow stores absolute paths, so a copied study would write into its original.

    It offers no way to change them. If its tables are not as expected, all stay as they were, and
    `experiment_id` refuses to go on.
    """
    here = _artifacts_uri(root)
    with suppress(sqlite3.Error), closing(sqlite3.connect(root / DATABASE)) as database, database:
        query = "SELECT DISTINCT artifact_location FROM experiments WHERE artifact_location LIKE ?"
        found = database.execute(query, [f"file:%/{ARTIFACTS}"]).fetchall()
        for (before,), (table, column) in product(set(found) - {(here,)}, PATH_COLUMNS):
            change = f"UPDATE {table} SET {column} = replace({column}, ?, ?)"
            database.execute(change, [before, here])


def experiment_id(client: Any, root: Path, name: str) -> str:
    if found := client.get_experiment_by_name(name):
        kept_at = found.artifact_location
        is_own = tracking_uri(root) == own_uri(root) and kept_at.endswith(f"/{ARTIFACTS}")
        if is_own and kept_at != _artifacts_uri(root):
            raise InputError(
                f"{root / DATABASE}: its runs keep their files in {kept_at}, and with this version "
                f"of MLflow they cannot follow the study. Move the study back, or move {DATABASE} "
                "away to start a new record."
            )
        if found.lifecycle_stage == "deleted":
            client.restore_experiment(found.experiment_id)
        return str(found.experiment_id)
    # A server keeps artifacts itself. A database would put them in the working folder.
    is_local = tracking_uri(root).startswith("sqlite:")
    place = _artifacts_uri(root) if is_local else None
    # Without this tag the pages open on traces of language models, of which there are none.
    tags = {"mlflow.experimentKind": "custom_model_development"}
    return str(client.create_experiment(name, artifact_location=place, tags=tags))


def finished_parent(runs: Iterable[Any]) -> str | None:
    """A parent is finished last, so one that is has all its children."""
    parents = (run.info for run in runs if PARENT not in run.data.tags)
    return next((str(info.run_id) for info in parents if info.status == "FINISHED"), None)
