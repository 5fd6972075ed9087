"""A gauge's network as an ONNX graph. The features and the filter are in the C only."""

from __future__ import annotations

import json
from functools import partial
from typing import Any

import numpy as np
import onnx

from cellgauge.estimators.compact.fusion.filter_pass import LEAST_TRUST, MOST_TRUST
from cellgauge.estimators.compact.fusion.fusion import Fusion
from cellgauge.estimators.core.model import Engine, Model
from cellgauge.estimators.core.onnx_graph import Graph, session_of
from cellgauge.estimators.core.samples import Readings
from cellgauge.support.arrays import Floats

OUTPUT_UNITS = {
    "measured_soc_percent": "% of what the battery now holds, not clipped",
    "trust": "its eighth power is one over that SOC's variance, in points squared",
}
# A feature's name holds its unit as a word.
WORD_UNITS = {
    "v": "V",
    "a": "A, positive charges",
    "c": "degC",
    "percent": "%",
    "maturity": "0 to 1",
}
STARTS_AT = "The network's features. They, and the filter that takes the outputs, are in the C."


def graph_of(model: Model) -> onnx.ModelProto:
    assert isinstance(model.estimator, Fusion)
    net, names = model.estimator.network, model.estimator.inputs
    weights, biases, to_soc, to_trust = np.split(np.array(net.neurons), [-3, -2, -1], axis=1)
    graph = Graph()
    inputs = graph("Sub", graph("Concat", *map(graph.input, names), axis=1), net.centres)
    hidden = graph("Tanh", graph("Gemm", inputs, weights.T, biases.ravel()))
    trust = graph("Gemm", hidden, to_trust, [net.trust_bias])
    graph.output("measured_soc_percent", graph("Gemm", hidden, to_soc, [net.soc_bias]))
    graph.output("trust", graph("Clip", trust, LEAST_TRUST, MOST_TRUST))
    units = {name: _unit(name) for name in names} | OUTPUT_UNITS
    summary = "One measurement for the gauge's filter. It is not the gauge's SOC."
    return graph.finish(model, units, summary, features=json.dumps(names), starts_at=STARTS_AT)


def _unit(feature: str) -> str:
    return next(WORD_UNITS[word] for word in feature.split("_") if word in WORD_UNITS)


def engine_of(model: Model, graph: onnx.ModelProto) -> Engine:
    assert isinstance(model.estimator, Fusion)
    session = session_of(graph, [*model.estimator.inputs, *OUTPUT_UNITS])
    return partial(_replay, model, model.estimator, session)


def _replay(
    model: Model, gauge: Fusion, session: Any, readings: Readings, initial_soc_percent: float | None
) -> Floats:
    """The gauge in Python, with the graph in the place of its network."""
    samples = model.samples(readings, initial_soc_percent)
    features = gauge.updates(samples)[1].astype(np.float32)
    feed = {name: features[:, [index]] for index, name in enumerate(gauge.inputs)}
    # Were rows missing, Python's own network would stand in for them unseen.
    measured = np.hstack(session.run(None, feed), dtype=float).reshape(len(features), 2)
    kernel = gauge.kernel()
    return kernel.run(kernel.start(initial_soc_percent), samples, measured)
