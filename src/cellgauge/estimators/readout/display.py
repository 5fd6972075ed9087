"""What a product shows: a calm SOC, and a flag for readings unlike those trained on."""

from __future__ import annotations

from cellgauge.estimators.core.kernel import clamp, within_ends
from cellgauge.estimators.core.samples import Sample
from cellgauge.estimators.core.state import State
from cellgauge.estimators.readout.battery import (
    POINTS_PER_HEADROOM,
    Battery,
    is_charging,
    is_steady,
)
from cellgauge.estimators.readout.windows import OVER_60_S, OVER_400_S
from cellgauge.support.jit import part

# The display shows 100 from here, since a charger stops a little short of the label's 100.
FULL_PERCENT = 98.5
# The 100 of a typical cell is where its charger stops, so it needs less of that margin.
TYPICAL_SHORTFALL_PERCENT = -1.2
# Faster than a discharge at 8C, and too slow to be seen as a jump.
DISPLAY_PERCENT_PER_S = 0.25
# At rest the display rises to within this of its goal: enough to mend a bad start, not to wander.
REST_LAG_PERCENT = 3.0
# Of the voltage window. Were more needed, a lead-acid battery could never show 100.
SOUND_HEADROOM_PERCENT = 20.0
# So near to where the model ends, a cut-off is believed.
NEARLY_EMPTY_PERCENT = 5.0
# No charger ends further below full.
MOST_SHORTFALL_PERCENT = 40.0
# Zero stands for no cut-off seen.
LEAST_CUT_OFF_PERCENT = 0.01


@part
def _ceiling(battery: Battery, state: State, current_a: float, goal: float) -> float:
    """How high the display may rise. Braking, or a pause in a drive, is still a discharge."""
    recent_a = state.mean_a[OVER_60_S if is_steady(state) else OVER_400_S]
    if current_a < 0 or recent_a < -battery.rest_a:
        return 0.0
    if is_charging(battery, state):
        return goal
    return 0.0 if state.cut_off_percent > 0 else goal - REST_LAG_PERCENT


@part
def _is_trained(battery: Battery, sensor: int, reading: float) -> bool:
    return bool(battery.trained[2 * sensor] < reading < battery.trained[2 * sensor + 1])


@part
def update_display(
    battery: Battery,
    state: State,
    sample: Sample,
    current_a: float,
    is_start: bool,
    shortfall_percent: float,
) -> None:
    """At each sample. `is_start` lets the display jump: at power-on, and when the SOC is set.

    The charger ends `shortfall_percent` below full.
    """
    headroom = 100 * max(sample.voltage_v - battery.empty_v, 0.0) / battery.window_v
    left = state.charge_percent - state.empty_percent
    is_sound = headroom > SOUND_HEADROOM_PERCENT and left > NEARLY_EMPTY_PERCENT
    state.peak_a = max(state.peak_a, -current_a)
    if current_a < 0 and sample.voltage_v < battery.empty_v:
        state.cut_off_percent = max(state.charge_percent, LEAST_CUT_OFF_PERCENT)
    elif is_sound and 2 * current_a < state.mean_a[OVER_60_S] < -battery.rest_a:
        # It bears its usual load again, so that was a bad contact or a passing peak.
        state.cut_off_percent = 0.0
    full = FULL_PERCENT - shortfall_percent
    empty = min(max(state.empty_percent, state.cut_off_percent), full - 1)
    goal = within_ends(100 * (state.charge_percent - empty) / (full - empty))
    if headroom < SOUND_HEADROOM_PERCENT:
        goal = min(goal, POINTS_PER_HEADROOM * headroom)
    reach = 100.0 if is_start else DISPLAY_PERCENT_PER_S * sample.elapsed_s
    if not is_start:
        goal = min(goal, max(state.display_soc_percent, _ceiling(battery, state, current_a, goal)))
    state.display_soc_percent = clamp(
        goal, state.display_soc_percent - reach, state.display_soc_percent + reach
    )
    is_inside = (
        _is_trained(battery, 0, sample.voltage_v)
        and _is_trained(battery, 1, sample.current_a)
        and _is_trained(battery, 2, sample.temperature_c)
    )
    state.out_of_range = 0.0 if is_inside else 1.0


@part
def let_display_rise(state: State, sample: Sample) -> None:
    """So that a first guess need not stay too low. `update_display` takes back any excess."""
    risen = state.display_soc_percent + DISPLAY_PERCENT_PER_S / 2 * sample.elapsed_s
    state.display_soc_percent = min(risen, 100.0)


@part
def show_full(state: State) -> None:
    state.display_soc_percent = 100.0
    state.cut_off_percent = 0.0
