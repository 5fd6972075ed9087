"""The filter's update: take in the counted charge, and learn from the mean voltage."""

from __future__ import annotations

from cellgauge.estimators.adaptive.charger import select_full
from cellgauge.estimators.adaptive.correction import LONGEST_MISFIT_S, correct, cycle_depth_share
from cellgauge.estimators.adaptive.counting import Filter, charge_percent, count_gain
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
from cellgauge.estimators.core.kernel import approach, clamp, share_in
from cellgauge.estimators.voltage_model import kalman
from cellgauge.estimators.voltage_model.interval import UNSEEN_CHARGE_PERCENT, Interval
from cellgauge.estimators.voltage_model.kalman import (
    CHARGE,
    CYCLE_PERCENT,
    FilterState,
    pair_index,
    propagate_error,
)
from cellgauge.estimators.voltage_model.voltage import (
    GAIN_ERROR,
    LAG,
    MODEL_ERROR,
    OFFSET,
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
    follow_current,
)
from cellgauge.support.jit import part

# Health follows the filter's capacity over this many points of deep cycles.
HEALTH_MEMORY_PERCENT = 50.0
# A misfit of 1 leaves room for an offset of this C rate, whatever the sensor reads.
MISFIT_C_RATE = 0.00064
# For each point that is counted beyond full, which the cell cannot have stored.
OVERFLOW_VARIANCE = 0.68
# A voltage that is doubted for longer is that of another battery. No sum of whole ms equals it.
# A ramp here would start afresh in part, again and again, and each time magnify rounding.
DOUBTED_S = 64.9995


@part
def _begin(noise: Noise, state: FilterState) -> None:
    for unknown in range(CHARGE + 1, len(state.estimate)):
        propagate_error(state, unknown, 0.0, noise.unknowns[unknown * NOISE_ROW + AT_START])
    state.terms[HYSTERESIS] = -1.0


@part
def _bound_offset(noise: Noise, state: FilterState) -> None:
    """A load seldom cancels an offset for long, so a small reading tells of a small offset."""
    offset, variance = state.estimate[OFFSET], state.covariance[pair_index(OFFSET, OFFSET)]
    at_most = noise.rested_offset_variance + (MISFIT_C_RATE * state.misfit) ** 2
    at_most += state.mean_c_rate**2 + (state.terms[MINUTE_LAG] + offset) ** 2
    at_most += 3 * (state.estimate[LAG] + offset) ** 2
    if variance > 1.01 * at_most + 1e-12:
        kalman.observe_unknown(state, OFFSET, 0.0, variance * at_most / (variance - at_most))


@part
def _predict(noise: Noise, state: FilterState, interval: Interval, c_rate: float) -> None:
    estimate, terms, moved = state.estimate, state.terms, state.moved_percent
    size, gain, deep = abs(moved), count_gain(state), cycle_depth_share(state)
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
def _confine(noise: Noise, state: FilterState) -> None:
    if state.estimate[CHARGE] > 100:
        # Were the charge clamped alone, its error would stay in the other unknowns, and grow.
        select_full(state)
        state.covariance[CHARGE] += OVERFLOW_VARIANCE * (state.estimate[CHARGE] - 100)
        variance = kalman.innovation_variance(state, noise.full_percent**2)
        kalman.correct_estimate(state, (100 - state.estimate[CHARGE]) / variance)
    for unknown in range(len(state.estimate)):
        row = unknown * NOISE_ROW
        low, high = noise.unknowns[row + LOWEST], noise.unknowns[row + HIGHEST]
        state.estimate[unknown] = clamp(state.estimate[unknown], low, high)


@part
def update_filter(ekf: Filter, state: FilterState, interval: Interval) -> bool:
    """Returns whether the battery turns out to have been charged or swapped unseen."""
    before = charge_percent(state)
    if interval.is_first:
        _begin(ekf.noise, state)
    _bound_offset(ekf.noise, state)
    c_rate = state.mean_c_rate - state.estimate[OFFSET]
    has_rested = interval.is_gap or interval.is_first
    moved_percent = state.moved_percent
    _predict(ekf.noise, state, interval, 0.0 if has_rested else c_rate)
    state.terms[CURRENT] = c_rate
    state.terms[FLATTENED] = state.mean_flattened - state.estimate[OFFSET]
    state.age_s += interval.elapsed_s
    is_lost = state.doubted_s > DOUBTED_S
    is_start = has_rested or is_lost
    if is_start:
        find_start(ekf, state, interval)
    if not interval.is_given:
        correct(ekf, state, interval, moved_percent)
    _confine(ekf.noise, state)
    change = state.estimate[CHARGE] - before
    return bool(is_start and (abs(change) if is_lost else change) > UNSEEN_CHARGE_PERCENT)
