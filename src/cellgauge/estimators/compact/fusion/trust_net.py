"""The gauges' network: an SOC, and how far to trust it."""

from __future__ import annotations

import math
from typing import NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from cellgauge.estimators.core.kernel import table
from cellgauge.estimators.network.tanh_net import MAX_HIDDEN, Weight
from cellgauge.schema import Record
from cellgauge.support.arrays import Floats
from cellgauge.support.jit import jit


class Net(NamedTuple):
    """A row of `neurons` is the input weights, the bias, and the weights of the two outputs."""

    width: int
    hidden: int
    centres: Floats
    neurons: Floats
    soc_bias: float
    trust_bias: float


class TrustNet(Record):
    """Gives an SOC and a trust, whose eighth power is one over that SOC's variance."""

    centres: tuple[Weight, ...]
    neurons: tuple[tuple[Weight, ...], ...] = Field(min_length=1, max_length=MAX_HIDDEN)
    soc_bias: Weight
    trust_bias: Weight

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        if {len(row) for row in self.neurons} != {len(self.centres) + 3}:
            raise ValueError(f"each of `neurons` must have {len(self.centres) + 3} numbers.")
        return self

    def parameter_count(self) -> int:
        return len(self.centres) + int(np.size(self.neurons)) + 2

    def net(self) -> Net:
        sizes = len(self.centres), len(self.neurons)
        return Net(*sizes, table(self.centres), table(self.neurons), self.soc_bias, self.trust_bias)


@jit
def measure(net: Net, inputs: tuple[float, ...]) -> tuple[float, float]:
    soc_percent, trust = net.soc_bias, net.trust_bias
    for neuron in range(net.hidden):
        row = net.neurons[neuron * (net.width + 3) :]
        total = row[net.width]
        for index in range(net.width):
            total += row[index] * (inputs[index] - net.centres[index])
        # Through exp, which costs a third of libm's tanh.
        activation = 1 - 2 / (1 + math.exp(min(2 * total, 40.0)))
        soc_percent += row[net.width + 1] * activation
        trust += row[net.width + 2] * activation
    return soc_percent, trust
