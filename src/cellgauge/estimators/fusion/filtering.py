"""The network, and the Kalman filter that it corrects. fitting/filter_pass.py trains both."""

from __future__ import annotations

import math
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from cellgauge.arrays import Floats
from cellgauge.estimators import covariance
from cellgauge.estimators.covariance import D0, U01, U02, U12
from cellgauge.estimators.fusion.slots import (
    BAND,
    CHARGE,
    CHARGE_LOST,
    COUNTED_S,
    FACTORS,
    GAIN,
    KEEP,
    MOVED,
    OFFSET,
    QUIET,
    STARTED,
    TICK_MS,
)
from cellgauge.estimators.fusion.windows import TICK_S
from cellgauge.estimators.kernel import accumulate_within, clamp, table
from cellgauge.estimators.tanh_net import MAX_HIDDEN, Weight
from cellgauge.fitting.filter_pass import (
    MOST_DRIFT,
    PINNED_VARIANCE,
    START_SOC,
    START_VARIANCE,
    VARIANCE_FLOOR,
    precision,
)
from cellgauge.jit import jit
from cellgauge.schema import Record

# Of an SOC that the caller sets.
GIVEN_VARIANCE = 25.0
# A late update counts for up to this many regular ones.
MOST_SHARES = 6.0
# The capacity is sought between 140 % and 40 % of the model's, the offset within C/5.
LEAST_GAIN, MOST_GAIN, MOST_OFFSET = -0.3, 1.5, 20.0

Variance = Annotated[float, Field(ge=0, le=1e4)]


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


class Variances(NamedTuple):
    start_offset: float
    start_gain: float
    soc_per_hour: float
    offset_per_hour: float
    gain_per_cycle: float
    band_scale: float


class Noise(Record):
    """Variances, of the SOC in points, the offset in points an hour, and the gain as a share."""

    start_offset: Variance
    start_gain: Variance
    soc_per_hour: Variance
    offset_per_hour: Variance
    gain_per_cycle: Variance
    band_scale: float = Field(default=2.0, gt=0, le=1000)
    """The band's half width, in standard deviations of the filter."""

    def variances(self) -> Variances:
        return Variances(**dict(self))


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


@jit
def begin(noise: Variances, state: Floats) -> None:
    start_offset = noise.start_offset * (1 - state[QUIET])
    covariance.reset(state[FACTORS:], (START_VARIANCE, start_offset, noise.start_gain))
    state[CHARGE], state[KEEP] = START_SOC, 1.0


@jit
def believe(state: Floats, charge_percent: float) -> None:
    """Take the caller's SOC, and keep what was learnt of the sensor and the capacity."""
    state[CHARGE], state[CHARGE_LOST] = clamp(charge_percent, 0.0, 100.0), 0.0
    state[FACTORS + D0], state[FACTORS + U01], state[FACTORS + U02] = GIVEN_VARIANCE, 0.0, 0.0


@jit
def move(state: Floats, change_percent: float) -> None:
    accumulate_within(state, CHARGE, CHARGE_LOST, change_percent, 100.0)


@jit
def shares(state: Floats) -> float:
    return min(state[TICK_MS] / (1000 * TICK_S), MOST_SHARES) if state[STARTED] else 1.0


@jit
def correct(noise: Variances, state: Floats, soc_percent: float, trust: float, full: bool) -> None:
    """Bring the covariance up to now, and weigh in the network's SOC, or the end of a charge."""
    factors, hours, counted_h = state[FACTORS:], state[TICK_MS] / 3.6e6, state[COUNTED_S] / 3600
    factors[D0] *= state[KEEP] ** 2
    factors[U02] = state[KEEP] * factors[U02] - counted_h * factors[U12] + state[MOVED]
    factors[U01] = state[KEEP] * factors[U01] - counted_h
    drift = (
        min(noise.soc_per_hour * hours * (1 - state[QUIET]), MOST_DRIFT),
        noise.offset_per_hour * counted_h,
        noise.gain_per_cycle * abs(state[MOVED]) / 100,
    )
    covariance.propagate(factors, 1.0, 1.0, drift)
    variance = PINNED_VARIANCE if full else 1 / (shares(state) * precision(trust))
    surprise = (100.0 if full else soc_percent) - state[CHARGE]
    gain = covariance.observe(factors, (1.0, 0.0, 0.0), variance)
    move(state, gain[0] * surprise)
    state[OFFSET] = clamp(state[OFFSET] + gain[1] * surprise, -MOST_OFFSET, MOST_OFFSET)
    state[GAIN] = clamp(state[GAIN] + gain[2] * surprise, LEAST_GAIN, MOST_GAIN)
    spread = math.sqrt(covariance.first_variance(factors) + VARIANCE_FLOOR)
    state[BAND] = min(noise.band_scale * spread, 100.0)
