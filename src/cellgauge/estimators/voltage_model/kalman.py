"""The algebra of an extended Kalman filter, whose covariance is kept as its lower triangle."""

from __future__ import annotations

import math
from typing import Annotated, Any

from pydantic import Field

from cellgauge.estimators.core.state import Slot
from cellgauge.support.jit import part

# A gauge's slot `filter`.
FilterState = Annotated[Any, "filter"]
Tolerance = Annotated[float, Field(ge=1e-6, le=1e6)]

# The first unknown of each gauge, in percent of what the cell now holds.
CHARGE = 0
# A cycle moves this many points.
CYCLE_PERCENT = 200.0


def kalman_slots(count: int, unknowns: str) -> tuple[Slot, ...]:
    return (
        Slot("charge_remainder", "%", "what a float has rounded away from the charge"),
        Slot("estimate", "", unknowns, count=count),
        Slot("covariance", "", "its lower triangle, row by row", count=count * (count + 1) // 2),
        Slot("jacobian", "", "of the last measurement", count=count, kept=False),
        Slot("covariance_h", "", "the covariance times that", count=count, kept=False),
        Slot("withheld", "", "the share of each correction left out", count=count, kept=False),
    )


@part
def pair_index(first: int, second: int) -> int:
    row = max(first, second)
    return row * (row - 1) // 2 + first + second


@part
def standard_deviation(state: FilterState, unknown: int) -> float:
    return math.sqrt(max(state.covariance[pair_index(unknown, unknown)], 1e-9))


@part
def count_charge(state: FilterState, moved_percent: float) -> None:
    """Add by Kahan's method, with which a float keeps changes far below its last digit."""
    before, due = state.estimate[CHARGE], moved_percent + state.charge_remainder
    state.estimate[CHARGE] = before + due
    state.charge_remainder = due - (state.estimate[CHARGE] - before)


@part
def propagate_error(state: FilterState, unknown: int, kept: float, process_noise: float) -> None:
    """Keep this share of an unknown's error, and add a new error of this variance."""
    for other in range(len(state.estimate)):
        pair = pair_index(unknown, other)
        state.covariance[pair] *= kept
    own = pair_index(unknown, unknown)
    state.covariance[own] = state.covariance[own] * kept + process_noise


@part
def couple_into_charge(state: FilterState, cause: int, factor: float) -> None:
    """The charge's error grows by `factor` times that of another unknown."""
    both = pair_index(CHARGE, cause)
    before = state.covariance[both]
    for other in range(CHARGE + 1, len(state.estimate)):
        pair = pair_index(CHARGE, other)
        state.covariance[pair] += factor * state.covariance[pair_index(cause, other)]
    state.covariance[CHARGE] += factor * (before + state.covariance[both])


@part
def innovation_variance(state: FilterState, noise_variance: float) -> float:
    """For a measurement with the state's `jacobian`. It also sets `covariance_h`."""
    variance = 0.0
    for unknown in range(len(state.estimate)):
        total = 0.0
        for other in range(len(state.estimate)):
            total += state.covariance[pair_index(unknown, other)] * state.jacobian[other]
        state.covariance_h[unknown] = total
        variance += total * state.jacobian[unknown]
    # Rounding can leave a covariance that is slightly negative.
    return max(variance, 0.0) + noise_variance


@part
def correct_estimate(state: FilterState, weighted_innovation: float) -> None:
    """By the innovation over its variance. A part may be withheld, as in Schmidt's filter."""
    for unknown in range(len(state.estimate)):
        share = 1 - state.withheld[unknown]
        state.estimate[unknown] += share * state.covariance_h[unknown] * weighted_innovation


@part
def kalman_update(
    state: FilterState, innovation: float, noise_variance: float, softness: float
) -> float:
    """Returns the innovation's square over its variance. `softness` weighs large ones down."""
    variance = innovation_variance(state, noise_variance)
    misfit = innovation**2 / variance
    variance *= math.sqrt(1 + softness * misfit)
    correct_estimate(state, innovation / variance)
    pair = 0
    for row in range(len(state.estimate)):
        gain = state.covariance_h[row] / variance
        for column in range(row + 1):
            share = 1 - state.withheld[row] * state.withheld[column]
            state.covariance[pair] -= share * gain * state.covariance_h[column]
            pair += 1
    return misfit


@part
def select_unknown(state: FilterState, unknown: int) -> None:
    """Prepare for a measurement of one unknown alone."""
    for other in range(len(state.estimate)):
        state.jacobian[other] = 1.0 if other == unknown else 0.0
        state.withheld[other] = 0.0


@part
def observe_unknown(state: FilterState, unknown: int, value: float, variance: float) -> None:
    select_unknown(state, unknown)
    kalman_update(state, value - state.estimate[unknown], variance, 0.0)
