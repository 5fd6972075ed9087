"""What a product shows: a calm SOC, the time to empty and to full, and a warning flag."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from pydantic import Field, field_validator

from cellgauge.arrays import Floats
from cellgauge.dataset.anchors import AT_LIMIT_SHARE
from cellgauge.dataset.cell import Cell
from cellgauge.estimators.cell_model import CellModel
from cellgauge.estimators.fusion.slots import (
    AMPS,
    CHARGE,
    CUT_OFF,
    DISPLAY,
    EMPTY,
    GAIN,
    LOAD_A,
    LOAD_AGE_S,
    OUTSIDE,
    PEAK_A,
    STEADY_S,
    TICK_MS,
    TO_EMPTY_S,
    TO_FULL_S,
    VOLTS,
)
from cellgauge.estimators.fusion.windows import share_of
from cellgauge.estimators.kernel import clamp, table
from cellgauge.estimators.ocv import Bounded, ocv_v, place
from cellgauge.estimators.samples import Sample, Sensor, between_steps
from cellgauge.jit import jit
from cellgauge.schema import Record

# Close together at the bottom, where a discharge ends.
KNOTS_PERCENT = (0, 4, 8, 12, 16, 20, 30, 40, 55, 100)
MIDDLE_KNOT = KNOTS_PERCENT.index(55)
# In amperes and volts: far below a reading's step, and safe to divide by in float32.
LEAST_DIVISOR = 1e-9
LOAD_MEMORY_S = 3600.0
# A current that keeps this near its minute's mean for this long is steady. No drive cycle does.
STEADY_SHARE, LEAST_STEADY_S = 0.1, 120.0
# One long step drags the minute's mean along with it, and so proves little.
MOST_STEADY_TICK_S = 30.0
# At rest the display rises to within this of its goal: enough to mend a bad start, not to wander.
REST_LAG_PERCENT = 3.0
# A discharge that goes on for this much after touching the cut-off had not ended.
OUTLIVED_PERCENT = 1.0
# More than a rest gives back: the cell was charged unseen, as in a sleep.
REFILLED_PERCENT = 15.0
# Zero stands for no cut-off seen.
LEAST_CUT_OFF_PERCENT = 0.01
ABSENT = -1.0
# Within what a 32-bit integer holds: three years.
LONGEST_S = 1e8
# The display shows 100 from here, since a charger stops a little short of the label's 100.
FULL_PERCENT = 98.5
# Faster than a discharge at 8C, and too slow to be seen as a jump.
DISPLAY_PERCENT_PER_S = 0.25
# The display may show at most this many points for each percent of the voltage window left.
POINTS_PER_HEADROOM = 1.5


class Outlook(NamedTuple):
    """`ohms` holds the quick and the lasting resistance for each knot of each temperature."""

    soc_percent: Floats
    ocv_v: Floats
    temperature_size: int
    temperature_c: Floats
    ohms: Floats
    trained: Floats
    empty_v: float
    full_v: float
    window_v: float
    reserve_v: float
    rest_a: float
    charging_a: float
    taper_a: float
    coulombs_per_percent: float
    peak_share: float
    load_factor: float
    taper_s_per_ohm: float


class Service(Record):
    cell: Cell
    trained: dict[Sensor, tuple[Bounded, Bounded]]
    """The readings outside which the flag is raised."""
    charging_a: float = Field(gt=0, le=1e6)
    """A minute's mean current above this is a charge."""
    reserve_share: float = Field(ge=0, le=1)
    """Of the voltage window: how far above the cut-off the cell model stands when it is reached."""
    peak_share: float = Field(ge=0, le=10)
    """How much of the recent peak current is taken to come again."""
    load_factor: float = Field(ge=0.1, le=10)
    """The coming load over the recent one: above 1 for a load of constant power."""
    taper_farads_per_ah: float = Field(gt=0, le=1e7)
    """Times the capacity and the resistance, the time constant of the CV phase."""

    @field_validator("cell")
    @classmethod
    def _check_divisors(cls, cell: Cell) -> Cell:
        if min(cell.taper_current_a, cell.window_v) < LEAST_DIVISOR:
            raise ValueError(
                f"the cut-off current is {cell.taper_current_a:g} A and the voltage window "
                f"{cell.window_v:g} V, but each must be at least {LEAST_DIVISOR:g}."
            )
        return cell

    def outlook(self, cell_model: CellModel) -> Outlook:
        cell, curve = self.cell, cell_model.ocv.curve()
        ohms = np.array(cell_model.resistances_ohm)
        both = np.stack([ohms[..., :2].sum(axis=2), ohms.sum(axis=2)], axis=1)
        at_knots = [
            [np.interp(KNOTS_PERCENT, cell_model.soc_percent, r) for r in row] for row in both
        ]
        sensors: tuple[Sensor, ...] = ("voltage_v", "current_a", "temperature_c")
        ranges = [
            [between_steps(end, s) for end in self.trained.get(s, (-1e3, 1e3))] for s in sensors
        ]
        margin_v = AT_LIMIT_SHARE * cell.window_v
        return Outlook(
            table(KNOTS_PERCENT),
            table([ocv_v(curve, float(soc)) - cell_model.hysteresis_v for soc in KNOTS_PERCENT]),
            len(cell_model.temperature_c),
            table(cell_model.temperature_c),
            table(np.transpose(at_knots, (0, 2, 1))),
            table(ranges),
            between_steps(cell.voltage_min_v + margin_v, "voltage_v"),
            between_steps(cell.voltage_max_v - margin_v, "voltage_v"),
            cell.window_v,
            self.reserve_share * cell.window_v,
            between_steps(cell.rest_current_a, "current_a"),
            between_steps(self.charging_a, "current_a"),
            cell.taper_current_a,
            36 * cell_model.capacity.ah,
            self.peak_share,
            self.load_factor,
            self.taper_farads_per_ah * cell_model.capacity.ah,
        )


@jit
def ohms_at(outlook: Outlook, temperature_c: float, knot: int) -> tuple[float, float]:
    """The quick and the lasting resistance."""
    cold, warm, share = place(outlook.temperature_c, outlook.temperature_size, temperature_c)
    low, high = (
        outlook.ohms[2 * (cold * len(KNOTS_PERCENT) + knot) :],
        outlook.ohms[2 * (warm * len(KNOTS_PERCENT) + knot) :],
    )
    return low[0] + share * (high[0] - low[0]), low[1] + share * (high[1] - low[1])


@jit
def _is_steady(state: Floats) -> bool:
    return bool(state[STEADY_S] >= LEAST_STEADY_S)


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
    if _is_steady(state) or longer_a > outlook.rest_a:
        state[LOAD_A], state[LOAD_AGE_S] = -minute_a, 0.0
    elif min(minute_a, longer_a) > -outlook.rest_a:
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
    if _is_charging(outlook, state) and state[LOAD_A] <= 0:
        missing = (100 - state[CHARGE]) * per_percent
        state[TO_FULL_S] = min(_seconds_to_full(outlook, state, temperature_c, missing), LONGEST_S)
    elif state[LOAD_A] > 1e-7:
        left = max(state[CHARGE] - max(state[EMPTY], state[CUT_OFF]), 0.0) * per_percent
        coming_a = state[LOAD_A] * (1.0 if _is_steady(state) else outlook.load_factor)
        state[TO_EMPTY_S] = min(left / coming_a, LONGEST_S)


@jit
def _is_charging(outlook: Outlook, state: Floats) -> bool:
    held = state[VOLTS + 1] > outlook.full_v and state[AMPS + 1] > outlook.taper_a / 2
    return bool(held or state[AMPS + 1] > outlook.charging_a)


@jit
def _ceiling(outlook: Outlook, state: Floats, current_a: float, goal: float) -> float:
    """How high the display may rise. Braking, or a pause in a drive, is still a discharge."""
    recent_a = state[AMPS + 1] if _is_steady(state) else state[AMPS + 2]
    if current_a < 0 or recent_a < -outlook.rest_a:
        return 0.0
    if _is_charging(outlook, state):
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
