"""A network's step as an ONNX graph.

Inputs named `state_…` start as zeros, and are then fed the `next_state_…` of the step before.
"""

from __future__ import annotations

import json
from functools import partial
from typing import Any

import numpy as np
import onnx
from onnx import helper

from cellgauge.estimators.core.features import SOURCES
from cellgauge.estimators.core.model import Engine, Model
from cellgauge.estimators.core.onnx_graph import Graph, session_of
from cellgauge.estimators.core.samples import Readings
from cellgauge.estimators.network.averages import CURRENT_SOURCE
from cellgauge.estimators.network.network import Constants, Network
from cellgauge.estimators.network.tanh_net import Layers
from cellgauge.support.arrays import Floats

UNITS = {
    "elapsed_s": "s since the previous sample",
    "voltage_v": "V",
    "current_a": "A, positive charges",
    "temperature_c": "degC",
    "feeder_soc_percent": "%",
    "soc_percent": "%",
    "state_has_soc": "0 or 1",
    "state_soc_percent": "%",
    "state_started": "0 or 1",
    "state_latest": "per feature, the latest reading of its source",
    "state_lag": "per feature, that reading less the average",
}


def graph_of(model: Model) -> onnx.ModelProto:
    assert isinstance(model.estimator, Network)
    constants: Constants = model.estimator.kernel().constants
    graph = Graph()
    inputs = graph("Sub", _features(graph, constants, model), constants.centres)
    soc = _network(graph, constants.discharge, inputs)
    if constants.split:
        soc = _switch(graph, constants, _network(graph, constants.charge, inputs), soc)
    graph.output("soc_percent", soc)
    summary = "One step. Start each state_* at zero, then feed it the last next_state_*."
    return graph.finish(model, UNITS, summary, features=json.dumps(list(model.estimator.centres())))


def _features(graph: Graph, constants: Constants, model: Model) -> str:
    width, sources, time_constants_s = constants.averages
    latest = graph("Concat", *(graph.input(SOURCES[int(source)]) for source in sources), axis=1)
    averaged = time_constants_s > 0
    if not averaged.any():
        return latest
    elapsed_s = graph.input("elapsed_s")
    # 1 − exp(−x) = 2t / (1 + t) with t = tanh(x / 2), which keeps its digits for a tiny x.
    t = graph("Tanh", graph("Mul", elapsed_s, 0.5 / np.where(averaged, time_constants_s, 1)))
    rise = graph("Div", graph("Add", t, t), graph("Add", t, 1.0))
    rested = graph("Greater", elapsed_s, (model.limits.max_gap_ms + 0.5) / 1000)
    # A product, as emx-onnx-cgen cannot broadcast a Where over a batch of any size.
    rested = graph("Cast", rested, to=onnx.TensorProto.FLOAT)
    goal = graph("Mul", rested, graph("Mul", latest, sources == CURRENT_SOURCE))
    change = graph("Sub", latest, graph.input("state_latest", width))
    lag = graph("Add", graph.input("state_lag", width), change)
    lag = graph("Add", lag, graph("Mul", rise, graph("Sub", goal, lag)))
    lag = graph("Mul", lag, graph("Mul", graph.input("state_started"), averaged))
    graph.output("next_state_started", _ones_like(graph, "state_started"))
    graph.output("next_state_latest", latest, width)
    graph.output("next_state_lag", lag, width)
    return graph("Sub", latest, lag)


def _ones_like(graph: Graph, flag: str) -> str:
    """Not by Max, which onnx2c cannot take between a row and a scalar."""
    return graph("Clip", flag, 1.0, 1.0)


def _network(graph: Graph, layers: Layers, inputs: str) -> str:
    neurons = layers.neurons.reshape(layers.hidden, -1)
    hidden = graph("Tanh", graph("Gemm", inputs, neurons[:, :-2].T, neurons[:, -2]))
    return graph("Clip", graph("Gemm", hidden, neurons[:, -1:], [layers.output_bias]), 0.0, 100.0)


def _switch(graph: Graph, constants: Constants, charging: str, discharging: str) -> str:
    current_a = graph.input("current_a")
    mean = graph("Mul", graph("Add", charging, discharging), 0.5)
    known = graph("Greater", graph.input("state_has_soc"), 0.5)
    soc = graph("Where", known, graph.input("state_soc_percent"), mean)
    soc = graph("Where", graph("Greater", current_a, constants.rest_current_a), charging, soc)
    soc = graph("Where", graph("Less", current_a, -constants.rest_current_a), discharging, soc)
    graph.output("next_state_has_soc", _ones_like(graph, "state_has_soc"))
    graph.output("next_state_soc_percent", soc)
    return soc


def engine_of(model: Model, graph: onnx.ModelProto) -> Engine:
    return partial(_replay, model, session_of(_looped(graph)))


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
