"""Follow the load, and forecast from it the times to empty and to full."""

from __future__ import annotations

import math

from cellgauge.estimators.core.interpolation import Span
from cellgauge.estimators.core.kernel import approach, share_in
from cellgauge.estimators.core.state import State
from cellgauge.estimators.readout.battery import (
    KNOTS,
    LASTING,
    LEAST_STEADY_S,
    QUICK,
    Battery,
    is_charging,
    is_steady,
    ohms_at,
)
from cellgauge.estimators.readout.windows import (
    OVER_10_S,
    OVER_60_S,
    OVER_400_S,
    OVER_2000_S,
    share_of,
)
from cellgauge.support.jit import part

LOAD_MEMORY_S = 3600.0
# After a step this long the averages are out of date, and the last current is the best guess.
LEAST_SLEEP_S = 1200.0
# An average this many times below the slowest is only what is left of a load that has stopped.
STOPPED_RATIO = 8.0
# A current this near its minute's mean is steady.
STEADY_SHARE = 0.1
# One long step drags the minute's mean along with it, and so proves little.
MOST_STEADY_TICK_S = 30.0
# A discharge that goes on for this much after touching the cut-off had not ended.
OUTLIVED_PERCENT = 1.0
# More than a rest gives back: the cell was charged unseen, as in a sleep.
REFILLED_PERCENT = 15.0
ABSENT = -1.0
# Within what a 32-bit integer holds: three years.
LONGEST_S = 1e8


@part
def follow_load(battery: Battery, state: State, current_a: float) -> None:
    """The mean of the present discharge, which a rest, a charge or a steady load begins anew."""
    tick_s = state.since_update_ms / 1000
    minute_a, longer_a = state.mean_a[OVER_60_S], state.mean_a[OVER_400_S]
    near = abs(state.mean_a[OVER_10_S] - minute_a) < STEADY_SHARE * abs(minute_a)
    held_s = state.steady_s + min(tick_s, MOST_STEADY_TICK_S)
    state.steady_s = min(held_s, LEAST_STEADY_S) if near else 0.0
    recharging = minute_a > battery.charging_a and longer_a > battery.charging_a
    above = state.charge_percent - state.cut_off_percent
    outlived = above < -OUTLIVED_PERCENT and state.mean_a[OVER_10_S] < -battery.rest_a
    if recharging or outlived or above > REFILLED_PERCENT:
        state.cut_off_percent = 0.0
    age_s = 0.0
    if tick_s > LEAST_SLEEP_S:
        state.load_a = -current_a
    elif is_steady(state) or longer_a > battery.rest_a:
        state.load_a = -minute_a
    elif min(minute_a, longer_a) > -battery.rest_a:
        has_stopped = STOPPED_RATIO * longer_a > state.mean_a[OVER_2000_S]
        state.load_a = 0.0 if has_stopped else -longer_a
    else:
        share = share_of(tick_s, state.load_age_s, LOAD_MEMORY_S)
        state.load_a -= share * (state.mean_a[OVER_10_S] + state.load_a)
        age_s = min(state.load_age_s + tick_s, LOAD_MEMORY_S)
    state.load_age_s = age_s
    state.peak_a *= share_in(LOAD_MEMORY_S, tick_s)


@part
def empty_percent(battery: Battery, state: State, temperature: Span, growth: float) -> float:
    """Where, going down from full, the modelled voltage first meets the cut-off.

    `growth` is the resistance as learnt, over the table's.
    """
    load_a = max(state.load_a, 0.0)
    surge_a = battery.peak_share * max(state.peak_a - load_a, 0.0)
    above_v = 0.0
    for knot in range(KNOTS - 1, -1, -1):
        margin_v = battery.ocv_v[knot] - (battery.empty_v + battery.reserve_v)
        margin_v -= ohms_at(battery, temperature, knot, LASTING) * load_a * growth
        margin_v -= ohms_at(battery, temperature, knot, QUICK) * surge_a * growth
        if margin_v <= 0:
            if above_v <= 0:
                return 100.0
            width = battery.soc_percent[knot + 1] - battery.soc_percent[knot]
            return float(battery.soc_percent[knot] + width * margin_v / (margin_v - above_v))
        above_v = margin_v
    return 0.0


@part
def _seconds_to_full(
    battery: Battery, state: State, temperature: Span, coulombs: float, growth: float
) -> float:
    """At this current until the CV phase, in which it dies away to the cut-off current."""
    current_a = max(state.mean_a[OVER_10_S], battery.taper_a)
    cold_s, warm_s = battery.taper_s[temperature.lower], battery.taper_s[temperature.upper]
    time_constant_s = growth * approach(cold_s, warm_s, temperature.share)
    steady = coulombs - time_constant_s * (current_a - battery.taper_a)
    if state.mean_v[OVER_10_S] > battery.full_v:
        steady = 0.0
    # The logarithm of the ratio, by Padé's approximant of that of its fourth root.
    square = math.sqrt(current_a / battery.taper_a)
    logarithm = 12 * (square - 1) / (square + 4 * math.sqrt(square) + 1)
    return float(max(steady, 0.0) / current_a + time_constant_s * logarithm)


@part
def usable_percent(state: State) -> float:
    """The charge that is left above the cut-off."""
    return float(max(state.charge_percent - max(state.empty_percent, state.cut_off_percent), 0.0))


@part
def forecast_times(
    battery: Battery,
    state: State,
    temperature: Span,
    shortfall_percent: float,
    count_gain: float,
    growth: float,
) -> None:
    """To empty and to full.

    The charger ends `shortfall_percent` below full. `count_gain` is above 1 in a faded cell.
    """
    per_percent = battery.coulombs_per_percent / count_gain
    state.time_to_empty_s = ABSENT
    state.time_to_full_s = ABSENT
    if is_charging(battery, state) and state.load_a <= 0:
        missing = (100 - shortfall_percent - state.charge_percent) * per_percent
        state.time_to_full_s = min(
            _seconds_to_full(battery, state, temperature, missing, growth), LONGEST_S
        )
    elif state.load_a > 1e-7:
        coming_a = state.load_a * (1.0 if is_steady(state) else battery.load_factor)
        state.time_to_empty_s = min(usable_percent(state) * per_percent / coming_a, LONGEST_S)


@part
def forecast(
    battery: Battery,
    state: State,
    temperature: Span,
    current_a: float,
    shortfall_percent: float,
    count_gain: float,
) -> None:
    """At each update, with its last current."""
    follow_load(battery, state, current_a)
    state.empty_percent = empty_percent(battery, state, temperature, 1.0)
    forecast_times(battery, state, temperature, shortfall_percent, count_gain, 1.0)
