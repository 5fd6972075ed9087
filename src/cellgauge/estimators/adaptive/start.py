"""Find the SOC from one voltage: at power-on, and after a gap."""

from __future__ import annotations

import math

from cellgauge.estimators.adaptive.learner import LOADED_C_RATE, Learner
from cellgauge.estimators.adaptive.noise import Spreads
from cellgauge.estimators.adaptive.wide import Wide
from cellgauge.estimators.core.kernel import clamp
from cellgauge.estimators.core.state import State
from cellgauge.estimators.voltage_model import voltage
from cellgauge.estimators.voltage_model.interval import (
    Interval,
    fourth_share,
)
from cellgauge.estimators.voltage_model.unknowns import (
    CHARGE,
    LAG,
    POLARISATION,
    SERIES,
    fade,
    observe,
    pair,
)
from cellgauge.estimators.voltage_model.voltage_net import (
    CURRENT,
    FAST_LAG,
    HYSTERESIS,
    MINUTE_LAG,
)
from cellgauge.support.jit import part

# Halving 0 to 100 this often leaves less than a hundredth of a point.
BISECTIONS = 14
# At a start, a drop of the whole top voltage would blur the reading by this many points.
ROUGH_PERCENT = 40.0
# A power-on at no current counts for this share of one under load.
PAUSE_SHARE = 0.5
# After a gap the SOC is lost if the voltage is further from the model than about this share of the
# top voltage plus this share of the voltage under load; or if the present load would have moved
# this many points.
LOST_SHARE, LOST_LOAD_SHARE, LOST_PERCENT = 0.007, 0.2, 10.0
# Added by any gap.
GAP_VARIANCE = 0.09
# Against an SOC that the caller sets, a voltage that is off counts only for this share.
GIVEN_DOUBT_SHARE = 0.3


@part
def _lost(learner: Learner, state: State, interval: Interval) -> float:
    """How far the charge is to be found anew, from 0 to 1."""
    if interval.is_first and not interval.is_given:
        return 1.0
    charge = clamp(state.estimate[CHARGE], 0.0, 100.0)
    off_v = voltage.voltage_at(
        learner.net, state, charge, interval.temperature_c
    ) - voltage.measured_v(state)
    usual_v = LOST_SHARE * learner.spreads.top_v + LOST_LOAD_SHARE * abs(voltage.drop_v(state))
    if interval.is_given:
        return fourth_share(GIVEN_DOUBT_SHARE * off_v / usual_v)
    uncounted = abs(state.terms[CURRENT]) * (interval.elapsed_s - interval.counted_s) / 36
    return clamp(uncounted / LOST_PERCENT, fourth_share(off_v / usual_v), 1.0)


@part
def _take(state: State, interval: Interval, lost: float, found: float, spread: float) -> None:
    state.estimate[CHARGE] += 0.0 if interval.is_given else lost * (found - state.estimate[CHARGE])
    fade(state, CHARGE, 1 - lost, (lost * spread) ** 2 + GAP_VARIANCE)
    state.above_percent *= 1 - lost
    state.below_percent *= 1 - lost


@part
def _guess_load(
    spreads: Spreads, state: State, interval: Interval, used: float, c_rate: float
) -> None:
    """After a gap a device at rest has been at rest. At power-on it may only be in a pause."""
    loaded = fourth_share(state.terms[CURRENT] / LOADED_C_RATE)
    state.age_s, doubt = 0.0, used * max(PAUSE_SHARE * interval.is_first, loaded)
    state.terms[MINUTE_LAG] -= doubt * c_rate
    state.estimate[LAG] -= doubt * c_rate
    fade(state, LAG, 1.0, (doubt * spreads.lag_c_rate) ** 2)


@part
def _start_known(learner: Learner, state: State, interval: Interval, lost: float) -> None:
    net, spreads, terms = learner.net, learner.spreads, state.terms
    loaded = fourth_share(terms[CURRENT] / LOADED_C_RATE)
    terms[FAST_LAG] += loaded / 2 * (terms[CURRENT] - terms[FAST_LAG])
    found, reach = 50.0, 25.0
    for _ in range(BISECTIONS):
        is_low = voltage.voltage_at(net, state, found, interval.temperature_c) < voltage.measured_v(
            state
        )
        found, reach = found + (reach if is_low else -reach), reach / 2
    _take(state, interval, lost, found, spreads.start_percent)
    # A cell that reads full has just been charged, and so has had no load.
    # Under a large drop, as in the cold, one may read full that is not.
    rough = ROUGH_PERCENT * abs(voltage.drop_v(state)) / spreads.top_v
    used = fourth_share((100 - found + rough) / spreads.nearly_full_percent)
    terms[HYSTERESIS] += lost * (1 - 2 * used - terms[HYSTERESIS])
    _guess_load(spreads, state, interval, used, spreads.prior_load_c_rate)
    observe(state, CHARGE, 100.0, spreads.full_percent**2 / ((lost * (1 - used)) ** 2 + 1e-9))


@part
def _spread(state: State, unknown: int) -> float:
    return math.sqrt(max(state.covariance[pair(unknown, unknown)], 1e-9))


@part
def _start_typical(
    learner: Learner, wide: Wide, state: State, interval: Interval, lost: float
) -> None:
    """Weigh two stories: the cell was charged and left alone, or it is in the midst of its use."""
    net, spreads, terms, temperature_c = (
        learner.net,
        learner.spreads,
        state.terms,
        interval.temperature_c,
    )
    side, terms[HYSTERESIS] = terms[HYSTERESIS], 0.0
    # Only for the resistances.
    voltage.voltage_at(net, state, 100.0, temperature_c)
    unsure_v = _spread(state, POLARISATION) * abs(voltage.drop_v(state))
    unsure_v += _spread(state, SERIES) * abs(terms[CURRENT])
    blur_v = wide.full_v + wide.full_share * unsure_v
    used = voltage.used_share(net, state, temperature_c, spreads.nearly_full_percent, blur_v)
    terms[HYSTERESIS] = side + lost * (1 - 2 * used - side)
    terms[FAST_LAG] += used * (terms[CURRENT] - terms[FAST_LAG])
    before = spreads.prior_load_c_rate - wide.start_load_share * min(terms[CURRENT], 0.0)
    _guess_load(spreads, state, interval, used, before)
    likely = voltage.likely_percent(
        net, state, temperature_c, wide.start_v + wide.start_share * unsure_v
    )
    depth = used * (100 - likely)
    _take(state, interval, lost, 100 - depth, used * spreads.start_percent + spreads.full_percent)
    state.below_percent += lost * depth


@part
def start(learner: Learner, wide: Wide | None, state: State, interval: Interval) -> None:
    """Find the charge so far as it is lost, and guess at the load before."""
    lost = _lost(learner, state, interval)
    if wide is None:
        _start_known(learner, state, interval, lost)
    else:
        _start_typical(learner, wide, state, interval, lost)
