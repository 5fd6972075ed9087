"""The filter: count charge at each sample, and at each update learn from the mean voltage.

V = (OCV + hysteresis + (1 + polarisation) · Σ Rⱼ · fⱼ + series · i + error) · (1 + voltage gain)
"""

from __future__ import annotations

import math
from typing import NamedTuple

from cellgauge.arrays import Floats
from cellgauge.estimators.core.kernel import accumulate, clamp
from cellgauge.estimators.core.state import Slot, State, StateTable
from cellgauge.estimators.gauge.adaptive import charger, noise
from cellgauge.estimators.gauge.adaptive.noise import Spreads
from cellgauge.estimators.gauge.adaptive.unknowns import (
    CHARGE,
    GAIN_ERROR,
    LAG,
    MODEL_ERROR,
    OFFSET,
    PAIRS,
    POLARISATION,
    SERIES,
    UNKNOWNS,
    VOLTAGE_GAIN,
    drift,
    fade,
    observe,
    pair,
    project,
    select,
    shift,
    weigh_in,
)
from cellgauge.estimators.gauge.adaptive.voltage_net import (
    CURRENT,
    FAST_LAG,
    FLATTENED,
    HYSTERESIS,
    LAGS_S,
    MINUTE_LAG,
    SLOW_LAG,
    TERMS,
    WIDTH,
    Net,
    evaluate,
    flattened,
    follow,
    inputs_at,
    open_circuit_v,
)
from cellgauge.jit import jit

# After a longer step the battery may have been charged or swapped unseen.
LONGEST_WATCHED_S = 900.0
# Halving 0 to 100 this often leaves less than a hundredth of a point.
BISECTIONS = 14
# A start under this much current is as likely under load as not.
LOADED_C_RATE = 0.15
# At a start, a drop of the whole top voltage would blur the reading by this many points.
ROUGH_PERCENT = 40.0
# A power-on at no current counts for this share of one under load.
PAUSE_SHARE = 0.5
# After a gap the SOC is lost if the voltage is further from the model than about this share of the
# top voltage plus this share of the voltage under load; or if the present load would have moved
# this many points.
LOST_SHARE, LOST_LOAD_SHARE, LOST_PERCENT = 0.007, 0.2, 10.0
# Added by any gap; and of an SOC that the caller sets.
GAP_VARIANCE, GIVEN_VARIANCE = 0.09, 25.0
# Against an SOC that the caller sets, a voltage that is off counts only for this share.
GIVEN_DOUBT_SHARE = 0.3
# A greater rise across a gap was a charge, and lets the display jump.
REFILLED_PERCENT = 5.0
# The voltage's slope is taken across this many points each way, plus the SOC's spread.
LEAST_REACH_PERCENT, MOST_REACH_PERCENT = 0.8, 12.0
# Cycles up to the first of these depths teach nothing of the capacity, and from the second all.
SHALLOW_PERCENT, DEEP_PERCENT = 30.0, 40.0
# The misfit is a mean over about so long. An update counts for at most so much, and so long.
MISFIT_MEMORY_S, MOST_MISFIT, LONGEST_MISFIT_S = 1500.0, 16.0, 60.0
# Health follows the filter's capacity over this many points of deep cycles.
HEALTH_MEMORY_PERCENT = 50.0

LEARNER = StateTable(
    "learner",
    (
        Slot("mean_v", "V", "since the last update, as are the next three"),
        Slot("mean_c_rate", "C"),
        Slot("mean_flattened", "C"),
        Slot("moved_percent", "%", "as counted, before any correction"),
        Slot("charge_remainder", "%", "what a float has rounded away from the charge"),
        Slot("cycles", "", "the charge taken so far, in full discharges"),
        Slot("cycles_remainder", ""),
        Slot("above_percent", "%", "the recent lowest charge"),
        Slot("below_percent", "%", "the recent highest"),
        Slot("misfit", "", "the mean squared innovation, over its variance"),
        Slot("age_s", "s", "since the last start"),
        *charger.SLOTS,
        Slot("capacity_share", "", "of the model's capacity, as learnt", 0, 1.5),
        Slot("terms", "C", "of the voltage model", count=TERMS),
        Slot(
            "estimate",
            "",
            "charge, offset, gain error, series, polarisation, ADC gain, model error, lag",
            count=UNKNOWNS,
        ),
        Slot("covariance", "", "its lower triangle", count=PAIRS),
        Slot("resistances", "V at 1C", "from the network", count=TERMS, kept=False),
        Slot("slopes", "", "of the last measurement", count=UNKNOWNS, kept=False),
        Slot("with_measured", "", "each unknown's covariance with it", count=UNKNOWNS, kept=False),
    ),
)


class Learner(NamedTuple):
    net: Net
    spreads: Spreads
    c_rate_per_a: float
    efficiency: float
    is_rated: bool


class Interval(NamedTuple):
    """What an update covers. At the first, `is_given` says that the SOC was set."""

    elapsed_s: float
    counted_s: float
    temperature_c: float
    is_gap: bool
    is_first: bool
    is_given: bool


@jit
def gather(
    learner: Learner,
    state: State,
    voltage_v: float,
    current_a: float,
    counted_s: float,
    share: float,
) -> None:
    """Take in a sample, which has this share of the means."""
    c_rate = current_a * learner.c_rate_per_a
    stored = c_rate * learner.efficiency if c_rate > 0 else c_rate
    state.moved_percent += (stored - state.estimate[OFFSET]) * counted_s / 36
    state.mean_v += share * (voltage_v - state.mean_v)
    state.mean_c_rate += share * (c_rate - state.mean_c_rate)
    state.mean_flattened += share * (flattened(c_rate) - state.mean_flattened)


@jit
def charge_percent(state: State) -> float:
    moved = state.moved_percent * (1 + state.estimate[GAIN_ERROR])
    return clamp(state.estimate[CHARGE] + moved, 0.0, 100.0)


@jit
def _fourth_share(ratio: float) -> float:
    """From 0 to 1, and a half at a ratio of 1. A threshold would flip with float32's rounding."""
    power = min(ratio * ratio, 1e6) ** 2
    return power / (1 + power)


@jit
def held_share(learner: Learner, state: State) -> float:
    """The points of the model's basis in a point of what the cell now holds."""
    if not learner.is_rated:
        return 1.0
    claimed = _fourth_share(max(1 - state.capacity_share, 0.0) / learner.spreads.least_loss)
    return float(1 + claimed * (1 / (1 + state.estimate[GAIN_ERROR]) - 1))


@jit
def soc_percent(learner: Learner, state: State) -> float:
    return max(100 - (100 - charge_percent(state)) * held_share(learner, state), 0.0)


@jit
def is_a_load(state: State, c_rate: float, is_steady: bool) -> bool:
    """Whether a measured discharge is mostly not the sensor's offset, and not its noise."""
    true = c_rate + state.estimate[OFFSET]
    return bool(
        2 * true > c_rate and (is_steady or true**2 > state.covariance[pair(OFFSET, OFFSET)])
    )


@jit
def band_percent(learner: Learner, state: State) -> float:
    spreads = learner.spreads
    of_count = spreads.band_share * (100 - state.estimate[CHARGE])
    variance = state.covariance[CHARGE] + spreads.band_percent**2 + of_count**2
    return min(spreads.band_scale * math.sqrt(variance), 100.0)


@jit
def set_soc(learner: Learner, state: State, soc_percent: float) -> None:
    """Take the caller's SOC, and keep what was learnt."""
    state.estimate[CHARGE] = max(100 - (100 - soc_percent) / held_share(learner, state), 0.0)
    state.moved_percent = 0.0
    fade(state, CHARGE, 0.0, GIVEN_VARIANCE)


@jit
def _begin(spreads: Spreads, state: State) -> None:
    for unknown in range(CHARGE + 1, UNKNOWNS):
        fade(state, unknown, 0.0, spreads.unknowns[unknown * noise.ROW + noise.AT_START])
    # A load seldom cancels an offset, so a small first reading tells of a small offset.
    own = pair(OFFSET, OFFSET)
    vouched = spreads.rested_offset_variance + state.mean_c_rate**2
    state.covariance[own] = min(state.covariance[own], vouched)
    state.capacity_share, state.terms[HYSTERESIS] = 1.0, -1.0


@jit
def _shallowness(state: State) -> float:
    depth = state.above_percent + state.below_percent
    return clamp((DEEP_PERCENT - depth) / (DEEP_PERCENT - SHALLOW_PERCENT), 0.0, 1.0)


@jit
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
    for unknown in range(UNKNOWNS):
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


@jit
def _drop_v(state: State) -> float:
    """Across all resistances, but for the hysteresis."""
    total = 0.0
    for term in range(HYSTERESIS):
        total += state.resistances[term] * state.terms[term]
    return total


@jit
def _expected_v(net: Net, state: State, soc_percent: float) -> float:
    """With the resistances as they stand, and before the ADC."""
    rest_v = (
        open_circuit_v(net, soc_percent) + state.resistances[HYSTERESIS] * state.terms[HYSTERESIS]
    )
    drop_v = (1 + state.estimate[POLARISATION]) * _drop_v(state)
    return float(rest_v + drop_v + state.estimate[SERIES] * state.terms[CURRENT])


@jit
def _voltage_at(net: Net, state: State, soc_percent: float, temperature_c: float) -> float:
    state.terms[SLOW_LAG] = state.estimate[LAG]
    evaluate(net, inputs_at(soc_percent, temperature_c, state.terms), state.resistances)
    return _expected_v(net, state, soc_percent)


@jit
def _measured_v(state: State) -> float:
    return float(state.mean_v / (1 + state.estimate[VOLTAGE_GAIN]))


@jit
def _lost(learner: Learner, state: State, interval: Interval) -> float:
    """How far the charge is to be found anew, from 0 to 1."""
    if interval.is_first and not interval.is_given:
        return 1.0
    charge = clamp(state.estimate[CHARGE], 0.0, 100.0)
    off_v = _voltage_at(learner.net, state, charge, interval.temperature_c) - _measured_v(state)
    usual_v = LOST_SHARE * learner.spreads.top_v + LOST_LOAD_SHARE * abs(_drop_v(state))
    if interval.is_given:
        return _fourth_share(GIVEN_DOUBT_SHARE * off_v / usual_v)
    uncounted = abs(state.terms[CURRENT]) * (interval.elapsed_s - interval.counted_s) / 36
    return clamp(uncounted / LOST_PERCENT, _fourth_share(off_v / usual_v), 1.0)


@jit
def _start(learner: Learner, state: State, interval: Interval) -> None:
    """Find the charge from the voltage, so far as it is lost, and guess at the load before."""
    net, spreads, estimate, terms = learner.net, learner.spreads, state.estimate, state.terms
    lost, temperature_c = _lost(learner, state, interval), interval.temperature_c
    loaded = _fourth_share(terms[CURRENT] / LOADED_C_RATE)
    terms[FAST_LAG] += loaded / 2 * (terms[CURRENT] - terms[FAST_LAG])
    found, reach = 50.0, 25.0
    for _ in range(BISECTIONS):
        is_low = _voltage_at(net, state, found, temperature_c) < _measured_v(state)
        found, reach = found + (reach if is_low else -reach), reach / 2
    estimate[CHARGE] += 0.0 if interval.is_given else lost * (found - estimate[CHARGE])
    fade(state, CHARGE, 1 - lost, (lost * spreads.start_percent) ** 2 + GAP_VARIANCE)
    state.above_percent, state.below_percent = (
        (1 - lost) * state.above_percent,
        (1 - lost) * state.below_percent,
    )
    # A cell that reads full has just been charged, and so has had no load.
    # Under a large drop, as in the cold, one may read full that is not.
    rough = ROUGH_PERCENT * abs(_drop_v(state)) / spreads.top_v
    used = _fourth_share((100 - found + rough) / spreads.nearly_full_percent)
    terms[HYSTERESIS] += lost * (1 - 2 * used - terms[HYSTERESIS])
    # After a gap a device at rest has been at rest. At power-on it may only be in a pause.
    state.age_s, doubt = 0.0, used * max(PAUSE_SHARE * interval.is_first, loaded)
    terms[MINUTE_LAG] -= doubt * spreads.prior_load_c_rate
    estimate[LAG] -= doubt * spreads.prior_load_c_rate
    fade(state, LAG, 1.0, (doubt * spreads.lag_c_rate) ** 2)
    observe(state, CHARGE, 100.0, spreads.full_percent**2 / ((lost * (1 - used)) ** 2 + 1e-9))


@jit
def _correct(learner: Learner, state: State, interval: Interval, given: Floats | None) -> None:
    temperature_c, watched_s = interval.temperature_c, min(interval.elapsed_s, LONGEST_MISFIT_S)
    net, spreads, estimate, slopes = learner.net, learner.spreads, state.estimate, state.slopes
    charge, terms, resistances = clamp(estimate[CHARGE], 0.0, 100.0), state.terms, state.resistances
    spread = math.sqrt(max(state.covariance[CHARGE], 0.0))
    reach = min(LEAST_REACH_PERCENT + spread, MOST_REACH_PERCENT)
    low, high = max(charge - reach, 0.0), min(charge + reach, 100.0)
    rise_v = _voltage_at(net, state, high, temperature_c) - _voltage_at(
        net, state, low, temperature_c
    )
    slope = max(rise_v, 0.0) / (high - low)
    expected_v = _voltage_at(net, state, charge, temperature_c)
    if given is not None:
        _exchange(state, inputs_at(charge, temperature_c, terms), given[0])
        expected_v = _expected_v(net, state, charge)

    load_v = slow_v = quick_v_per_c = 0.0
    for term in range(HYSTERESIS):
        size_v = abs(resistances[term] * terms[term])
        load_v, slow_v = load_v + size_v, slow_v + (size_v if term >= MINUTE_LAG else 0.0)
        quick_v_per_c += resistances[term] if term < SLOW_LAG else 0.0
    points = spreads.error_percent + spreads.empty_error_percent * (1 - charge / 100) ** 4
    error_v = spreads.error_v + spreads.error_share * slow_v + points * slope
    expected_v += error_v * estimate[MODEL_ERROR]
    scale = 1 + estimate[POLARISATION]
    slopes[CHARGE], slopes[OFFSET], slopes[GAIN_ERROR] = (
        slope,
        -scale * quick_v_per_c - estimate[SERIES],
        0.0,
    )
    slopes[SERIES], slopes[POLARISATION], slopes[VOLTAGE_GAIN] = (
        terms[CURRENT],
        _drop_v(state),
        expected_v,
    )
    slopes[MODEL_ERROR], slopes[LAG] = error_v, scale * resistances[SLOW_LAG]
    youth = 1 + spreads.young_noise / (1 + (state.age_s / spreads.young_s) ** 2)
    variance = (spreads.noise_v + spreads.noise_share * load_v) ** 2 * youth
    misfit = weigh_in(
        state, _measured_v(state) - expected_v, variance, spreads.softness, _shallowness(state)
    )
    # Logs have few charges, so the model errs most in those, and they are no evidence.
    if terms[MINUTE_LAG] < LOADED_C_RATE:
        # A wrong charge soon hides in the model's error, so that counts too.
        misfit = min(misfit + estimate[MODEL_ERROR] ** 2, MOST_MISFIT)
        state.misfit += (misfit - state.misfit) * watched_s / MISFIT_MEMORY_S


@jit
def _exchange(state: State, inputs: tuple[float, ...], row: Floats) -> None:
    """Write the network's inputs and outputs to `row`; or scale the outputs by its factors."""
    for index in range(WIDTH):
        row[index] = inputs[index]
    for term in range(TERMS):
        if math.isnan(row[WIDTH + term]):
            row[WIDTH + term] = state.resistances[term]
        else:
            state.resistances[term] *= row[WIDTH + term]


@jit
def _confine(spreads: Spreads, state: State) -> None:
    if state.estimate[CHARGE] > 100:
        # Were the charge clamped alone, its error would stay in the other unknowns, and grow.
        select(state, CHARGE)
        total = project(state, spreads.full_percent**2)
        shift(state, (100 - state.estimate[CHARGE]) / total, _shallowness(state))
    for unknown in range(UNKNOWNS):
        row = spreads.unknowns[unknown * noise.ROW :]
        state.estimate[unknown] = clamp(
            state.estimate[unknown], row[noise.LOWEST], row[noise.HIGHEST]
        )


@jit
def update(learner: Learner, state: State, interval: Interval, given: Floats | None = None) -> bool:
    """Whether the battery turns out to have been charged unseen."""
    spreads, before = learner.spreads, charge_percent(state)
    if interval.is_first:
        _begin(spreads, state)
    c_rate = state.mean_c_rate - state.estimate[OFFSET]
    lasting = 0.0 if interval.is_gap or interval.is_first else c_rate
    charger.watch(spreads, state, lasting, interval.elapsed_s)
    _predict(spreads, state, interval.elapsed_s, interval.counted_s, lasting)
    state.terms[CURRENT], state.terms[FLATTENED] = (
        c_rate,
        state.mean_flattened - state.estimate[OFFSET],
    )
    is_start = interval.is_first or interval.is_gap or interval.elapsed_s > LONGEST_WATCHED_S
    state.age_s += interval.elapsed_s
    if is_start:
        _start(learner, state, interval)
    if not interval.is_given:
        _correct(learner, state, interval, given)
    _confine(spreads, state)
    return bool(is_start and state.estimate[CHARGE] > before + REFILLED_PERCENT)
