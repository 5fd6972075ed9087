"""What a product shows: a calm SOC, and a flag for readings unlike those trained on."""

from __future__ import annotations

from cellgauge.arrays import Floats
from cellgauge.estimators.fusion.service import POINTS_PER_HEADROOM, Outlook, is_charging, is_steady
from cellgauge.estimators.fusion.slots import AMPS, CHARGE, CUT_OFF, DISPLAY, EMPTY, OUTSIDE, PEAK_A
from cellgauge.estimators.kernel import clamp
from cellgauge.estimators.samples import Sample
from cellgauge.jit import jit

# The display shows 100 from here, since a charger stops a little short of the label's 100.
FULL_PERCENT = 98.5
# Faster than a discharge at 8C, and too slow to be seen as a jump.
DISPLAY_PERCENT_PER_S = 0.25
# At rest the display rises to within this of its goal: enough to mend a bad start, not to wander.
REST_LAG_PERCENT = 3.0
# Zero stands for no cut-off seen.
LEAST_CUT_OFF_PERCENT = 0.01


@jit
def _ceiling(outlook: Outlook, state: Floats, current_a: float, goal: float) -> float:
    """How high the display may rise. Braking, or a pause in a drive, is still a discharge."""
    recent_a = state[AMPS + 1] if is_steady(state) else state[AMPS + 2]
    if current_a < 0 or recent_a < -outlook.rest_a:
        return 0.0
    if is_charging(outlook, state):
        return goal
    return 0.0 if state[CUT_OFF] > 0 else goal - REST_LAG_PERCENT


@jit
def show(outlook: Outlook, state: Floats, sample: Sample, current_a: float, anew: bool) -> None:
    """At each sample. `anew` lets the display jump: at power-on, and when the SOC is set."""
    state[PEAK_A] = max(state[PEAK_A], -current_a)
    if current_a < 0 and sample.voltage_v < outlook.empty_v:
        state[CUT_OFF] = max(state[CHARGE], LEAST_CUT_OFF_PERCENT)
    empty = min(max(state[EMPTY], state[CUT_OFF]), FULL_PERCENT - 1)
    goal = clamp(100 * (state[CHARGE] - empty) / (FULL_PERCENT - empty), 0.0, 100.0)
    headroom = 100 * max(sample.voltage_v - outlook.empty_v, 0.0) / outlook.window_v
    # Only the lower part of the window counts, or a lead-acid battery could never show 100.
    goal = min(goal, POINTS_PER_HEADROOM * headroom) if headroom < 20 else goal
    reach = 100.0 if anew else DISPLAY_PERCENT_PER_S * sample.elapsed_s
    if not anew:
        goal = min(goal, max(state[DISPLAY], _ceiling(outlook, state, current_a, goal)))
    state[DISPLAY] = clamp(goal, state[DISPLAY] - reach, state[DISPLAY] + reach)
    state[OUTSIDE] = 0.0
    for index, reading in enumerate((sample.voltage_v, sample.current_a, sample.temperature_c)):
        if not outlook.trained[2 * index] < reading < outlook.trained[2 * index + 1]:
            state[OUTSIDE] = 1.0
