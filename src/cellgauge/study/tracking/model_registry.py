"""MLflow's model registry: put the recommended model in, and export a model from it."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from cellgauge.errors import CheckError, InputError
from cellgauge.estimators.core.model import load_model
from cellgauge.export import bundle
from cellgauge.export.verify import Verdict
from cellgauge.study.pyfunc import DATA
from cellgauge.study.tracking.client import client_for, require_store
from cellgauge.support import terminal
from cellgauge.support.files import sha256_of

ALIAS = "recommended"
_URI = re.compile(r"models:/(?P<name>[^/@]+)(?:@(?P<alias>[\w-]+)|/(?P<version>[0-9]+))")


def registered_name(study_name: str) -> str:
    """Without the signs that mean something in a URI or to a shell."""
    return re.sub(r"[^\w.-]+", "-", study_name).strip(".-") or "study"


def register(client: Any, name: str, logged: Any) -> str:
    """Point the alias at a logged model, which gets a version unless it has one; return that."""
    if not client.search_registered_models(f"name = '{name}'"):
        client.create_registered_model(name, description="State-of-charge gauges from cellgauge.")
    run_id = logged.source_run_id
    known = client.search_model_versions(f"name = '{name}' AND run_id = '{run_id}'")
    if known:
        version = known[0].version
    else:
        tags = {"cellgauge.model": logged.name}
        version = client.create_model_version(
            name, logged.artifact_location, run_id, tags, model_id=logged.model_id
        ).version
    client.set_registered_model_alias(name, ALIAS, version)
    return str(version)


def export_registered(
    uri: str, root: Path, folder: Path, logs: Mapping[str, pd.DataFrame]
) -> dict[str, Verdict]:
    """Generate the bundle anew, and verify it on the pipeline's replays and on `logs`."""
    with tempfile.TemporaryDirectory(prefix="cellgauge-") as scratch:
        data = _download(uri, root, Path(scratch))
        recorded = _checked_hashes(uri, data)
        model = load_model(data / bundle.MODEL)
        stored = bundle.stored_replays(data) if bundle.REPLAYS in recorded else []
    verdicts = bundle.export(model, folder, logs, stored)
    made = bundle.read_manifest(folder)["sha256"]
    names = sorted({*recorded, *made} - {bundle.REPLAYS})
    if changed := [name for name in names if recorded.get(name) != made.get(name)]:
        terminal.warn(
            f"{len(changed)} files, `{changed[0]}` among them, differ from those first exported "
            f"for {uri}. For the same bytes, use the versions that made it, or take `export/` "
            "from its MLflow run."
        )
    return verdicts


def _download(uri: str, root: Path, scratch: Path) -> Path:
    if not (asked := _URI.fullmatch(uri)):
        raise InputError(f"{uri}: write it as models:/NAME@ALIAS or models:/NAME/VERSION.")
    require_store(root, "Run the study, name its folder with --study, or set MLFLOW_TRACKING_URI.")
    with client_for(root, f"Check {uri}, and --study or MLFLOW_TRACKING_URI.") as client:
        from mlflow.artifacts import download_artifacts

        name, version = asked["name"], asked["version"]
        version = version or client.get_model_version_by_alias(name, asked["alias"]).version
        place = client.get_model_version_download_uri(name, version)
        found = download_artifacts(place, dst_path=str(scratch), tracking_uri=client.tracking_uri)
    terminal.say(f"Took version {version} of {name} from MLflow.")
    return Path(found, DATA)


def _checked_hashes(uri: str, data: Path) -> dict[str, str]:
    """The hashes of the pipeline's bundle, once the downloaded files are seen to match them."""
    recorded: dict[str, str] = bundle.read_manifest(data).get("sha256", {})
    if bundle.MODEL not in recorded:
        raise InputError(f"{uri}: not a model that cellgauge logged. Check the name.")
    for name in recorded.keys() & {bundle.MODEL, bundle.REPLAYS}:
        path = data / name
        if not path.is_file() or sha256_of(path) != recorded[name]:
            raise CheckError(
                f"{uri}: its `{name}` is not the file that was logged. Restore MLflow's artifacts, "
                "or export the study's own file from models/."
            )
    return recorded
