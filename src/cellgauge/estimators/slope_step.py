"""The slope table's step: read the table at a test load, and count charge in between."""

from __future__ import annotations

from typing import NamedTuple

from cellgauge.arrays import Floats
from cellgauge.estimators.kernel import (
    FRESH,
    GIVEN,
    RUNNING,
    SOC,
    STAGE,
    accumulate_within,
    clamp,
    record,
)
from cellgauge.estimators.load_tables import Tables, nearest_load, share_left
from cellgauge.estimators.ocv import OcvCurve, soc_at_ocv
from cellgauge.estimators.samples import Sample, Samples
from cellgauge.jit import jit

# USED is 100 − SOC, and passes 100 in a battery that delivers more than its rating.
# HELD_MS is 0 off load, and counts up from 1 at a test load and down from −1 at another.
MINUTES, TRUSTED, USED, USED_LOST, LOAD, HELD_MS, DIP_MS, FADE, STATE_SIZE = range(2, 11)
# A load that has lasted this long is no glitch, and the minutes are scaled to it.
NEW_LOAD_MS = 30_000.0
# Of the table's time: no straight-line correction holds beyond these.
LEAST_SCALE, MOST_SCALE = 0.1, 2.0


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


@jit
def watch_load(constants: Constants, state: Floats, sample: Sample) -> None:
    """Choose the table, and time the load. Timers hold whole ms."""
    drawn_a, tables = -sample.current_a, constants.tables
    if drawn_a < constants.rest_a:
        state[HELD_MS] = 0.0
        if sample.current_a > constants.rest_a:
            state[DIP_MS] = 0.0
        return
    load = nearest_load(tables, drawn_a)
    is_test_load = bool(tables.least_a[load] < drawn_a < tables.most_a[load])
    is_unbroken = state[HELD_MS] != 0 and sample.mean_current_a < 0
    elapsed_ms = round(1000 * sample.elapsed_s) if is_unbroken else 0
    state[DIP_MS] = min(state[DIP_MS] + elapsed_ms, constants.dip_ms)
    held_ms = state[HELD_MS] if is_unbroken else 0.0
    if not is_test_load:
        state[HELD_MS] = max(held_ms - elapsed_ms, -1 - NEW_LOAD_MS) if held_ms < 0 else -1.0
    elif held_ms > 0 and load == state[LOAD]:
        state[HELD_MS] = min(held_ms + elapsed_ms, 1 + constants.settle_ms)
    else:
        state[HELD_MS] = 1.0
    state[LOAD] = load


@jit
def estimate(constants: Constants, state: Floats, sample: Sample) -> None:
    is_trusted = state[HELD_MS] > constants.settle_ms and state[DIP_MS] >= constants.dip_ms
    is_loaded = state[HELD_MS] != 0
    load, warmth_c = int(state[LOAD]), sample.temperature_c - constants.reference_c
    load_a = constants.tables.load_a[load]
    scale = (constants.health - state[FADE]) * (1 + constants.time_per_degc * warmth_c)
    full_minutes = constants.tables.full_minutes[load] * clamp(scale, LEAST_SCALE, MOST_SCALE)
    rated_percent = constants.percent_per_amp_minute * load_a * full_minutes
    full_percent = rated_percent if rated_percent > 0 else 100.0
    drawn_share = -sample.mean_current_a * sample.elapsed_s / (60 * load_a * full_minutes)

    if is_trusted or (is_loaded and state[STAGE] == FRESH):
        voltage_v = sample.voltage_v - constants.volts_per_degc * warmth_c
        used = full_percent * (1 - share_left(constants.tables, load, voltage_v))
        if is_trusted and state[TRUSTED] > 0 and state[STAGE] == RUNNING:
            # A battery that runs down its table faster than the count has faded.
            ahead = (used - state[USED]) / full_percent - drawn_share
            fade = state[FADE] + constants.ageing_gain * (constants.health - state[FADE]) * ahead
            state[FADE] = clamp(fade, constants.health - MOST_SCALE, constants.health - LEAST_SCALE)
        state[USED], state[USED_LOST] = used, 0.0
    elif state[STAGE] == FRESH:
        state[USED] = 100 - soc_at_ocv(constants.ocv, sample.voltage_v)
    else:
        if state[STAGE] == GIVEN:
            state[USED], state[USED_LOST] = 100 - state[SOC], 0.0
        accumulate_within(
            state, USED, USED_LOST, full_percent * drawn_share, max(full_percent, 100.0)
        )

    state[MINUTES] = full_minutes * max(1 - state[USED] / full_percent, 0.0)
    state[SOC] = clamp(100 - state[USED], 0.0, 100.0)
    state[TRUSTED] = 1.0 if is_trusted else 0.0


@jit
def step(constants: Constants, state: Floats, sample: Sample) -> None:
    watch_load(constants, state, sample)
    estimate(constants, state, sample)
    if state[HELD_MS] < -NEW_LOAD_MS:
        state[MINUTES] *= constants.tables.load_a[int(state[LOAD])] / -sample.current_a
    state[STAGE] = RUNNING


@jit
def run(constants: Constants, state: Floats, samples: Samples, trace: Floats) -> None:
    for row in range(len(samples)):
        step(constants, state, samples[row])
        record(state, trace[row])
