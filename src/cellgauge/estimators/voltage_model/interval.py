"""What an update covers, and the small sums that both filters on the voltage model use."""

from __future__ import annotations

from typing import NamedTuple

from cellgauge.estimators.core.state import State
from cellgauge.estimators.voltage_model.unknowns import CHARGE
from cellgauge.support.jit import part

# Of an SOC that the caller sets.
GIVEN_VARIANCE = 25.0
# A greater rise across a gap was a charge, and lets the display jump.
REFILLED_PERCENT = 5.0
# For so long after a start that leaves more than this variance, the first guess is still settling.
SETTLING_S, UNSETTLED_VARIANCE = 300.0, 2.0


class Interval(NamedTuple):
    """What an update covers. At the first, `is_given` says that the SOC was set."""

    elapsed_s: float
    counted_s: float
    temperature_c: float
    is_gap: bool
    is_first: bool
    is_given: bool


@part
def fourth_share(ratio: float) -> float:
    """From 0 to 1, and a half at a ratio of 1. A threshold would flip with float32's rounding."""
    power = min(ratio * ratio, 1e6) ** 2
    return power / (1 + power)


@part
def is_settling(state: State) -> bool:
    """Whether the display of a typical cell's gauge may still rise under load."""
    return bool(state.age_s < SETTLING_S and state.covariance[CHARGE] > UNSETTLED_VARIANCE)
