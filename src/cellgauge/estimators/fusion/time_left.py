"""Follow the load, and forecast from it the times to empty and to full."""

from __future__ import annotations

import math

from cellgauge.arrays import Floats
from cellgauge.estimators.fusion.service import (
    KNOTS_PERCENT,
    LEAST_STEADY_S,
    MIDDLE_KNOT,
    Outlook,
    is_charging,
    is_steady,
    ohms_at,
)
from cellgauge.estimators.fusion.slots import (
    AMPS,
    CHARGE,
    CUT_OFF,
    EMPTY,
    GAIN,
    LOAD_A,
    LOAD_AGE_S,
    PEAK_A,
    STEADY_S,
    TICK_MS,
    TO_EMPTY_S,
    TO_FULL_S,
    VOLTS,
)
from cellgauge.estimators.fusion.windows import share_of
from cellgauge.jit import jit

LOAD_MEMORY_S = 3600.0
# A rest this long ends a discharge. Taken in one step, it leaves the averages too high to show it.
LEAST_SLEEP_S = 1200.0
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


@jit
def _follow_load(outlook: Outlook, state: Floats) -> None:
    """The mean of the present discharge, which a rest, a charge or a steady load begins anew."""
    tick_s, minute_a, longer_a = state[TICK_MS] / 1000, state[AMPS + 1], state[AMPS + 2]
    near = abs(state[AMPS] - minute_a) < STEADY_SHARE * abs(minute_a)
    held_s = state[STEADY_S] + min(tick_s, MOST_STEADY_TICK_S)
    state[STEADY_S] = min(held_s, LEAST_STEADY_S) if near else 0.0
    recharging = minute_a > outlook.charging_a and longer_a > outlook.charging_a
    above = state[CHARGE] - state[CUT_OFF]
    outlived = above < -OUTLIVED_PERCENT and state[AMPS] < -outlook.rest_a
    if recharging or outlived or above > REFILLED_PERCENT:
        state[CUT_OFF] = 0.0
    if is_steady(state) or longer_a > outlook.rest_a:
        state[LOAD_A], state[LOAD_AGE_S] = -minute_a, 0.0
    elif (state[AMPS] if tick_s > LEAST_SLEEP_S else min(minute_a, longer_a)) > -outlook.rest_a:
        state[LOAD_A], state[LOAD_AGE_S] = -longer_a, 0.0
    else:
        share = share_of(tick_s, state[LOAD_AGE_S], LOAD_MEMORY_S)
        state[LOAD_A] -= share * (state[AMPS] + state[LOAD_A])
        state[LOAD_AGE_S] = min(state[LOAD_AGE_S] + tick_s, LOAD_MEMORY_S)
    state[PEAK_A] *= LOAD_MEMORY_S / (LOAD_MEMORY_S + tick_s)


@jit
def _empty_percent(outlook: Outlook, state: Floats, temperature_c: float) -> float:
    """Where, going down from full, the modelled voltage first meets the cut-off."""
    load_a = max(state[LOAD_A], 0.0)
    surge_a = outlook.peak_share * max(state[PEAK_A] - load_a, 0.0)
    above_v = 0.0
    for knot in range(len(KNOTS_PERCENT) - 1, -1, -1):
        quick_ohm, lasting_ohm = ohms_at(outlook, temperature_c, knot)
        margin_v = outlook.ocv_v[knot] - lasting_ohm * load_a - quick_ohm * surge_a
        margin_v -= outlook.empty_v + outlook.reserve_v
        if margin_v <= 0:
            if above_v <= 0:
                return 100.0
            width = outlook.soc_percent[knot + 1] - outlook.soc_percent[knot]
            return float(outlook.soc_percent[knot] + width * margin_v / (margin_v - above_v))
        above_v = margin_v
    return 0.0


@jit
def _seconds_to_full(
    outlook: Outlook, state: Floats, temperature_c: float, coulombs: float
) -> float:
    """At this current until the CV phase, in which it dies away to the cut-off current."""
    current_a = max(state[AMPS], outlook.taper_a)
    time_constant_s = outlook.taper_s_per_ohm * ohms_at(outlook, temperature_c, MIDDLE_KNOT)[1]
    steady = coulombs - time_constant_s * (current_a - outlook.taper_a)
    if state[VOLTS] > outlook.full_v:
        steady = 0.0
    # The logarithm of the ratio, by Padé's approximant of that of its fourth root.
    square = math.sqrt(current_a / outlook.taper_a)
    logarithm = 12 * (square - 1) / (square + 4 * math.sqrt(square) + 1)
    return max(steady, 0.0) / current_a + time_constant_s * logarithm


@jit
def forecast(outlook: Outlook, state: Floats, temperature_c: float) -> None:
    """At each update."""
    _follow_load(outlook, state)
    state[EMPTY] = _empty_percent(outlook, state, temperature_c)
    per_percent = outlook.coulombs_per_percent / (1 + state[GAIN])
    state[TO_EMPTY_S] = state[TO_FULL_S] = ABSENT
    if is_charging(outlook, state) and state[LOAD_A] <= 0:
        missing = (100 - state[CHARGE]) * per_percent
        state[TO_FULL_S] = min(_seconds_to_full(outlook, state, temperature_c, missing), LONGEST_S)
    elif state[LOAD_A] > 1e-7:
        left = max(state[CHARGE] - max(state[EMPTY], state[CUT_OFF]), 0.0) * per_percent
        coming_a = state[LOAD_A] * (1.0 if is_steady(state) else outlook.load_factor)
        state[TO_EMPTY_S] = min(left / coming_a, LONGEST_S)
