"""The filter's update: take in the counted charge, and learn from the mean voltage."""

from __future__ import annotations

import math

from cellgauge.estimators.adaptive import charger, noise
from cellgauge.estimators.adaptive.learner import LOADED_C_RATE, Learner, charge_percent
from cellgauge.estimators.adaptive.noise import Spreads
from cellgauge.estimators.adaptive.start import start
from cellgauge.estimators.adaptive.wide import Wide
from cellgauge.estimators.core.kernel import accumulate, clamp
from cellgauge.estimators.core.state import State
from cellgauge.estimators.voltage_model import voltage
from cellgauge.estimators.voltage_model.interval import (
    REFILLED_PERCENT,
    Interval,
)
from cellgauge.estimators.voltage_model.unknowns import (
    CHARGE,
    GAIN_ERROR,
    LAG,
    MODEL_ERROR,
    OFFSET,
    POLARISATION,
    SERIES,
    VOLTAGE_GAIN,
    drift,
    fade,
    pair,
    project,
    select,
    shift,
    weigh_in,
)
from cellgauge.estimators.voltage_model.voltage_net import (
    CURRENT,
    FLATTENED,
    HYSTERESIS,
    LAGS_S,
    MINUTE_LAG,
    SLOW_LAG,
    TERMS,
    WIDTH,
    Net,
    follow,
    inputs_at,
)
from cellgauge.support.arrays import Floats
from cellgauge.support.jit import part

# After a longer step the battery may have been charged or swapped unseen.
LONGEST_WATCHED_S = 900.0
# The voltage's slope is taken across this many points each way, plus the SOC's spread.
LEAST_REACH_PERCENT, MOST_REACH_PERCENT = 0.8, 12.0
# Over a narrower side, rounding would pass for a slope.
LEAST_SIDE_PERCENT = 0.5
# Cycles up to the first of these depths teach nothing of the capacity, and from the second all.
SHALLOW_PERCENT, DEEP_PERCENT = 30.0, 40.0
# The misfit is a mean over about so long. An update counts for at most so much, and so long.
MISFIT_MEMORY_S, MOST_MISFIT, LONGEST_MISFIT_S = 1500.0, 16.0, 60.0
# Below this, a typical cell's drop is wholly unsure for each further span.
FROST_C, FROST_SPAN_C = -1.0, 5.0
# Health follows the filter's capacity over this many points of deep cycles.
HEALTH_MEMORY_PERCENT = 50.0


@part
def _begin(spreads: Spreads, state: State) -> None:
    for unknown in range(CHARGE + 1, len(state.estimate)):
        fade(state, unknown, 0.0, spreads.unknowns[unknown * noise.ROW + noise.AT_START])
    # A load seldom cancels an offset, so a small first reading tells of a small offset.
    own = pair(OFFSET, OFFSET)
    vouched = spreads.rested_offset_variance + state.mean_c_rate**2
    state.covariance[own] = min(state.covariance[own], vouched)
    state.capacity_share, state.terms[HYSTERESIS] = 1.0, -1.0


@part
def _shallowness(state: State) -> float:
    depth = state.above_percent + state.below_percent
    return clamp((DEEP_PERCENT - depth) / (DEEP_PERCENT - SHALLOW_PERCENT), 0.0, 1.0)


@part
def _predict(
    spreads: Spreads, state: State, elapsed_s: float, counted_s: float, c_rate: float
) -> None:
    estimate, moved = state.estimate, state.moved_percent
    size, scale, deep = abs(moved), 1 + estimate[GAIN_ERROR], 1 - _shallowness(state)
    estimate[CHARGE], state.charge_remainder = accumulate(
        estimate[CHARGE], state.charge_remainder, moved * scale
    )
    state.cycles, state.cycles_remainder = accumulate(
        state.cycles, state.cycles_remainder, max(-moved, 0.0) / 100
    )
    state.moved_percent = 0.0
    drift(state, OFFSET, -counted_s / 36 * scale)
    drift(state, GAIN_ERROR, moved)
    misfit_s = max(state.misfit - spreads.misfit_limit, 0.0) * min(elapsed_s, LONGEST_MISFIT_S)
    for unknown in range(len(state.estimate)):
        row = spreads.unknowns[unknown * noise.ROW :]
        growth = row[noise.PER_POINT] * size + row[noise.PER_S] * counted_s
        growth += row[noise.PER_MISFIT_S] * misfit_s
        share = deep if unknown == GAIN_ERROR or unknown == VOLTAGE_GAIN else 1.0  # noqa: SIM109
        state.covariance[pair(unknown, unknown)] += share * growth

    kept = 1 / (1 + size / spreads.error_span_percent + elapsed_s / spreads.error_span_s)
    estimate[MODEL_ERROR] *= kept
    fade(state, MODEL_ERROR, kept, 1 - kept * kept)
    state.terms[SLOW_LAG] = estimate[LAG]
    follow(state.terms, c_rate, elapsed_s, moved)
    estimate[LAG], followed = state.terms[SLOW_LAG], elapsed_s / (LAGS_S[-1] + elapsed_s)
    unsettled = spreads.lag_share * (state.terms[MINUTE_LAG] - estimate[LAG])
    fade(state, LAG, 1 - followed, unsettled**2 * followed + spreads.lag_per_point**2 * size)

    kept = noise.CYCLE_PERCENT / (noise.CYCLE_PERCENT + size)
    state.above_percent = kept * max(state.above_percent + moved, 0.0)
    state.below_percent = kept * max(state.below_percent - moved, 0.0)
    share = deep * size / (deep * size + HEALTH_MEMORY_PERCENT)
    state.capacity_share += share * (1 / scale - state.capacity_share)


@part
def _at_ends(
    wide: Wide | None, net: Net, state: State, slope: float, flatter: float
) -> tuple[float, float]:
    """The slope to go by, and what the curve's ends add to the model's error.

    A filter that only may be at the knee must not grow as sure as if it were. And how far a charger
    holds a full cell above its curve, as it does LFP and lead-acid, tells nothing.
    """
    if wide is None:
        return slope, 0.0
    excess, variance = slope - clamp(flatter, 0.0, slope), max(state.covariance[CHARGE], 1e-9)
    doubt = variance / (variance + wide.knee_percent**2)
    held_v = max(voltage.measured_v(state) - net.ocv_v[net.knots - 1], 0.0)
    return slope - doubt * excess, wide.bend_share * excess * math.sqrt(variance) + held_v


@part
def _frost_share(wide: Wide | None, temperature_c: float) -> float:
    """Of the voltage under load: so much is an error where it is colder than the sources were."""
    return 0.0 if wide is None else max(FROST_C - temperature_c, 0.0) / FROST_SPAN_C


@part
def _correct(learner: Learner, state: State, interval: Interval, given: Floats) -> None:
    temperature_c, watched_s = interval.temperature_c, min(interval.elapsed_s, LONGEST_MISFIT_S)
    net, spreads, estimate, slopes = learner.net, learner.spreads, state.estimate, state.slopes
    charge, terms, resistances = clamp(estimate[CHARGE], 0.0, 100.0), state.terms, state.resistances
    spread = math.sqrt(max(state.covariance[CHARGE], 0.0))
    reach = min(LEAST_REACH_PERCENT + spread, MOST_REACH_PERCENT)
    low, high = max(charge - reach, 0.0), min(charge + reach, 100.0)
    low_v = voltage.voltage_at(net, state, low, temperature_c)
    high_v = voltage.voltage_at(net, state, high, temperature_c)
    expected_v = voltage.voltage_at(net, state, charge, temperature_c)
    if len(given):
        percent = voltage.stretched(net.variation, state, charge, temperature_c)
        _exchange(state, inputs_at(percent, temperature_c, terms), given[0])
        expected_v = voltage.expected_v(net, state, percent, temperature_c)
    slope = max(high_v - low_v, 0.0) / (high - low)
    sides = (
        (expected_v - low_v) / max(charge - low, LEAST_SIDE_PERCENT),
        (high_v - expected_v) / max(high - charge, LEAST_SIDE_PERCENT),
    )
    slope, bend_v = _at_ends(learner.wide, net, state, slope, min(sides))

    load_v = slow_v = quick_v_per_c = 0.0
    for term in range(HYSTERESIS):
        size_v = abs(resistances[term] * terms[term])
        load_v, slow_v = load_v + size_v, slow_v + (size_v if term >= MINUTE_LAG else 0.0)
        quick_v_per_c += resistances[term] if term < SLOW_LAG else 0.0
    points = spreads.error_percent + spreads.empty_error_percent * (1 - charge / 100) ** 4
    error_v = spreads.error_v + spreads.error_share * slow_v + points * slope + bend_v
    error_v += _frost_share(learner.wide, temperature_c) * load_v
    expected_v += error_v * estimate[MODEL_ERROR]
    scale = 1 + estimate[POLARISATION]
    slopes[CHARGE], slopes[OFFSET], slopes[GAIN_ERROR] = (
        slope,
        -scale * quick_v_per_c - estimate[SERIES],
        0.0,
    )
    slopes[SERIES], slopes[POLARISATION], slopes[VOLTAGE_GAIN] = (
        terms[CURRENT],
        voltage.drop_v(state),
        expected_v,
    )
    slopes[MODEL_ERROR], slopes[LAG] = error_v, scale * resistances[SLOW_LAG]
    youth = 1 + spreads.young_noise / (1 + (state.age_s / spreads.young_s) ** 2)
    variance = (spreads.noise_v + spreads.noise_share * load_v) ** 2 * youth
    misfit = weigh_in(
        state,
        voltage.measured_v(state) - expected_v,
        variance,
        spreads.softness,
        _shallowness(state),
    )
    # Logs have few charges, so the model errs most in those, and they are no evidence.
    if terms[MINUTE_LAG] < LOADED_C_RATE:
        # A wrong charge soon hides in the model's error, so that counts too.
        misfit = min(misfit + estimate[MODEL_ERROR] ** 2, MOST_MISFIT)
        state.misfit += (misfit - state.misfit) * watched_s / MISFIT_MEMORY_S


@part
def _exchange(state: State, inputs: tuple[float, ...], row: Floats) -> None:
    """Write the network's inputs and outputs to `row`; or scale the outputs by its factors."""
    for index in range(WIDTH):
        row[index] = inputs[index]
    for term in range(TERMS):
        if math.isnan(row[WIDTH + term]):
            row[WIDTH + term] = state.resistances[term]
        else:
            state.resistances[term] *= row[WIDTH + term]


@part
def _confine(spreads: Spreads, state: State) -> None:
    if state.estimate[CHARGE] > 100:
        # Were the charge clamped alone, its error would stay in the other unknowns, and grow.
        select(state, CHARGE)
        total = project(state, spreads.full_percent**2)
        shift(state, (100 - state.estimate[CHARGE]) / total, _shallowness(state))
    for unknown in range(len(state.estimate)):
        row = spreads.unknowns[unknown * noise.ROW :]
        state.estimate[unknown] = clamp(
            state.estimate[unknown], row[noise.LOWEST], row[noise.HIGHEST]
        )


@part
def update(learner: Learner, state: State, interval: Interval, given: Floats) -> bool:
    """Whether the battery turns out to have been charged unseen."""
    spreads, before = learner.spreads, charge_percent(state)
    if interval.is_first:
        _begin(spreads, state)
    c_rate = state.mean_c_rate - state.estimate[OFFSET]
    lasting = 0.0 if interval.is_gap or interval.is_first else c_rate
    charger.watch(spreads, learner.wide, state, lasting, interval.elapsed_s)
    _predict(spreads, state, interval.elapsed_s, interval.counted_s, lasting)
    state.terms[CURRENT], state.terms[FLATTENED] = (
        c_rate,
        state.mean_flattened - state.estimate[OFFSET],
    )
    is_start = interval.is_first or interval.is_gap or interval.elapsed_s > LONGEST_WATCHED_S
    state.age_s += interval.elapsed_s
    if is_start:
        start(learner, learner.wide, state, interval)
    if not interval.is_given:
        _correct(learner, state, interval, given)
    _confine(spreads, state)
    return bool(is_start and state.estimate[CHARGE] > before + REFILLED_PERCENT)
