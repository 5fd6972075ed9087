"""The gauges' network as integers, scaled so that no accepted sample can overflow a sum."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cellgauge.errors import CheckError
from cellgauge.estimators.compact.fusion.trust_net import TrustNet
from cellgauge.estimators.core.arithmetic.integers import (
    MICRO,
    MILLI,
    WHOLE,
    Table,
    whole,
    whole_table,
)
from cellgauge.estimators.core.samples import Limits

# The bits below the point in a neuron's sum. With fewer, rounding nears 0.01 points.
LEAST_POINT, MOST_POINT = 14, 24
OUTPUT_ONE = 2**20
# The tanh at every eighth, until it is within 2e-5 of 1.
TANH_KNOTS = np.arange(49) / 8


class Input(NamedTuple):
    """How C counts an input, and the ends between which it must not saturate."""

    steps_per_unit: float
    low: float
    high: float


class FixedNet(NamedTuple):
    width: int
    hidden: int
    point: int
    centres: Table
    shifts: NDArray[np.int16]
    neurons: Table
    tanh: Table
    soc_bias: int
    trust_bias: int


def shared_inputs(limits: Limits) -> list[Input]:
    return [
        *[Input(MICRO, *limits.voltage_v)] * 4,
        *[Input(MICRO, *limits.current_a)] * 4,
        Input(MILLI, *limits.temperature_c),
        *[Input(WHOLE, 0, 1)] * 2,
    ]


def convert_net(network: TrustNet, inputs: Sequence[Input]) -> FixedNet:
    steps, low, high = np.array(inputs, dtype=float).T
    centres, rows = np.array(network.centres), np.array(network.neurons)
    reach = np.maximum(np.maximum(high - centres, centres - low) * steps, 2)
    shifts = np.maximum(31 - np.ceil(np.log2(reach)), 0)
    # C keeps the upper half of each product, so a term is at most half of its weight.
    weights, biases, outputs = rows[:, :-3] * 2 ** (32 - shifts) / steps, rows[:, -3], rows[:, -2:]
    largest = (np.abs(weights).sum(axis=1) + np.abs(biases)).max() + 1
    point = min(31 - math.frexp(largest)[1], MOST_POINT)
    if point < LEAST_POINT:
        raise CheckError(
            "The network's weights are too large for 32-bit integers. Raise `weight_decay`, or "
            "use the float C."
        )
    # The filter subtracts up to 100 points from the first output.
    output_biases = np.array([network.soc_bias, network.trust_bias])
    largest_outputs = np.abs(outputs).sum(axis=0) + np.abs(output_biases) + 101
    whole_table(largest_outputs * OUTPUT_ONE, "the outputs")
    neurons = np.column_stack([weights * 2**point, biases * 2**point, outputs * 4 * OUTPUT_ONE])
    return FixedNet(
        len(centres),
        len(rows),
        point,
        whole_table(centres * steps, "the centres"),
        shifts.astype(np.int16),
        whole_table(neurons, "the weights"),
        whole_table(np.tanh(TANH_KNOTS) * WHOLE, "the tanh"),
        whole(network.soc_bias * OUTPUT_ONE, "the outputs"),
        whole(network.trust_bias * OUTPUT_ONE, "the outputs"),
    )
