"""A model in MLflow's python_function flavour: its JSON file, and the code to load it."""

from __future__ import annotations

import io
import shutil
import tempfile
import warnings
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from cellgauge.estimators.core.model import Model, load_model
from cellgauge.estimators.core.samples import LOG_COLUMNS
from cellgauge.export.bundle import MANIFEST, MODEL, REPLAYS
from cellgauge.logs.table import TIME, cell_voltage_column
from cellgauge.study.tracking import cellgauge_loader

# Where MLflow puts the files, within a logged model.
DATA = "data/bundle"
START = "initial_soc_percent"
# A parameter of a signature must have a default of its own type.
NOT_TOLD = -1.0
# What loading a model and predicting import. The model carries cellgauge itself.
REQUIRED = (
    *("jinja2", "mlflow", "numba", "numpy", "pandas", "platformdirs", "pydantic", "pydantic-core"),
    *("rich", "ruamel.yaml"),
)


@dataclass(frozen=True)
class Predictor:
    model: Model

    def predict(
        self, model_input: pd.DataFrame, params: Mapping[str, Any] | None = None
    ) -> pd.DataFrame:
        start = (params or {}).get(START, NOT_TOLD)
        return self.model.predict(model_input, None if start == NOT_TOLD else start)


def _load_pyfunc(data_path: str) -> Predictor:
    """MLflow calls this by name, and stored models name this module: neither may move."""
    return Predictor(load_model(Path(data_path, MODEL)))


def signature(model: Model) -> Any:
    """MLflow drops the columns that this does not list."""
    from mlflow.models import ModelSignature
    from mlflow.types import ColSpec, ParamSchema, ParamSpec, Schema

    required = {TIME: True}
    for sensor in model.sensors():
        # Of two temperatures either will do; the model itself refuses a log with neither.
        required |= dict.fromkeys(LOG_COLUMNS[sensor], len(LOG_COLUMNS[sensor]) == 1)
    if cells := model.limits.cell_count:
        # One more, so that a larger pack is refused rather than cut down to size.
        required |= {cell_voltage_column(n): n <= cells for n in range(1, cells + 2)}
    outputs = [TIME, *(output.column for output in model.outputs())]
    return ModelSignature(
        Schema([ColSpec("double", name, required=needed) for name, needed in required.items()]),
        Schema([*(ColSpec("double", name) for name in outputs), ColSpec("boolean", "accepted")]),
        ParamSchema([ParamSpec(START, "double", NOT_TOLD)]),
    )


@cache
def _zipped_package() -> bytes:
    """One file, since MLflow sends each by itself, and for every model."""
    package, zipped = Path(__file__).parents[1], io.BytesIO()
    with zipfile.ZipFile(zipped, "w", zipfile.ZIP_DEFLATED) as archive:
        for path in sorted(package.rglob("*")):
            name = path.relative_to(package.parent)
            if path.is_file() and path.suffix != ".pyc" and name.parts[1] != "sample":
                archive.writestr(name.as_posix(), path.read_bytes())
    return zipped.getvalue()


def log_model(client: Any, experiment: str, run_id: str, bundle: Path, tags: dict[str, str]) -> str:
    """Log a bundle's model as an output of the run, and return its id."""
    import mlflow.pyfunc
    from mlflow.entities import LoggedModelOutput

    model = load_model(bundle / MODEL)
    logged = client.create_logged_model(experiment, model.name, run_id, tags)
    with tempfile.TemporaryDirectory(prefix="cellgauge-") as scratch, warnings.catch_warnings():
        # Given an example, MLflow would run each model on it, compiling its step.
        warnings.filterwarnings("ignore", ".*An input example was not provided")
        data, saved = Path(scratch, Path(DATA).name), Path(scratch, "model")
        data.mkdir()
        for name in (MODEL, MANIFEST, REPLAYS):
            if (bundle / name).exists():
                shutil.copyfile(bundle / name, data / name)
        loader, archive = Path(cellgauge_loader.__file__), Path(scratch, cellgauge_loader.ARCHIVE)
        archive.write_bytes(_zipped_package())
        mlflow.pyfunc.save_model(
            saved,
            loader_module=loader.stem,
            code_paths=[str(loader), str(archive)],
            data_path=str(data),
            signature=signature(model),
            # Left to infer these, MLflow would load each model in a new process.
            pip_requirements=[f"{name}=={version(name)}" for name in REQUIRED],
            mlflow_model=mlflow.models.Model(
                logged.artifact_location, run_id, model_id=logged.model_id
            ),
        )
        client.log_model_artifacts(logged.model_id, str(saved))
    client.log_outputs(run_id, [LoggedModelOutput(logged.model_id, 0)])
    client.finalize_logged_model(logged.model_id, "READY")
    return str(logged.model_id)
