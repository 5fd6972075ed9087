"""The slope table's step: read the table at a test load, and count charge in between."""

from __future__ import annotations

from typing import NamedTuple

from cellgauge.estimators.cell.ocv import OcvCurve, soc_at_ocv
from cellgauge.estimators.core.kernel import accumulate_within, clamp
from cellgauge.estimators.core.samples import Sample
from cellgauge.estimators.core.state import FRESH, GIVEN, RUNNING, Slot, State, float_state
from cellgauge.estimators.lead_acid.load_tables import Tables, nearest_load, share_left
from cellgauge.support.jit import jit

# A load that has lasted this long is no glitch, and the minutes are scaled to it.
NEW_LOAD_MS = 30_000.0
# Of the table's time: no straight-line correction holds beyond these.
LEAST_SCALE, MOST_SCALE = 0.1, 2.0

HELD_MS = Slot("held_ms", "ms", "0 off load; up from 1 at a test load, down from -1 at another")
DIP_MS = Slot("dip_ms", "ms", "under load since the last charge")
STATE = float_state(
    "slope_table",
    Slot("minutes_left", "min", low=0),
    Slot("trusted", "", "", 0, 1),
    Slot("used_percent", "%", "100 less the SOC; more if the battery outdoes its rating", low=0),
    Slot("used_remainder", "%", "", -1, 1),
    Slot("load_index", "", "of the table in use", low=0),
    HELD_MS,
    DIP_MS,
    Slot("fade", "", "the share of the capacity found to be lost", -MOST_SCALE, MOST_SCALE),
)


class Constants(NamedTuple):
    """`percent_per_amp_minute` is zero where SOC is of the present capacity."""

    tables: Tables
    ocv: OcvCurve
    rest_a: float
    settle_ms: float
    dip_ms: float
    reference_c: float
    time_per_degc: float
    volts_per_degc: float
    health: float
    ageing_gain: float
    percent_per_amp_minute: float
    count_charge: bool


@jit
def watch_load(constants: Constants, state: State, sample: Sample) -> None:
    """Choose the table, and time the load. Timers hold whole ms."""
    drawn_a, tables = -sample.current_a, constants.tables
    if drawn_a < constants.rest_a:
        state.held_ms = 0.0
        if sample.current_a > constants.rest_a:
            state.dip_ms = 0.0
        return
    load = nearest_load(tables, drawn_a)
    is_test_load = bool(tables.least_a[load] < drawn_a < tables.most_a[load])
    is_unbroken = state.held_ms != 0 and sample.mean_current_a < 0
    elapsed_ms = round(1000 * sample.elapsed_s) if is_unbroken else 0
    state.dip_ms = min(state.dip_ms + elapsed_ms, constants.dip_ms)
    held_ms = state.held_ms if is_unbroken else 0.0
    if not is_test_load:
        state.held_ms = max(held_ms - elapsed_ms, -1 - NEW_LOAD_MS) if held_ms < 0 else -1.0
    elif held_ms > 0 and load == state.load_index:
        state.held_ms = min(held_ms + elapsed_ms, 1 + constants.settle_ms)
    else:
        state.held_ms = 1.0
    state.load_index = load


@jit
def estimate(constants: Constants, state: State, sample: Sample) -> None:
    is_trusted = state.held_ms > constants.settle_ms and state.dip_ms >= constants.dip_ms
    is_loaded = state.held_ms != 0
    load, warmth_c = int(state.load_index), sample.temperature_c - constants.reference_c
    load_a = constants.tables.load_a[load]
    scale = (constants.health - state.fade) * (1 + constants.time_per_degc * warmth_c)
    full_minutes = constants.tables.full_minutes[load] * clamp(scale, LEAST_SCALE, MOST_SCALE)
    rated_percent = constants.percent_per_amp_minute * load_a * full_minutes
    full_percent = rated_percent if rated_percent > 0 else 100.0
    counted_a = -sample.mean_current_a if constants.count_charge else 0.0
    drawn_share = counted_a * sample.elapsed_s / (60 * load_a * full_minutes)

    if is_trusted or (is_loaded and state.stage == FRESH):
        voltage_v = sample.voltage_v - constants.volts_per_degc * warmth_c
        used = full_percent * (1 - share_left(constants.tables, load, voltage_v))
        if is_trusted and state.trusted > 0 and state.stage == RUNNING:
            # A battery that runs down its table faster than the count has faded.
            ahead = (used - state.used_percent) / full_percent - drawn_share
            fade = state.fade + constants.ageing_gain * (constants.health - state.fade) * ahead
            state.fade = clamp(fade, constants.health - MOST_SCALE, constants.health - LEAST_SCALE)
        state.used_percent, state.used_remainder = used, 0.0
    elif state.stage == FRESH:
        state.used_percent = 100 - soc_at_ocv(constants.ocv, sample.voltage_v)
    else:
        if state.stage == GIVEN:
            state.used_percent, state.used_remainder = 100 - state.soc_percent, 0.0
        state.used_percent, state.used_remainder = accumulate_within(
            state.used_percent,
            state.used_remainder,
            full_percent * drawn_share,
            max(full_percent, 100.0),
        )

    state.minutes_left = full_minutes * max(1 - state.used_percent / full_percent, 0.0)
    state.soc_percent = clamp(100 - state.used_percent, 0.0, 100.0)
    state.trusted = 1.0 if is_trusted else 0.0


@jit
def step(constants: Constants, state: State, sample: Sample) -> None:
    watch_load(constants, state, sample)
    estimate(constants, state, sample)
    if constants.count_charge and state.held_ms < -NEW_LOAD_MS:
        state.minutes_left *= constants.tables.load_a[int(state.load_index)] / -sample.current_a
    state.stage = RUNNING
