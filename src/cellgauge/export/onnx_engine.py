"""Run a bundle's ONNX graph with onnxruntime."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import onnx
import onnxruntime
from onnx import helper

from cellgauge.arrays import Floats
from cellgauge.errors import CheckError
from cellgauge.estimators.fusion.base import Fusion
from cellgauge.estimators.model import Engine, Model
from cellgauge.estimators.samples import Readings
from cellgauge.export.onnx_gauge import OUTPUT_UNITS
from cellgauge.files import read_bytes


def onnx_engine(model: Model, path: Path) -> Engine:
    content = read_bytes(path)
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    options.log_severity_level = 3
    try:
        if not isinstance(model.estimator, Fusion):
            content = _looped(onnx.load_from_string(content)).SerializeToString()
        session = onnxruntime.InferenceSession(content, options, ["CPUExecutionProvider"])
    # protobuf and onnxruntime raise types of their own, with no common base.
    except Exception as error:
        raise CheckError(f"{path}: cannot be run ({error}). Export the model again.") from None
    if not isinstance(model.estimator, Fusion):
        return partial(_replay, model, session)
    ports = [port.name for port in (*session.get_inputs(), *session.get_outputs())]
    if ports != [*model.estimator.inputs, *OUTPUT_UNITS]:
        raise CheckError(f"{path}: is not the network of {model.name}. Export the model again.")
    return partial(_replay_gauge, model, model.estimator, session)


def _replay_gauge(
    model: Model, gauge: Fusion, session: Any, readings: Readings, initial_soc_percent: float | None
) -> Floats:
    """The gauge in Python, with the graph in the place of its network."""
    samples = model.samples(readings, initial_soc_percent)
    features = gauge.updates(samples)[1].astype(np.float32)
    feed = {name: features[:, [index]] for index, name in enumerate(gauge.inputs)}
    # Were rows missing, Python's own network would stand in for them unseen.
    measured = np.hstack(session.run(None, feed), dtype=float).reshape(len(features), 2)
    return gauge.trace_with(samples, initial_soc_percent, measured)


def _looped(step: onnx.ModelProto) -> onnx.ModelProto:
    """The step inside a Scan over time: one call for a run, in place of one for each sample."""
    states = [port for port in step.graph.input if port.name.startswith("state_")]
    readings = [port for port in step.graph.input if port not in states]
    outputs = {port.name: port for port in step.graph.output}
    results = [*(outputs[f"next_{port.name}"] for port in states), outputs["soc_percent"]]
    body = helper.make_graph(
        step.graph.node, "step", states + readings, results, step.graph.initializer
    )
    kind = onnx.TensorProto.FLOAT
    given = [
        helper.make_tensor_value_info(
            f"run_{port.name}",
            kind,
            [1, port.type.tensor_type.shape.dim[1].dim_value] if port in states else ["t", 1, 1],
        )
        for port in states + readings
    ]
    names = [f"run_{port.name}" for port in results]
    scan = helper.make_node(
        "Scan", [port.name for port in given], names, body=body, num_scan_inputs=len(readings)
    )
    soc = helper.make_tensor_value_info(names[-1], kind, ["t", 1, 1])
    graph = helper.make_graph([scan], "run", given, [soc])
    return helper.make_model(graph, opset_imports=step.opset_import, ir_version=step.ir_version)


def _replay(
    model: Model, session: Any, readings: Readings, initial_soc_percent: float | None
) -> Floats:
    if not len(readings):
        return np.empty((0, 1))
    samples = model.samples(readings, initial_soc_percent)
    start = {}
    if initial_soc_percent is not None:
        start = {"state_has_soc": 1.0, "state_soc_percent": initial_soc_percent}
    feed = {}
    for port in session.get_inputs():
        name = port.name.removeprefix("run_")
        if name.startswith("state_"):
            feed[port.name] = np.full(port.shape, start.get(name, 0.0), dtype=np.float32)
        else:
            feed[port.name] = samples[name].astype(np.float32).reshape(-1, 1, 1)
    return np.asarray(session.run(None, feed)[0], dtype=float).reshape(-1, 1)
