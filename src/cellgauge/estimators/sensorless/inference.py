"""Infer the current from the voltage, count it, and learn from how steady the load is.

The inferred current is the one that would give this voltage in the model. It is off by a factor if
the resistance is not the model's, and that factor is the gain of the count. Where the SOC or the
gain is wrong, a steady load seems to drift. So the filter takes as its measurement that the
inferred current stays at its mean.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from cellgauge.estimators.adaptive.learner import LEARNER
from cellgauge.estimators.adaptive.noise import CYCLE_PERCENT
from cellgauge.estimators.core.kernel import accumulate, clamp
from cellgauge.estimators.core.state import Slot, State, StateTable
from cellgauge.estimators.readout.windows import UPDATE_S
from cellgauge.estimators.voltage_model import voltage
from cellgauge.estimators.voltage_model.interval import (
    GIVEN_VARIANCE,
    REFILLED_PERCENT,
    Interval,
    fourth_share,
)
from cellgauge.estimators.voltage_model.unknowns import (
    CHARGE,
    GAIN_ERROR,
    LAG,
    MODEL_ERROR,
    OFFSET,
    drift,
    fade,
    select,
    weigh_in,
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
    Net,
    flattened,
    follow,
)
from cellgauge.support.jit import part

# The mean of the inferred current takes the place of a sensor's offset.
MEAN_LOAD = OFFSET
# The gain is sought within a factor of about six.
MOST_LOG_GAIN = 1.8
MOST_C_RATE = 20.0
# The voltage's slope is taken across this many points each way.
REACH_PERCENT = 3.0
# Longer than any lag.
LASTING_S = 1e9
UNREST_MEMORY_S = 300.0
# A device that was awake for less than about this before a gap has next to no load, and so its
# voltage tells its SOC.
AWAKE_S = 60.0
# After a gap the SOC is lost if the voltage could only come from a current of about this.
LOST_C_RATE = 0.25

_SHARED = (
    "mean_v",
    "charge_remainder",
    "age_s",
    "terms",
    "estimate",
    "covariance",
    "resistances",
    "slopes",
    "with_measured",
)
OBSERVER = StateTable(
    "learner",
    (
        Slot("unrest", "C squared", "of the inferred current about its minute's mean", low=0),
        Slot("updated_v", "V", "the mean at the last update, as are the next two"),
        Slot("c_rate", "C", "inferred, and times the gain"),
        Slot("c_rate_per_v", "C/V", "for a quick change"),
        *(slot for slot in LEARNER.slots if slot.name in _SHARED),
    ),
).changed("estimate", meaning="charge, mean load, log gain, -, -, -, model error, lag")


class Doubts(NamedTuple):
    """`SensorlessTolerances` as the step reads them."""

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


class Response(NamedTuple):
    """How the model's voltage hangs on the SOC, on its own error, and on a lasting current."""

    slope: float
    error_v: float
    lasting: float


@part
def gain(state: State) -> float:
    return math.exp(state.estimate[GAIN_ERROR])


@part
def band_percent(doubts: Doubts, state: State) -> float:
    variance = max(state.covariance[CHARGE], 0.0) + doubts.band_percent**2
    return min(doubts.band_scale * math.sqrt(variance), 100.0)


@part
def c_rate_at(state: State, voltage_v: float) -> float:
    """At a sample's voltage, between two updates."""
    return float(state.c_rate + state.c_rate_per_v * (voltage_v - state.updated_v))


@part
def set_soc(state: State, soc_percent: float) -> None:
    state.estimate[CHARGE] = soc_percent
    fade(state, CHARGE, 0.0, GIVEN_VARIANCE)


@part
def _add_load(state: State, c_rate: float) -> None:
    """As if it had flowed for long."""
    for term in (CURRENT, FAST_LAG, MINUTE_LAG):
        state.terms[term] += c_rate
    state.estimate[LAG] += c_rate
    state.terms[FLATTENED] = flattened(state.terms[CURRENT])


@part
def _ohms(state: State, elapsed_s: float) -> float:
    """In volts at 1C, for a change of the current that lasts this long."""
    flattening = FLATTENING_C_RATE / (FLATTENING_C_RATE + abs(state.terms[CURRENT]))
    total = state.resistances[CURRENT] + flattening * state.resistances[FLATTENED]
    for index, lag_s in enumerate(LAGS_S):
        total += state.resistances[FAST_LAG + index] * elapsed_s / (lag_s + elapsed_s)
    return float(total)


@part
def _start(net: Net, doubts: Doubts, state: State, interval: Interval) -> None:
    estimate, terms, temperature_c = state.estimate, state.terms, interval.temperature_c
    awake = 1.0 if interval.is_first else fourth_share(state.age_s / AWAKE_S)
    if interval.is_first:
        estimate[MEAN_LOAD] = -doubts.load_c_rate
        fade(state, GAIN_ERROR, 0.0, doubts.log_gain**2)
        fade(state, MODEL_ERROR, 0.0, 1.0)
    else:
        usual = min(estimate[MEAN_LOAD], 0.0) - doubts.load_c_rate
        estimate[MEAN_LOAD] = usual / 2 * awake
    terms[:HYSTERESIS] = 0.0
    estimate[LAG] = state.age_s = 0.0
    off_v = voltage.voltage_at(net, state, estimate[CHARGE], temperature_c) - state.mean_v
    lost = 1.0 if interval.is_first else fourth_share(off_v / _ohms(state, UPDATE_S) / LOST_C_RATE)
    lost = 0.0 if interval.is_given else max(lost, 1 - awake)
    used = voltage.used_share(net, state, temperature_c, doubts.nearly_full_percent, doubts.full_v)
    terms[HYSTERESIS] += lost * (1 - 2 * used - terms[HYSTERESIS])
    _add_load(state, lost * used * estimate[MEAN_LOAD])
    blur_v = doubts.error_v + awake * (doubts.start_v - doubts.error_v)
    found = 100 - used * (100 - voltage.likely_percent(net, state, temperature_c, blur_v))
    estimate[CHARGE] += lost * (found - estimate[CHARGE])
    fade(state, CHARGE, 1 - lost, (lost * (used * doubts.start_percent + doubts.full_percent)) ** 2)
    fade(state, MEAN_LOAD, 0.0, doubts.load_spread**2)
    state.unrest = doubts.load_c_rate**2 * (1 - used)


@part
def _find_current(
    net: Net, doubts: Doubts, state: State, interval: Interval, percent_per_c: float
) -> Response:
    """Let the lags decay with no current, and then find the current that makes up the rest."""
    estimate, terms, elapsed_s = state.estimate, state.terms, interval.elapsed_s
    charge, temperature_c = estimate[CHARGE], interval.temperature_c
    low, high = max(charge - REACH_PERCENT, 0.0), min(charge + REACH_PERCENT, 100.0)
    rise_v = voltage.voltage_at(net, state, high, temperature_c)
    rise_v -= voltage.voltage_at(net, state, low, temperature_c)
    slope = max(rise_v, 0.0) / (high - low)
    error_v = doubts.error_v + doubts.error_percent * slope
    follow(terms, 0.0, elapsed_s, 0.0)
    estimate[LAG] = terms[SLOW_LAG]
    before, terms[CURRENT], terms[FLATTENED] = terms[CURRENT], 0.0, 0.0
    off_v = state.mean_v - voltage.voltage_at(net, state, charge, temperature_c)
    terms[CURRENT] = before
    c_rate = (off_v - error_v * estimate[MODEL_ERROR]) / (
        _ohms(state, elapsed_s) + slope * percent_per_c
    )
    c_rate, lasting = clamp(c_rate, -MOST_C_RATE, MOST_C_RATE), _ohms(state, LASTING_S)
    follow(terms, 0.0, 0.0, c_rate * percent_per_c)
    for index, lag_s in enumerate(LAGS_S):
        terms[FAST_LAG + index] += c_rate * elapsed_s / (lag_s + elapsed_s)
    estimate[LAG], terms[CURRENT] = terms[SLOW_LAG], c_rate
    return Response(slope, error_v, lasting)


@part
def _count(
    doubts: Doubts, state: State, elapsed_s: float, percent_per_c: float, response: Response
) -> None:
    estimate, terms, (slope, error_v, lasting) = state.estimate, state.terms, response
    moved, change = terms[CURRENT] * percent_per_c, (terms[CURRENT] - terms[MINUTE_LAG]) ** 2
    cycles, kept = abs(moved) / CYCLE_PERCENT, 1 / (1 + abs(moved) / doubts.error_span_percent)
    # A restless load would bias the gain, since one current both moves the charge and is measured.
    steady = 1 / (1 + state.unrest / ((doubts.steady_share * estimate[MEAN_LOAD]) ** 2 + 1e-6))
    # A charge tapers, so it is no steady load.
    changed = doubts.load_per_change * change + max(terms[MINUTE_LAG], 0.0) ** 2
    estimate[CHARGE], state.charge_remainder = accumulate(
        estimate[CHARGE], state.charge_remainder, moved
    )
    drift(state, GAIN_ERROR, steady * moved)
    drift(state, MODEL_ERROR, -percent_per_c * error_v / lasting)
    left = lasting / (lasting + slope * percent_per_c)
    fade(state, CHARGE, left, doubts.charge_per_cycle**2 * cycles)
    fade(state, GAIN_ERROR, 1.0, doubts.gain_per_cycle**2 * steady * cycles)
    estimate[MODEL_ERROR] *= kept
    fade(state, MODEL_ERROR, kept, 1 - kept * kept)
    fade(state, MEAN_LOAD, 1.0, doubts.load_per_hour**2 * elapsed_s / 3600 + changed)
    state.unrest += (change - state.unrest) * elapsed_s / (UNREST_MEMORY_S + elapsed_s)


@part
def _hold_to_mean(doubts: Doubts, state: State, response: Response) -> None:
    """Measure that the current stays at its mean. It then follows what that has changed."""
    estimate, slopes = state.estimate, state.slopes
    charge, error = estimate[CHARGE], estimate[MODEL_ERROR]
    select(state, MEAN_LOAD)
    slopes[CHARGE] = response.slope / response.lasting
    slopes[MODEL_ERROR] = response.error_v / response.lasting
    variance = doubts.noise_c_rate**2 + doubts.unrest_share * state.unrest
    weigh_in(state, state.terms[CURRENT] - estimate[MEAN_LOAD], variance, doubts.softness, 0.0)
    estimate[CHARGE] = clamp(estimate[CHARGE], 0.0, 100.0)
    estimate[GAIN_ERROR] = clamp(estimate[GAIN_ERROR], -MOST_LOG_GAIN, MOST_LOG_GAIN)
    by_charge = slopes[CHARGE] * (charge - estimate[CHARGE])
    _add_load(state, by_charge + slopes[MODEL_ERROR] * (error - estimate[MODEL_ERROR]))


@part
def update(net: Net, doubts: Doubts, state: State, interval: Interval) -> bool:
    """Whether the battery turns out to have been charged unseen."""
    before = state.estimate[CHARGE]
    if interval.is_first or interval.is_gap:
        _start(net, doubts, state, interval)
    else:
        percent_per_c = gain(state) * interval.elapsed_s / 36
        response = _find_current(net, doubts, state, interval, percent_per_c)
        _count(doubts, state, interval.elapsed_s, percent_per_c, response)
        _hold_to_mean(doubts, state, response)
        state.age_s += interval.elapsed_s
    state.updated_v, state.c_rate = state.mean_v, gain(state) * state.terms[CURRENT]
    state.c_rate_per_v = gain(state) / _ohms(state, UPDATE_S)
    return bool(interval.is_gap and state.estimate[CHARGE] > before + REFILLED_PERCENT)
