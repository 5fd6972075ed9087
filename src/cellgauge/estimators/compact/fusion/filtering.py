"""The Kalman filter that the network corrects. filter_pass.py is its twin for training."""

from __future__ import annotations

import math
from typing import Annotated, NamedTuple

from pydantic import Field

from cellgauge.estimators.compact.fusion.filter_pass import (
    MOST_DRIFT,
    PINNED_VARIANCE,
    START_SOC,
    START_VARIANCE,
    VARIANCE_FLOOR,
    precision,
)
from cellgauge.estimators.core.kernel import accumulate_within, clamp
from cellgauge.estimators.core.state import State
from cellgauge.estimators.kalman import covariance
from cellgauge.estimators.readout import windows
from cellgauge.estimators.readout.windows import UPDATE_S
from cellgauge.schema import Record
from cellgauge.support.jit import jit

# Of an SOC that the caller sets.
GIVEN_VARIANCE = 25.0
# A late update counts for up to this many regular ones.
MOST_SHARES = 6.0
# The capacity is sought between 140 % and 40 % of the model's, the offset within C/5.
LEAST_GAIN_ERROR, MOST_GAIN_ERROR, MOST_OFFSET_PERCENT_PER_H = -0.3, 1.5, 20.0
# Offsets drift, so what the first reading told of them fades in about three days.
REST_MEMORY_MS = 2.0**28

Variance = Annotated[float, Field(ge=0, le=1e4)]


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
def begin(noise: Variances, state: State) -> None:
    start_offset = noise.start_offset * (1 - state.started_at_rest)
    covariance.reset(state.covariance, (START_VARIANCE, start_offset, noise.start_gain))
    state.charge_percent, state.carried_share = START_SOC, 1.0


@jit
def set_soc(state: State, charge_percent: float) -> None:
    """Take the caller's SOC, and keep what was learnt of the sensor and the capacity."""
    state.charge_percent, state.charge_remainder = clamp(charge_percent, 0.0, 100.0), 0.0
    state.covariance.d0, state.covariance.u01, state.covariance.u02 = GIVEN_VARIANCE, 0.0, 0.0


@jit
def move(state: State, change_percent: float) -> None:
    state.charge_percent, state.charge_remainder = accumulate_within(
        state.charge_percent, state.charge_remainder, change_percent, 100.0
    )


@jit
def carry(state: State, carried: float, moved: float) -> None:
    """Note a sample whose SOC is `carried` · the last + `moved`."""
    state.carried_share *= carried
    state.moved_percent = carried * state.moved_percent + moved


@jit
def restart(state: State) -> None:
    state.carried_share, state.moved_percent = 1.0, 0.0
    state.started_at_rest = max(state.started_at_rest - state.since_update_ms / REST_MEMORY_MS, 0.0)
    windows.restart_window(state)


@jit
def shares(state: State) -> float:
    return min(state.since_update_ms / (1000 * UPDATE_S), MOST_SHARES) if state.has_started else 1.0


@jit
def correct(noise: Variances, state: State, soc_percent: float, trust: float, full: bool) -> None:
    """Bring the covariance up to now, and weigh in the network's SOC, or the end of a charge."""
    factors, hours, counted_h = (
        state.covariance,
        state.since_update_ms / 3.6e6,
        state.counted_s / 3600,
    )
    factors.d0 *= state.carried_share**2
    factors.u02 = state.carried_share * factors.u02 - counted_h * factors.u12 + state.moved_percent
    factors.u01 = state.carried_share * factors.u01 - counted_h
    drift = (
        min(noise.soc_per_hour * hours * (1 - state.started_at_rest), MOST_DRIFT),
        noise.offset_per_hour * counted_h,
        noise.gain_per_cycle * abs(state.moved_percent) / 100,
    )
    covariance.propagate(factors, 1.0, 1.0, drift)
    variance = PINNED_VARIANCE if full else 1 / (shares(state) * precision(trust))
    innovation = (100.0 if full else soc_percent) - state.charge_percent
    gain = covariance.observe(factors, (1.0, 0.0, 0.0), variance)
    move(state, gain[0] * innovation)
    state.offset_percent_per_h = clamp(
        state.offset_percent_per_h + gain[1] * innovation,
        -MOST_OFFSET_PERCENT_PER_H,
        MOST_OFFSET_PERCENT_PER_H,
    )
    state.count_gain_error = clamp(
        state.count_gain_error + gain[2] * innovation, LEAST_GAIN_ERROR, MOST_GAIN_ERROR
    )
    spread = math.sqrt(covariance.first_variance(factors) + VARIANCE_FLOOR)
    state.uncertainty_percent = min(noise.band_scale * spread, 100.0)
