"""Write and run a bundle's ONNX graph, by the `graph_of` and `engine_of` in its kind's module."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import onnx

from cellgauge.errors import CheckError
from cellgauge.estimators.core.model import Engine, Model
from cellgauge.support.files import read_bytes


def write_onnx(model: Model, path: Path) -> None:
    twin: Any = model.estimator.twin("_onnx")
    path.write_bytes(twin.graph_of(model).SerializeToString())


def onnx_engine(model: Model, path: Path) -> Engine:
    twin: Any = model.estimator.twin("_onnx")
    content = read_bytes(path)
    try:
        engine: Engine = twin.engine_of(model, onnx.load_from_string(content))
    # protobuf and onnxruntime raise types of their own, with no common base.
    except Exception as error:
        raise CheckError(f"{path}: cannot be run ({error}). Export the model again.") from None
    return engine
