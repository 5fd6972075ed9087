"""What one update of the filter covers."""

from __future__ import annotations

from typing import NamedTuple

from cellgauge.estimators.core.kernel import share_in
from cellgauge.estimators.core.samples import Sample
from cellgauge.estimators.core.state import GIVEN, State
from cellgauge.estimators.readout.windows import has_started
from cellgauge.estimators.voltage_model.kalman import CHARGE, FilterState
from cellgauge.support.jit import part

# Of an SOC that the caller sets.
GIVEN_VARIANCE = 25.0
# A greater rise across a gap was a charge, and lets the display jump.
UNSEEN_CHARGE_PERCENT = 5.0
# For so long after a start that leaves more than this variance, the first guess is still settling.
SETTLING_S, UNSETTLED_VARIANCE = 300.0, 2.0


class Interval(NamedTuple):
    elapsed_s: float
    counted_s: float
    """That time, without gaps."""
    temperature_c: float
    is_gap: bool
    is_first: bool
    is_given: bool
    """The caller has just set the SOC."""


@part
def interval_of(state: State, sample: Sample, is_gap: bool) -> Interval:
    """The one that ends with this sample, once its time has been added."""
    is_first = not has_started(state)
    elapsed_s, is_given = state.since_update_ms / 1000, state.stage == GIVEN
    return Interval(elapsed_s, state.counted_s, sample.temperature_c, is_gap, is_first, is_given)


@part
def soft_threshold(value: float, half: float) -> float:
    """From 0 to 1, and a half where the size of `value` is `half`.

    A hard threshold would flip with the rounding of a float.
    """
    return share_in(min((value / half) ** 2, 1e6) ** 2, 1.0)


@part
def is_settling(state: FilterState) -> bool:
    """Whether the display of a typical cell's gauge may still rise under load."""
    return bool(state.age_s < SETTLING_S and state.covariance[CHARGE] > UNSETTLED_VARIANCE)
