"""A gauge's network as an ONNX graph. The features and the filter are in the C only."""

from __future__ import annotations

import json

import numpy as np
import onnx

from cellgauge.estimators.fusion.base import Fusion
from cellgauge.estimators.model import Model
from cellgauge.export.onnx_graph import Graph
from cellgauge.fitting.filter_pass import LEAST_TRUST, MOST_TRUST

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


def gauge_graph(model: Model) -> onnx.ModelProto:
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
