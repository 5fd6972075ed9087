"""The voltage network as an ONNX graph. The filter around it is in the C only."""

from __future__ import annotations

import json
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import onnx

from cellgauge.estimators.adaptive.adaptive import Adaptive
from cellgauge.estimators.core.arithmetic.exponential import MOST_EXPONENT
from cellgauge.estimators.core.model import Engine, Model
from cellgauge.estimators.core.onnx_graph import Graph, session_of
from cellgauge.estimators.core.samples import Readings
from cellgauge.estimators.voltage_model.voltage_net import (
    INPUTS,
    NEAR_EMPTY_PERCENT,
    TERM_NAMES,
    TERMS,
    WIDTH,
)
from cellgauge.support.arrays import Floats

OUTPUTS = tuple(f"{term}_v" for term in TERM_NAMES)
UNITS = {
    "soc_percent": "% of what the battery now holds",
    "temperature_c": "degC",
    "near_empty": f"exp(-soc_percent / {NEAR_EMPTY_PERCENT:g})",
    "minute_c_rate": "C, positive charges",
    "slow_c_rate": "C, positive charges",
} | dict.fromkeys(OUTPUTS, "V for one unit of this term")
STARTS_AT = "The filter's SOC and lagged currents. They, and the OCV table, are in the C."


def graph_of(model: Model) -> onnx.ModelProto:
    assert isinstance(model.estimator, Adaptive)
    net, graph = model.estimator.network, Graph()
    weights, biases, outputs = np.split(np.array(net.neurons), [WIDTH, WIDTH + 1], axis=1)
    inputs = graph("Concat", *map(graph.input, INPUTS), axis=1)
    hidden = graph("Tanh", graph("Gemm", inputs, weights.T, biases.ravel()))
    for term, name in enumerate(OUTPUTS):
        logarithm = graph("Gemm", hidden, outputs[:, [term]], [net.biases[term]])
        graph.output(name, graph("Exp", graph("Clip", logarithm, -MOST_EXPONENT, MOST_EXPONENT)))
    summary = "The resistances of the gauge's voltage model. It is not the gauge's SOC."
    return graph.finish(model, UNITS, summary, features=json.dumps(INPUTS), starts_at=STARTS_AT)


def engine_of(model: Model, graph: onnx.ModelProto) -> Engine:
    return partial(_replay, model, session_of(graph, [*INPUTS, *OUTPUTS]))


def _replay(
    model: Model, session: Any, readings: Readings, initial_soc_percent: float | None
) -> Floats:
    """Run once to find the network's inputs, and again with the graph's outputs for them.

    Those enter as factors on Python's. As fixed values they would not follow the filter's SOC, and
    without that feedback a rounding error can grow without end.
    """
    kernel, samples = model.estimator.kernel(), model.samples(readings)
    probe = np.full(1 + len(samples) * (WIDTH + TERMS), np.nan)
    ekf = kernel.constants.ekf._replace(is_probed=True, probe=probe)
    kernel, probe[0] = replace(kernel, constants=kernel.constants._replace(ekf=ekf)), 0
    kernel.trace(samples, initial_soc_percent)
    rows, probe[0] = probe[1:].reshape(-1, WIDTH + TERMS)[: int(probe[0])], 0
    feed = {name: rows[:, [index]].astype(np.float32) for index, name in enumerate(INPUTS)}
    # For a NaN, Python's own network would stand in unseen.
    rows[:, WIDTH:] = np.nan_to_num(np.hstack(session.run(None, feed))) / rows[:, WIDTH:]
    return kernel.trace(samples, initial_soc_percent)
