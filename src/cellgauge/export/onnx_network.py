"""A network's step as an ONNX graph.

Inputs named `state_…` start as zeros, and are then fed the `next_state_…` of the step before.
"""

from __future__ import annotations

import json

import numpy as np
import onnx

from cellgauge.estimators.features import CURRENT_SOURCE, SOURCES
from cellgauge.estimators.model import Model
from cellgauge.estimators.network import Constants, Network
from cellgauge.estimators.tanh_net import Layers
from cellgauge.export.onnx_graph import Graph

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


def network_graph(model: Model) -> onnx.ModelProto:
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
    goal = graph("Where", rested, graph("Mul", latest, sources == CURRENT_SOURCE), 0.0)
    change = graph("Sub", latest, graph.input("state_latest", width))
    lag = graph("Add", graph.input("state_lag", width), change)
    lag = graph("Add", lag, graph("Mul", rise, graph("Sub", goal, lag)))
    lag = graph("Mul", lag, graph("Mul", graph.input("state_started"), averaged))
    graph.output("next_state_started", graph("Max", "state_started", 1.0))
    graph.output("next_state_latest", latest, width)
    graph.output("next_state_lag", lag, width)
    return graph("Sub", latest, lag)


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
    graph.output("next_state_has_soc", graph("Max", "state_has_soc", 1.0))
    graph.output("next_state_soc_percent", soc)
    return soc
