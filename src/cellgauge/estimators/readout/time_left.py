"""Follow the load, and forecast from it the times to empty and to full."""

from __future__ import annotations

import math

from cellgauge.estimators.core.state import State
from cellgauge.estimators.readout.battery import (
    KNOTS_PERCENT,
    LEAST_STEADY_S,
    MIDDLE_KNOT,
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
    tick_s, minute_a, longer_a = (
        state.since_update_ms / 1000,
        state.mean_a[OVER_60_S],
        state.mean_a[OVER_400_S],
    )
    near = abs(state.mean_a[OVER_10_S] - minute_a) < STEADY_SHARE * abs(minute_a)
    held_s = state.steady_s + min(tick_s, MOST_STEADY_TICK_S)
    state.steady_s = min(held_s, LEAST_STEADY_S) if near else 0.0
    recharging = minute_a > battery.charging_a and longer_a > battery.charging_a
    above = state.charge_percent - state.cut_off_percent
    outlived = above < -OUTLIVED_PERCENT and state.mean_a[OVER_10_S] < -battery.rest_a
    if recharging or outlived or above > REFILLED_PERCENT:
        state.cut_off_percent = 0.0
    if tick_s > LEAST_SLEEP_S:
        state.load_a, state.load_age_s = -current_a, 0.0
    elif is_steady(state) or longer_a > battery.rest_a:
        state.load_a, state.load_age_s = -minute_a, 0.0
    elif min(minute_a, longer_a) > -battery.rest_a:
        has_stopped = STOPPED_RATIO * longer_a > state.mean_a[OVER_2000_S]
        state.load_a, state.load_age_s = 0.0 if has_stopped else -longer_a, 0.0
    else:
        share = share_of(tick_s, state.load_age_s, LOAD_MEMORY_S)
        state.load_a -= share * (state.mean_a[OVER_10_S] + state.load_a)
        state.load_age_s = min(state.load_age_s + tick_s, LOAD_MEMORY_S)
    state.peak_a *= LOAD_MEMORY_S / (LOAD_MEMORY_S + tick_s)


@part
def empty_percent(battery: Battery, state: State, temperature_c: float) -> float:
    """Where, going down from full, the modelled voltage first meets the cut-off."""
    load_a = max(state.load_a, 0.0)
    surge_a = battery.peak_share * max(state.peak_a - load_a, 0.0)
    above_v = 0.0
    for knot in range(len(KNOTS_PERCENT) - 1, -1, -1):
        quick_ohm, lasting_ohm = ohms_at(battery, temperature_c, knot)
        margin_v = battery.ocv_v[knot] - lasting_ohm * load_a - quick_ohm * surge_a
        margin_v -= battery.empty_v + battery.reserve_v
        if margin_v <= 0:
            if above_v <= 0:
                return 100.0
            width = battery.soc_percent[knot + 1] - battery.soc_percent[knot]
            return float(battery.soc_percent[knot] + width * margin_v / (margin_v - above_v))
        above_v = margin_v
    return 0.0


@part
def _seconds_to_full(
    battery: Battery, state: State, temperature_c: float, coulombs: float
) -> float:
    """At this current until the CV phase, in which it dies away to the cut-off current."""
    current_a = max(state.mean_a[OVER_10_S], battery.taper_a)
    time_constant_s = battery.taper_s_per_ohm * ohms_at(battery, temperature_c, MIDDLE_KNOT)[1]
    steady = coulombs - time_constant_s * (current_a - battery.taper_a)
    if state.mean_v[OVER_10_S] > battery.full_v:
        steady = 0.0
    # The logarithm of the ratio, by Padé's approximant of that of its fourth root.
    square = math.sqrt(current_a / battery.taper_a)
    logarithm = 12 * (square - 1) / (square + 4 * math.sqrt(square) + 1)
    return max(steady, 0.0) / current_a + time_constant_s * logarithm


@part
def times(battery: Battery, state: State, temperature_c: float, shortfall_percent: float) -> None:
    """To empty and to full. The charger ends `shortfall_percent` below full."""
    per_percent = battery.coulombs_per_percent / (1 + state.count_gain_error)
    state.time_to_empty_s = state.time_to_full_s = ABSENT
    if is_charging(battery, state) and state.load_a <= 0:
        missing = (100 - shortfall_percent - state.charge_percent) * per_percent
        state.time_to_full_s = min(
            _seconds_to_full(battery, state, temperature_c, missing), LONGEST_S
        )
    elif state.load_a > 1e-7:
        left = (
            max(state.charge_percent - max(state.empty_percent, state.cut_off_percent), 0.0)
            * per_percent
        )
        coming_a = state.load_a * (1.0 if is_steady(state) else battery.load_factor)
        state.time_to_empty_s = min(left / coming_a, LONGEST_S)


@part
def forecast(
    battery: Battery, state: State, temperature_c: float, current_a: float, shortfall_percent: float
) -> None:
    """At each update, with its last current."""
    follow_load(battery, state, current_a)
    state.empty_percent = empty_percent(battery, state, temperature_c)
    times(battery, state, temperature_c, shortfall_percent)
