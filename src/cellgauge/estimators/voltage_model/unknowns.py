"""What the filter estimates, and the algebra on that estimate and its covariance."""

from __future__ import annotations

import math

from cellgauge.estimators.core.state import State
from cellgauge.support.jit import part

# The charge, in percent of what the cell now holds.
CHARGE = 0
# The current sensor's offset as a C rate, and the share by which the count falls short.
OFFSET, GAIN_ERROR = 1, 2
# Wires and contacts, in volts at 1C; the growth of polarisation, and the ADC's error, as shares.
SERIES, POLARISATION, VOLTAGE_GAIN = 3, 4, 5
# The model's slow error in standard deviations, and the slowest lag, which a start does not know.
MODEL_ERROR, LAG = 6, 7
# The ways in which a cell differs from a typical one follow these.
UNKNOWNS = 8
# The covariance is kept as its lower triangle, row by row.
PAIRS = UNKNOWNS * (UNKNOWNS + 1) // 2
# Of the voltage gain: so much is learnt even in shallow cycles.
LEAST_VOLTAGE_SHARE = 0.09


@part
def pair(first: int, second: int) -> int:
    row = max(first, second)
    return row * (row + 1) // 2 + min(first, second)


@part
def fade(state: State, unknown: int, kept: float, variance: float) -> None:
    """Keep this share of an unknown's error, and add a new one."""
    for other in range(len(state.estimate)):
        state.covariance[pair(unknown, other)] *= kept
    own = pair(unknown, unknown)
    state.covariance[own] = state.covariance[own] * kept + variance


@part
def drift(state: State, cause: int, factor: float) -> None:
    """The charge's error grows by `factor` times that of another unknown."""
    before = state.covariance[pair(CHARGE, cause)]
    for other in range(CHARGE + 1, len(state.estimate)):
        state.covariance[pair(CHARGE, other)] += factor * state.covariance[pair(cause, other)]
    state.covariance[CHARGE] += factor * (before + state.covariance[pair(CHARGE, cause)])


@part
def _withheld(unknown: int, shallowness: float) -> float:
    if unknown == VOLTAGE_GAIN:
        return shallowness * (1 - LEAST_VOLTAGE_SHARE)
    return shallowness if unknown == GAIN_ERROR or unknown >= UNKNOWNS else 0.0


@part
def project(state: State, variance: float) -> float:
    """The variance of a measurement with these `slopes`. Its covariances go to `with_measured`."""
    for unknown in range(len(state.estimate)):
        total = 0.0
        for other in range(len(state.estimate)):
            total += state.covariance[pair(unknown, other)] * state.slopes[other]
        state.with_measured[unknown] = total
        variance += total * state.slopes[unknown]
    return variance


@part
def shift(state: State, step: float, shallowness: float) -> None:
    """Move the estimate by `step`, which is the innovation over its variance.

    Shallow cycles repeat the same errors of the model, which would pass for a capacity or a gain.
    So those, and the ways, take only a part of their correction, as in Schmidt's filter.
    """
    for unknown in range(len(state.estimate)):
        share = 1 - _withheld(unknown, shallowness)
        state.estimate[unknown] += share * state.with_measured[unknown] * step


@part
def weigh_in(
    state: State, innovation: float, variance: float, softness: float, shallowness: float
) -> float:
    """Returns the innovation's square over its variance. `softness` weighs large ones down."""
    total = project(state, variance)
    misfit = innovation * innovation / total
    total *= math.sqrt(1 + softness * misfit)
    shift(state, innovation / total, shallowness)
    for row in range(len(state.estimate)):
        gain, withheld = state.with_measured[row] / total, _withheld(row, shallowness)
        for column in range(row + 1):
            share = 1 - withheld * _withheld(column, shallowness)
            state.covariance[pair(row, column)] -= share * gain * state.with_measured[column]
    return misfit


@part
def select(state: State, unknown: int) -> None:
    """Set the slopes of a measurement of one unknown."""
    for other in range(len(state.estimate)):
        state.slopes[other] = 1.0 if other == unknown else 0.0


@part
def observe(state: State, unknown: int, value: float, variance: float) -> None:
    select(state, unknown)
    weigh_in(state, value - state.estimate[unknown], variance, 0.0, 0.0)
