"""The cell's voltage: V = OCV(SOC) + Σ Rⱼ · fⱼ, where a tanh network gives each log Rⱼ.

The fⱼ are the current as a C rate, that with its peaks flattened, its lags by three time constants,
and the side of the hysteresis from −1 to 1. So an Rⱼ is in volts at 1C.
"""

from __future__ import annotations

import math
from typing import Annotated, NamedTuple, Self, TypeVar

import numpy as np
from pydantic import Field, model_validator

from cellgauge.estimators.cell.ocv import Ocv, interpolate
from cellgauge.estimators.core.kernel import clamp, table
from cellgauge.estimators.readout.battery import DisplayAndForecast
from cellgauge.schema import Record
from cellgauge.support.arrays import Floats
from cellgauge.support.jit import part

CURRENT, FLATTENED, FAST_LAG, MINUTE_LAG, SLOW_LAG, HYSTERESIS, TERMS = range(7)
TERM_NAMES = ("current", "flattened", "fast_lag", "minute_lag", "slow_lag", "hysteresis")
# No slower lag: it cannot be told from the SOC after a start, and would cost more than it explains.
LAGS_S = (6.0, 55.0, 400.0)
# Charge transfer gives way above about this current.
FLATTENING_C_RATE = 0.5
HYSTERESIS_SPAN_PERCENT = 8.0
# Resistances climb over about so many points before empty.
NEAR_EMPTY_PERCENT = 12.0
INPUTS = ("soc_percent", "temperature_c", "near_empty", "minute_c_rate", "slow_c_rate")
WIDTH = len(INPUTS)
MOST_HIDDEN = 64
# The range of the C's exponential.
MOST_EXPONENT = 12.0

ROOM_C, CHILL_SPAN_C = 25.0, 40.0
# A way's row: the share of the drop under load, that for each degree below room temperature, and
# then a voltage for each knot of the OCV.
DROP_SHARE, COLD_DROP_SHARE, BENDS = range(3)
# With more, the saved record would not fit 512 bytes.
MOST_WAYS = 3

Weight = Annotated[float, Field(ge=-1e3, le=1e3)]
Rates = TypeVar("Rates", float, Floats)


class Variation(NamedTuple):
    """`TypicalCell` as the step reads it, with the voltage and the load at which it is empty."""

    ways: Floats
    cold_loss: float
    load_loss: float
    empty_v: float
    peak_share: float


class TypicalCell(Record):
    """What a model of a typical cell has, beyond one that was fitted to this cell."""

    cold_loss: float = Field(ge=-1, le=1)
    load_loss: float = Field(ge=-10, le=10)
    """The model is read at a depth that is greater by cold_loss · (c² − 1) + load_loss · c · load,
    where c = exp((25 − T) / 40). So a discharge ends sooner in the cold, and under load."""
    ways: tuple[tuple[Weight, ...], ...] = Field(default=(), max_length=MOST_WAYS)
    """One standard deviation of each way in which this cell may differ. The filter learns them."""


class Net(NamedTuple):
    """A row of `neurons` is the input weights, the bias, and a weight for each term."""

    knots: int
    soc_percent: Floats
    ocv_v: Floats
    hidden: int
    neurons: Floats
    biases: Floats
    variation: Variation | None


class VoltageNet(Record):
    ocv: Ocv
    neurons: tuple[tuple[Weight, ...], ...] = Field(min_length=1, max_length=MOST_HIDDEN)
    biases: tuple[Weight, ...] = Field(min_length=TERMS, max_length=TERMS)
    typical: TypicalCell | None = None

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        if {len(row) for row in self.neurons} != {WIDTH + 1 + TERMS}:
            raise ValueError(f"each of `neurons` must have {WIDTH + 1 + TERMS} numbers.")
        if self.ocv.polynomial:
            raise ValueError("`ocv` must be a table. Remove its `polynomial`.")
        width = BENDS + len(self.ocv.soc_percent)
        if self.typical and any(len(row) != width for row in self.typical.ways):
            raise ValueError(f"each of `typical.ways` must have {width} numbers.")
        return self

    def parameter_count(self) -> int:
        return self.ocv.parameter_count() + int(np.size(self.neurons)) + TERMS

    def net(self, readout: DisplayAndForecast) -> Net:
        curve, weights = self.ocv.curve(), (table(self.neurons), table(self.biases))
        variation = None
        if own := self.typical:
            empty_v = readout.cell.voltage_min_v + readout.reserve_share * readout.cell.window_v
            variation = Variation(
                table(own.ways), own.cold_loss, own.load_loss, empty_v, readout.peak_share
            )
        return Net(
            curve.size, curve.soc_percent, curve.values, len(self.neurons), *weights, variation
        )


@part
def flattened(c_rate: Rates) -> Rates:
    return c_rate * FLATTENING_C_RATE / (FLATTENING_C_RATE + abs(c_rate))


@part
def follow(terms: Floats, c_rate: float, elapsed_s: float, moved_percent: float) -> None:
    """Move the lags towards a mean current, and the hysteresis towards its side."""
    for index, lag_s in enumerate(LAGS_S):
        terms[FAST_LAG + index] += (
            elapsed_s / (lag_s + elapsed_s) * (c_rate - terms[FAST_LAG + index])
        )
    terms[HYSTERESIS] += (moved_percent - abs(moved_percent) * terms[HYSTERESIS]) / (
        HYSTERESIS_SPAN_PERCENT + abs(moved_percent)
    )


@part
def inputs_at(soc_percent: float, temperature_c: float, terms: Floats) -> tuple[float, ...]:
    near_empty = math.exp(-soc_percent / NEAR_EMPTY_PERCENT)
    return soc_percent, temperature_c, near_empty, terms[MINUTE_LAG], terms[SLOW_LAG]


@part
def _exp(exponent: float) -> float:
    return math.exp(clamp(exponent, -MOST_EXPONENT, MOST_EXPONENT))


@part
def evaluate(net: Net, inputs: tuple[float, ...], resistances: Floats) -> None:
    for term in range(TERMS):
        resistances[term] = net.biases[term]
    for neuron in range(net.hidden):
        first = neuron * (WIDTH + 1 + TERMS)
        total = net.neurons[first + WIDTH]
        for index in range(WIDTH):
            total += net.neurons[first + index] * inputs[index]
        activation = 1 - 2 / (1 + _exp(2 * total))
        for term in range(TERMS):
            resistances[term] += net.neurons[first + WIDTH + 1 + term] * activation
    for term in range(TERMS):
        resistances[term] = _exp(resistances[term])


@part
def open_circuit_v(net: Net, soc_percent: float) -> float:
    return interpolate(net.soc_percent, net.ocv_v, net.knots, soc_percent)
