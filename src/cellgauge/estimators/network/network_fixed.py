"""`network` as integers."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cellgauge.errors import CheckError
from cellgauge.estimators.core.arithmetic.integers import INT32_MAX, Table, whole, whole_table
from cellgauge.estimators.core.features import FEEDER, SOURCES, parse_name
from cellgauge.estimators.core.kernel import FixedKernel
from cellgauge.estimators.core.samples import SENSORS, Limits
from cellgauge.estimators.core.state import Slot, StateTable, fixed_state
from cellgauge.estimators.network.network import Network
from cellgauge.estimators.network.tanh_net import TanhNet
from cellgauge.support.arrays import Floats

STEPS_PER_UNIT = dict(zip(SOURCES, (1e6, 1e6, 256e3, 2.0**16), strict=True))
# Biases, activations and output weights count in this part of one.
ONE = 2**16
# What rounding drops from the value and from the time is carried, so short steps still add up.
AVERAGE = StateTable(
    "average",
    (
        Slot("value", "", "in its input's steps"),
        Slot("remainder", "Q30"),
        Slot("time_remainder", ""),
    ),
)
STATE = fixed_state(
    "network",
    Slot("has_started", "", "1 after a sample, which setting the SOC does not undo"),
    Slot("averages", "", of=AVERAGE),
)
# A slower average would have its rate rounded by more than 1 in 30,000.
LEAST_RATE = 2**14
# Of cg_fx_tanh, with the rounding of its argument.
TANH_ERROR = 5e-5
# What is promised, less the rounding to centipercent.
MOST_ERROR_POINTS = 0.095


class Layers(NamedTuple):
    hidden: int
    neurons: Table
    output_bias: int


class Constants(NamedTuple):
    width: int
    averaged: int
    sources: NDArray[np.int16]
    rates: Table
    shift: int
    split: bool
    rest_current_ua: int
    charge: Layers
    discharge: Layers


def convert(network: Network, limits: Limits) -> FixedKernel:
    names = sorted(network.centres(), key=lambda name: not parse_name(name)[1])
    sources, time_constants_s = zip(*map(parse_name, names), strict=True)
    rates = [2**40 / (1000 * seconds) for seconds in time_constants_s if seconds]
    shift = min(_shift(net, names, limits) for net in network.nets.values())
    layers = {phase: _layers(net, names, shift) for phase, net in network.nets.items()}
    constants = Constants(
        len(names),
        len(rates),
        np.array([SOURCES.index(source) for source in sources], dtype=np.int16),
        whole_table(rates, "so slow a moving average", LEAST_RATE),
        shift,
        "all" not in layers,
        round(1e6 * network.rest_current_a),
        layers.get("charge", Layers(0, whole_table([], "no network"), 0)),
        layers["all" if "all" in layers else "discharge"],
    )
    state = STATE.changed("averages", count=len(rates))
    return FixedKernel(constants, state, macros={"CG_SET_AVERAGES": len(rates)})


def _steps(names: Sequence[str]) -> Floats:
    return np.array([STEPS_PER_UNIT[parse_name(name)[0]] for name in names])


def _neurons(net: TanhNet, names: Sequence[str]) -> tuple[Floats, float]:
    """Rows of [weight per step…, bias at the net's centres, output weight], and the output bias."""
    layers = net.layers({name: net.centres().get(name, 0.0) for name in names})
    rows = layers.neurons.reshape(layers.hidden, -1)
    return rows / np.append(_steps(names), [1, 1]), layers.output_bias


def _shift(net: TanhNet, names: Sequence[str], limits: Limits) -> int:
    """The finest scale on which each weight fits 32 bits, and any neuron's sum 63."""
    largest: dict[str, float] = {s: max(map(abs, getattr(limits, s))) for s in SENSORS}
    largest[FEEDER] = 100.0
    reach = _steps(names) * [largest[parse_name(name)[0]] for name in names]
    weights = ONE * np.abs(_neurons(net, names)[0][:, :-2])
    needed = max(weights.max() / INT32_MAX, (weights @ reach).max() / 2**62, 2.0**-62)
    return whole(math.floor(-math.log2(needed)), "the hidden weights", least=0)


def _layers(net: TanhNet, names: Sequence[str], shift: int) -> Layers:
    rows, output_bias = _neurons(net, names)
    exact, output_weights = rows[:, :-2], rows[:, -1]
    scale = ONE * 2.0**shift
    weights = np.rint(scale * exact)
    # The bias takes up the rounding of the weights, so that none is left at the centres.
    centres = _steps(names) * [net.centres().get(name, 0.0) for name in names]
    biases = rows[:, -2] - weights @ centres / scale
    spans = dict(zip(net.inputs, np.subtract(net.input_high, net.input_low), strict=True))
    reach = _steps(names) * [spans.get(name, 0.0) / 2 for name in names]
    # Readings are exact, but an average may be a step off.
    rounded = [bool(parse_name(name)[1]) or name == FEEDER for name in names]
    errors = TANH_ERROR + np.abs(weights / scale - exact) @ reach + np.abs(exact) @ rounded
    if (error_points := np.abs(output_weights) @ errors) > MOST_ERROR_POINTS:
        raise CheckError(
            f"fixed point could be {error_points:.2f} points off, as the network's weights are so "
            "large. Raise `weight_decay`, or use the float C."
        )
    whole(ONE * (np.abs(output_weights).sum() + abs(output_bias) + 1), "the output weights")
    neurons = whole_table(np.c_[weights, ONE * biases, ONE * output_weights], "the hidden biases")
    return Layers(len(rows), neurons, round(ONE * output_bias))
