"""Infer the current from the voltage, count it, and learn from how steady the load is.

The inferred current is the one that would give this voltage in the model. It is off by a factor if
the resistance is not the model's, and that factor is the gain of the count. Where the SOC or the
gain is wrong, a steady load seems to drift. So the filter takes as its measurement that the
inferred current stays at its mean.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from cellgauge.estimators.core.arithmetic.exponential import bounded_exp
from cellgauge.estimators.core.kernel import approach, clamp, share_in, within_ends
from cellgauge.estimators.core.state import Slot, StateTable
from cellgauge.estimators.readout.windows import UPDATE_S
from cellgauge.estimators.voltage_model import kalman, voltage
from cellgauge.estimators.voltage_model.interval import (
    UNSEEN_CHARGE_PERCENT,
    Interval,
    soft_threshold,
)
from cellgauge.estimators.voltage_model.kalman import (
    CHARGE,
    CYCLE_PERCENT,
    FilterState,
    propagate_error,
)
from cellgauge.estimators.voltage_model.voltage_net import (
    CURRENT,
    FAST_LAG,
    FLATTENED,
    FLATTENING_C_RATE,
    HYSTERESIS,
    LAGS_S,
    MINUTE_LAG,
    SLOW_LAG,
    VoltageModel,
    flattened,
    follow_current,
)
from cellgauge.support.jit import part

# The unknowns after the charge: the mean of the inferred current, the logarithm of the count's
# gain, the model's slow error in standard deviations, and the slowest lag of the current.
MEAN_LOAD, LOG_GAIN, MODEL_ERROR, LAG, UNKNOWNS = range(1, 6)
# The gain is sought within a factor of about six.
MOST_LOG_GAIN = 1.8
MOST_C_RATE = 20.0
# The voltage's slope is taken across this many points each way.
REACH_PERCENT = 3.0
# At a start the SOC is sought at so many evenly spaced points.
GRID_POINTS = 50
# Longer than any lag.
LASTING_S = 1e9
LOAD_VARIANCE_MEMORY_S = 300.0
# A device that was awake for less than about this before a gap has next to no load, and so its
# voltage tells its SOC.
AWAKE_S = 60.0
# After a gap the SOC is lost if the voltage could only come from a current of about this.
LOST_C_RATE = 0.25

FILTER_STATE = StateTable(
    "filter",
    (
        Slot(
            "load_variance", "C squared", "of the inferred current about its minute's mean", low=0
        ),
        Slot("updated_v", "V", "the mean at the last update, as are the next two"),
        Slot("c_rate", "C", "inferred, and times the gain"),
        Slot("c_rate_per_v", "C/V", "for a quick change"),
        *voltage.MODEL_SLOTS,
        *kalman.kalman_slots(UNKNOWNS, "charge, mean load, log gain, model error, lag"),
    ),
)


class Noise(NamedTuple):
    """The model file's `tolerances`."""

    load_c_rate: float
    load_spread: float
    log_gain: float
    gain_per_cycle: float
    charge_per_cycle: float
    load_per_hour: float
    load_per_change: float
    noise_c_rate: float
    unrest_share: float
    steady_share: float
    softness: float
    error_v: float
    error_percent: float
    error_span_percent: float
    nearly_full_percent: float
    full_v: float
    full_percent: float
    start_v: float
    start_percent: float
    band_scale: float
    band_percent: float


class Sensitivity(NamedTuple):
    """How the model's voltage depends on the SOC, on its own error, and on a lasting current."""

    v_per_percent: float
    error_v: float
    lasting_v_per_c: float


@part
def count_gain(state: FilterState) -> float:
    return bounded_exp(state.estimate[LOG_GAIN])


@part
def band_percent(noise: Noise, state: FilterState) -> float:
    variance = max(state.covariance[CHARGE], 0.0) + noise.band_percent**2
    return within_ends(noise.band_scale * math.sqrt(variance))


@part
def c_rate_at(state: FilterState, voltage_v: float) -> float:
    """At a sample's voltage, between two updates."""
    return float(state.c_rate + state.c_rate_per_v * (voltage_v - state.updated_v))


@part
def _add_load(state: FilterState, c_rate: float) -> None:
    """As if it had flowed for long."""
    for term in range(SLOW_LAG):
        state.terms[term] += c_rate
    state.estimate[LAG] += c_rate
    state.terms[FLATTENED] = flattened(state.terms[CURRENT])


@part
def _resistance(state: FilterState, elapsed_s: float) -> float:
    """In volts at 1C, for a change of the current that lasts this long."""
    flattening = share_in(FLATTENING_C_RATE, abs(state.terms[CURRENT]))
    total = state.resistances[CURRENT] + flattening * state.resistances[FLATTENED]
    for lag in range(len(LAGS_S)):
        total += state.resistances[FAST_LAG + lag] * share_in(elapsed_s, LAGS_S[lag])
    return float(total)


@part
def _start(model: VoltageModel, noise: Noise, state: FilterState, interval: Interval) -> None:
    estimate, terms, temperature_c = state.estimate, state.terms, interval.temperature_c
    awake, lost = 1.0, 1.0
    for term in range(HYSTERESIS):
        terms[term] = 0.0
    estimate[LAG] = 0.0
    if interval.is_first:
        estimate[MEAN_LOAD] = -noise.load_c_rate
        propagate_error(state, LOG_GAIN, 0.0, noise.log_gain**2)
        propagate_error(state, MODEL_ERROR, 0.0, 1.0)
    else:
        awake = soft_threshold(state.age_s, AWAKE_S)
        estimate[MEAN_LOAD] = (min(estimate[MEAN_LOAD], 0.0) - noise.load_c_rate) * 0.5 * awake
        expected_v = voltage.voltage_at(model, state, estimate[CHARGE], temperature_c)
        lost = soft_threshold(
            (expected_v - state.mean_v) / _resistance(state, UPDATE_S), LOST_C_RATE
        )
    lost = 0.0 if interval.is_given else max(lost, 1 - awake)
    used = voltage.chance_not_full(
        model, state, temperature_c, noise.nearly_full_percent, noise.full_v
    )
    terms[HYSTERESIS] = approach(terms[HYSTERESIS], 1 - 2 * used, lost)
    _add_load(state, lost * used * estimate[MEAN_LOAD])
    blur_v = approach(noise.error_v, noise.start_v, awake)
    likely = voltage.likely_percent(model, state, temperature_c, blur_v, GRID_POINTS)
    estimate[CHARGE] = approach(estimate[CHARGE], approach(100.0, likely, used), lost)
    spread = used * noise.start_percent + noise.full_percent
    propagate_error(state, CHARGE, 1 - lost, (lost * spread) ** 2)
    propagate_error(state, MEAN_LOAD, 0.0, noise.load_spread**2)
    state.load_variance = noise.load_c_rate**2 * (1 - used)
    state.age_s = 0.0


@part
def _find_current(
    model: VoltageModel, noise: Noise, state: FilterState, interval: Interval, percent_per_c: float
) -> Sensitivity:
    """Let the lags decay with no current, and then find the current that makes up the rest."""
    estimate, terms, elapsed_s = state.estimate, state.terms, interval.elapsed_s
    charge, temperature_c, before = estimate[CHARGE], interval.temperature_c, terms[CURRENT]
    low, high = within_ends(charge - REACH_PERCENT), within_ends(charge + REACH_PERCENT)
    high_v = voltage.voltage_at(model, state, high, temperature_c)
    low_v = voltage.voltage_at(model, state, low, temperature_c)
    slope = max(high_v - low_v, 0.0) / (high - low)
    error_v = noise.error_v + noise.error_percent * slope
    follow_current(terms, 0.0, elapsed_s, 0.0)
    estimate[LAG] = terms[SLOW_LAG]
    terms[CURRENT] = 0.0
    terms[FLATTENED] = 0.0
    unloaded_v = voltage.voltage_at(model, state, charge, temperature_c)
    terms[CURRENT] = before
    off_v = state.mean_v - unloaded_v - error_v * estimate[MODEL_ERROR]
    c_rate = off_v / (_resistance(state, elapsed_s) + slope * percent_per_c)
    c_rate = clamp(c_rate, -MOST_C_RATE, MOST_C_RATE)
    lasting = _resistance(state, LASTING_S)
    follow_current(terms, 0.0, 0.0, c_rate * percent_per_c)
    for lag in range(len(LAGS_S)):
        terms[FAST_LAG + lag] += c_rate * share_in(elapsed_s, LAGS_S[lag])
    estimate[LAG] = terms[SLOW_LAG]
    terms[CURRENT] = c_rate
    return Sensitivity(slope, error_v, lasting)


@part
def _predict(
    noise: Noise, state: FilterState, elapsed_s: float, percent_per_c: float, by: Sensitivity
) -> None:
    estimate, terms = state.estimate, state.terms
    moved, change = terms[CURRENT] * percent_per_c, (terms[CURRENT] - terms[MINUTE_LAG]) ** 2
    cycles, kept = abs(moved) / CYCLE_PERCENT, share_in(noise.error_span_percent, abs(moved))
    # A restless load would bias the gain, since one current both moves the charge and is measured.
    steady = share_in((noise.steady_share * estimate[MEAN_LOAD]) ** 2 + 1e-6, state.load_variance)
    # A charge tapers, so it is no steady load.
    changed = noise.load_per_change * change + max(terms[MINUTE_LAG], 0.0) ** 2
    kalman.count_charge(state, moved)
    kalman.couple_into_charge(state, LOG_GAIN, steady * moved)
    kalman.couple_into_charge(state, MODEL_ERROR, -percent_per_c * by.error_v / by.lasting_v_per_c)
    left = share_in(by.lasting_v_per_c, by.v_per_percent * percent_per_c)
    propagate_error(state, CHARGE, left, noise.charge_per_cycle**2 * cycles)
    propagate_error(state, LOG_GAIN, 1.0, noise.gain_per_cycle**2 * steady * cycles)
    estimate[MODEL_ERROR] *= kept
    propagate_error(state, MODEL_ERROR, kept, 1 - kept**2)
    propagate_error(state, MEAN_LOAD, 1.0, noise.load_per_hour**2 * elapsed_s / 3600 + changed)
    share = share_in(elapsed_s, LOAD_VARIANCE_MEMORY_S)
    state.load_variance = approach(state.load_variance, change, share)


@part
def _hold_to_mean(noise: Noise, state: FilterState, by: Sensitivity) -> None:
    """Measure that the current stays at its mean. It then follows what that has changed."""
    estimate, jacobian = state.estimate, state.jacobian
    charge, error = estimate[CHARGE], estimate[MODEL_ERROR]
    kalman.select_unknown(state, MEAN_LOAD)
    jacobian[CHARGE] = by.v_per_percent / by.lasting_v_per_c
    jacobian[MODEL_ERROR] = by.error_v / by.lasting_v_per_c
    variance = noise.noise_c_rate**2 + noise.unrest_share * state.load_variance
    kalman.kalman_update(
        state, state.terms[CURRENT] - estimate[MEAN_LOAD], variance, noise.softness
    )
    estimate[CHARGE] = within_ends(estimate[CHARGE])
    estimate[LOG_GAIN] = clamp(estimate[LOG_GAIN], -MOST_LOG_GAIN, MOST_LOG_GAIN)
    by_charge = jacobian[CHARGE] * (charge - estimate[CHARGE])
    _add_load(state, by_charge + jacobian[MODEL_ERROR] * (error - estimate[MODEL_ERROR]))


@part
def infer(model: VoltageModel, noise: Noise, state: FilterState, interval: Interval) -> bool:
    """Returns whether the battery turns out to have been charged unseen."""
    before = state.estimate[CHARGE]
    if interval.is_first or interval.is_gap:
        _start(model, noise, state, interval)
    else:
        percent_per_c = count_gain(state) * interval.elapsed_s / 36
        sensitivity = _find_current(model, noise, state, interval, percent_per_c)
        _predict(noise, state, interval.elapsed_s, percent_per_c, sensitivity)
        _hold_to_mean(noise, state, sensitivity)
        state.age_s += interval.elapsed_s
    state.updated_v = state.mean_v
    state.c_rate = count_gain(state) * state.terms[CURRENT]
    state.c_rate_per_v = count_gain(state) / _resistance(state, UPDATE_S)
    return bool(interval.is_gap and state.estimate[CHARGE] > before + UNSEEN_CHARGE_PERCENT)
