"""What a gauge without a current sensor can learn in service, all from its charger.

A voltage that has risen and then stands still is a charger's. Near the data sheet's top voltage it
is taken to be just that, which calibrates the ADC. Lower down, it is where this charger ends.
"""

from __future__ import annotations

from typing import NamedTuple

from cellgauge.estimators.core.kernel import clamp
from cellgauge.estimators.core.state import Slot, State
from cellgauge.estimators.readout.display import MOST_SHORTFALL_PERCENT
from cellgauge.estimators.readout.windows import OVER_60_S, OVER_400_S, OVER_2000_S
from cellgauge.support.jit import jit

# Shares of the top voltage. A held one differs from its slower mean by less than the first, and
# from its peak by less than the second, and has risen by more than the third.
STILL_SHARE, PEAK_SHARE, RISEN_SHARE = 0.0005, 0.0015, 0.002
# No charger ends further below the top.
LOWEST_SHARE = 0.92
# An ADC's tolerance and a charger's together.
MOST_ADC_ERROR = 0.016
# After a gap, a voltage that reads this far from the observer is of a charge or another battery.
LOST_PERCENT = 10.0

SLOTS = (
    Slot("adc_error", "", "as a share of the voltage", -MOST_ADC_ERROR, MOST_ADC_ERROR),
    Slot("next_adc_error", "", "as this charge shows it", -MOST_ADC_ERROR, MOST_ADC_ERROR),
    Slot("peak_v", "V", "the highest minute of this charge", low=0),
    Slot("shortfall_percent", "%", "the charger ends so far below full", 0, MOST_SHORTFALL_PERCENT),
)


class Reference(NamedTuple):
    is_used: bool
    top_v: float


@jit
def ends_here(state: State) -> None:
    state.shortfall_percent = clamp(100 - state.charge_percent, 0.0, MOST_SHORTFALL_PERCENT)


@jit
def watch(top_v: float, state: State) -> None:
    """At each update. A new calibration waits for the charge to end, since it moves the voltage."""
    minute_v, slower_v = state.mean_v[OVER_60_S], state.mean_v[OVER_400_S]
    state.peak_v = max(state.peak_v, minute_v) if minute_v > LOWEST_SHARE * top_v else 0.0
    if minute_v < state.peak_v - PEAK_SHARE * top_v or state.peak_v == 0:
        state.adc_error = state.next_adc_error
    elif (
        abs(minute_v - slower_v) < STILL_SHARE * top_v
        and slower_v - state.mean_v[OVER_2000_S] > RISEN_SHARE * top_v
    ):
        error = minute_v * (1 + state.adc_error) / top_v - 1
        if abs(error) < MOST_ADC_ERROR:
            state.next_adc_error, state.shortfall_percent = error, 0.0
        else:
            ends_here(state)


@jit
def forget_charge(state: State) -> None:
    """Start as at power-on, with what was learnt."""
    state.stage = state.has_started = state.uptime_s = state.since_update_ms = state.counted_s = 0.0
    state.inferred_a = state.fast_a = state.slow_a = state.moved_percent = 0.0
    state.carried_share = 1.0
