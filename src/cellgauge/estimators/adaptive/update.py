"""The filter's update: take in the counted charge, and learn from the mean voltage."""

from __future__ import annotations

import math

from cellgauge.estimators.adaptive.charger import watch_charge
from cellgauge.estimators.adaptive.counting import LOADED_C_RATE, Filter, charge_percent, count_gain
from cellgauge.estimators.adaptive.noise import (
    AT_START,
    HIGHEST,
    LEAST_GAIN_ERROR,
    LOWEST,
    NOISE_ROW,
    PER_MISFIT_S,
    PER_POINT,
    PER_S,
    Noise,
)
from cellgauge.estimators.adaptive.start import find_start
from cellgauge.estimators.core.kernel import approach, clamp, share_in, within_ends
from cellgauge.estimators.voltage_model import kalman, voltage
from cellgauge.estimators.voltage_model.interval import UNSEEN_CHARGE_PERCENT, Interval
from cellgauge.estimators.voltage_model.kalman import (
    CHARGE,
    CYCLE_PERCENT,
    FilterState,
    pair_index,
    propagate_error,
)
from cellgauge.estimators.voltage_model.voltage import (
    FIRST_MODE,
    GAIN_ERROR,
    LAG,
    MODEL_ERROR,
    OFFSET,
    POLARISATION,
    SERIES,
    VOLTAGE_GAIN,
)
from cellgauge.estimators.voltage_model.voltage_net import (
    CURRENT,
    FAST_LAG,
    FLATTENED,
    HYSTERESIS,
    LAGS_S,
    MINUTE_LAG,
    SLOW_LAG,
    TERMS,
    WIDTH,
    follow_current,
    nearness_to_empty,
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
# Of the voltage gain: so much is learnt even in shallow cycles.
LEAST_VOLTAGE_SHARE = 0.09


@part
def _begin(noise: Noise, state: FilterState) -> None:
    for unknown in range(CHARGE + 1, len(state.estimate)):
        propagate_error(state, unknown, 0.0, noise.unknowns[unknown * NOISE_ROW + AT_START])
    # A load seldom cancels an offset, so a small first reading tells of a small offset.
    own, at_most = pair_index(OFFSET, OFFSET), noise.rested_offset_variance + state.mean_c_rate**2
    state.covariance[own] = min(state.covariance[own], at_most)
    state.capacity_ratio = 1.0
    state.terms[HYSTERESIS] = -1.0


@part
def _shallowness(state: FilterState) -> float:
    depth = state.above_percent + state.below_percent
    return clamp((DEEP_PERCENT - depth) / (DEEP_PERCENT - SHALLOW_PERCENT), 0.0, 1.0)


@part
def _withhold(state: FilterState) -> None:
    """Shallow cycles repeat the model's errors, which would pass for a capacity or a gain."""
    shallowness = _shallowness(state)
    for unknown in range(len(state.estimate)):
        state.withheld[unknown] = shallowness if unknown >= FIRST_MODE else 0.0
    state.withheld[GAIN_ERROR] = shallowness
    state.withheld[VOLTAGE_GAIN] = shallowness * (1 - LEAST_VOLTAGE_SHARE)


@part
def _predict(noise: Noise, state: FilterState, interval: Interval, c_rate: float) -> None:
    estimate, terms, moved = state.estimate, state.terms, state.moved_percent
    size, gain, deep = abs(moved), count_gain(state), 1 - _shallowness(state)
    elapsed_s = interval.elapsed_s
    kalman.count_charge(state, moved * gain)
    state.moved_percent = 0.0
    kalman.couple_into_charge(state, OFFSET, interval.counted_s * (-1 / 36) * gain)
    kalman.couple_into_charge(state, GAIN_ERROR, moved)
    misfit_s = max(state.misfit - noise.misfit_limit, 0.0) * min(elapsed_s, LONGEST_MISFIT_S)
    for unknown in range(len(state.estimate)):
        row, own = unknown * NOISE_ROW, pair_index(unknown, unknown)
        growth = noise.unknowns[row + PER_POINT] * size
        growth += noise.unknowns[row + PER_S] * interval.counted_s
        growth += noise.unknowns[row + PER_MISFIT_S] * misfit_s
        state.covariance[own] += growth * (deep if unknown in (GAIN_ERROR, VOLTAGE_GAIN) else 1.0)

    kept = share_in(1.0, size / noise.error_span_percent + elapsed_s / noise.error_span_s)
    estimate[MODEL_ERROR] *= kept
    propagate_error(state, MODEL_ERROR, kept, 1 - kept**2)
    terms[SLOW_LAG] = estimate[LAG]
    follow_current(terms, c_rate, elapsed_s, moved)
    estimate[LAG] = terms[SLOW_LAG]
    followed = share_in(elapsed_s, LAGS_S[SLOW_LAG - FAST_LAG])
    unsettled = noise.lag_share * (terms[MINUTE_LAG] - estimate[LAG])
    propagate_error(
        state, LAG, 1 - followed, unsettled**2 * followed + noise.lag_per_point**2 * size
    )

    kept = share_in(CYCLE_PERCENT, size)
    state.above_percent = kept * max(state.above_percent + moved, 0.0)
    state.below_percent = kept * max(state.below_percent - moved, 0.0)
    share = share_in(deep * size, HEALTH_MEMORY_PERCENT)
    state.capacity_ratio = approach(
        state.capacity_ratio, 1 / max(gain, 1 + LEAST_GAIN_ERROR), share
    )


@part
def _correct(ekf: Filter, state: FilterState, interval: Interval) -> None:
    model, noise, temperature_c = ekf.model, ekf.noise, interval.temperature_c
    estimate, jacobian, terms = state.estimate, state.jacobian, state.terms
    charge, spread = within_ends(estimate[CHARGE]), kalman.standard_deviation(state, CHARGE)
    reach = min(LEAST_REACH_PERCENT + spread, MOST_REACH_PERCENT)
    low, high = within_ends(charge - reach), within_ends(charge + reach)
    low_v = voltage.voltage_at(model, state, low, temperature_c)
    high_v = voltage.voltage_at(model, state, high, temperature_c)
    expected_v = voltage.voltage_at(model, state, charge, temperature_c)
    if ekf.is_probed:
        percent = voltage.stretched_percent(model, state, charge, temperature_c)
        _exchange(ekf.probe, state, percent, temperature_c)
        expected_v = voltage.modelled_v(model, state, percent, temperature_c)
    slope, read_v = max(high_v - low_v, 0.0) / (high - low), voltage.measured_v(model, state)

    load_v, slow_v, quick_v_per_c = 0.0, 0.0, 0.0
    for term in range(HYSTERESIS):
        size_v = abs(state.resistances[term] * terms[term])
        load_v += size_v
        if term >= MINUTE_LAG:
            slow_v += size_v
        if term < SLOW_LAG:
            quick_v_per_c += state.resistances[term]
    error_v = noise.error_v + noise.error_share * slow_v
    if model.is_typical:
        # A filter that only may be at the knee must not grow as sure as if it were.
        below = (expected_v - low_v) / max(charge - low, LEAST_SIDE_PERCENT)
        above = (high_v - expected_v) / max(high - charge, LEAST_SIDE_PERCENT)
        excess = slope - clamp(min(below, above), 0.0, slope)
        slope -= share_in(spread**2, ekf.priors.knee_percent**2) * excess
        error_v += ekf.priors.bend_share * excess * spread
        # How far a charger holds a full cell above its curve tells nothing.
        error_v += max(read_v - model.ocv_v[model.knots - 1], 0.0)
        # The typical cells were not measured in frost.
        error_v += max(FROST_C - temperature_c, 0.0) / FROST_SPAN_C * load_v
    near_empty = ((1 - charge * 0.01) ** 2) ** 2
    error_v += (noise.error_percent + noise.empty_error_percent * near_empty) * slope
    expected_v += error_v * estimate[MODEL_ERROR]

    polarisation = 1 + estimate[POLARISATION]
    jacobian[CHARGE] = slope
    jacobian[MODEL_ERROR] = error_v
    jacobian[LAG] = polarisation * state.resistances[SLOW_LAG]
    jacobian[OFFSET] = -(polarisation * quick_v_per_c + estimate[SERIES])
    jacobian[GAIN_ERROR] = 0.0
    jacobian[SERIES] = terms[CURRENT]
    jacobian[POLARISATION] = voltage.load_drop_v(state)
    jacobian[VOLTAGE_GAIN] = expected_v
    youth = 1 + noise.young_noise / (1 + (state.age_s / noise.young_s) ** 2)
    variance = (noise.noise_v + noise.noise_share * load_v) ** 2 * youth
    _withhold(state)
    misfit = kalman.kalman_update(state, read_v - expected_v, variance, noise.softness)
    # Logs have few charges, so the model errs most in those, and they are no evidence.
    if terms[MINUTE_LAG] < LOADED_C_RATE:
        # A wrong charge soon hides in the model's error, so that counts too.
        misfit = min(misfit + estimate[MODEL_ERROR] ** 2, MOST_MISFIT)
        share = min(interval.elapsed_s, LONGEST_MISFIT_S) / MISFIT_MEMORY_S
        state.misfit = approach(state.misfit, misfit, share)


@part
def _exchange(probe: Floats, state: FilterState, percent: float, temperature_c: float) -> None:
    """Write the network's inputs and outputs to the probe's next row, or scale the outputs by it.

    The probe's first number counts the rows that were used.
    """
    row = probe[1 + int(probe[0]) * (WIDTH + TERMS) :]
    probe[0] += 1
    row[0], row[1], row[2] = percent, temperature_c, nearness_to_empty(percent)
    row[3], row[4] = state.terms[MINUTE_LAG], state.terms[SLOW_LAG]
    for term in range(TERMS):
        if math.isnan(row[WIDTH + term]):
            row[WIDTH + term] = state.resistances[term]
        else:
            state.resistances[term] *= row[WIDTH + term]


@part
def _confine(noise: Noise, state: FilterState) -> None:
    if state.estimate[CHARGE] > 100:
        # Were the charge clamped alone, its error would stay in the other unknowns, and grow.
        kalman.select_unknown(state, CHARGE)
        _withhold(state)
        variance = kalman.innovation_variance(state, noise.full_percent**2)
        kalman.correct_estimate(state, (100 - state.estimate[CHARGE]) / variance)
    for unknown in range(len(state.estimate)):
        row = unknown * NOISE_ROW
        low, high = noise.unknowns[row + LOWEST], noise.unknowns[row + HIGHEST]
        state.estimate[unknown] = clamp(state.estimate[unknown], low, high)


@part
def update_filter(ekf: Filter, state: FilterState, interval: Interval) -> bool:
    """Returns whether the battery turns out to have been charged unseen."""
    before = charge_percent(state)
    if interval.is_first:
        _begin(ekf.noise, state)
    c_rate = state.mean_c_rate - state.estimate[OFFSET]
    has_rested = interval.is_gap or interval.is_first
    watch_charge(ekf, state, 0.0 if has_rested else c_rate, interval.elapsed_s)
    _predict(ekf.noise, state, interval, 0.0 if has_rested else c_rate)
    state.terms[CURRENT] = c_rate
    state.terms[FLATTENED] = state.mean_flattened - state.estimate[OFFSET]
    state.age_s += interval.elapsed_s
    is_start = has_rested or interval.elapsed_s > LONGEST_WATCHED_S
    if is_start:
        find_start(ekf, state, interval)
    if not interval.is_given:
        _correct(ekf, state, interval)
    _confine(ekf.noise, state)
    return bool(is_start and state.estimate[CHARGE] > before + UNSEEN_CHARGE_PERCENT)
