"""Find the SOC from one voltage: at power-on, after a gap, and for another battery."""

from __future__ import annotations

from cellgauge.estimators.adaptive.counting import (
    LOADED_C_RATE,
    Filter,
    lasting_v_per_c,
    resistance_growth,
    top_error_v,
)
from cellgauge.estimators.adaptive.noise import Noise
from cellgauge.estimators.core.kernel import approach, ramp, share_in, within_ends
from cellgauge.estimators.voltage_model import voltage
from cellgauge.estimators.voltage_model.interval import Interval, soft_threshold
from cellgauge.estimators.voltage_model.kalman import (
    CHARGE,
    FilterState,
    observe_unknown,
    propagate_error,
    standard_deviation,
)
from cellgauge.estimators.voltage_model.voltage import (
    LAG,
    POLARISATION,
    SERIES,
    load_drop_v,
    measured_v,
)
from cellgauge.estimators.voltage_model.voltage_net import CURRENT, FAST_LAG, HYSTERESIS, MINUTE_LAG
from cellgauge.support.jit import part

# A lab's model is searched by halving so often, and a typical cell's at so many even points.
START_BISECTIONS, GRID_POINTS = 7, 25
# At a start, a drop of the whole top voltage would blur the reading by this many points.
ROUGH_PERCENT = 42.0
# The spread of a typical cell's start at empty.
KNEE_PERCENT = 2.0
# A power-on at no current counts for this share of one under load.
PAUSE_SHARE = 0.5
# After a gap the count is kept unless the voltage is further from the model than this share of the
# top voltage plus this share of the drop under load. From twice as far it is wholly lost.
LOST_SHARE, LOST_LOAD_SHARE = 0.012, 0.066
# An empty battery is the likeliest to have been charged, so there the margin is this share smaller.
EMPTY_SHARE = 0.93
# A voltage at that margin adds this spread to the count.
MARGIN_PERCENT = 1.7
# A battery that was charged unseen may be another. So much may it differ at 1C, of the top voltage.
OTHER_RESISTANCE_SHARE = 0.0021
# Added by any gap.
GAP_VARIANCE = 0.09
# Against an SOC that the caller sets, a voltage that is off counts only for this share.
GIVEN_DOUBT_SHARE = 0.3


@part
def _lost_share(ekf: Filter, state: FilterState, interval: Interval) -> float:
    """How far the charge is to be found anew, from 0 to 1."""
    if interval.is_first and not interval.is_given:
        return 1.0
    charge = within_ends(state.estimate[CHARGE])
    expected_v = voltage.voltage_at(ekf.model, state, charge, interval.temperature_c)
    below_v = expected_v - measured_v(ekf.model, state)
    load_v = abs(state.terms[CURRENT]) * lasting_v_per_c(state) * resistance_growth(state)
    margin_v = LOST_SHARE * ekf.noise.top_v + LOST_LOAD_SHARE * load_v
    if interval.is_given:
        state.off_v = -below_v
        return soft_threshold(GIVEN_DOUBT_SHARE * below_v, margin_v)
    margin_v *= 1 + EMPTY_SHARE * (0.02 * charge - 1)
    if below_v > 0:
        margin_v += top_error_v(ekf, expected_v - load_drop_v(state))
    margins = abs(below_v) / margin_v
    state.covariance[CHARGE] += (MARGIN_PERCENT * min(margins, 1.0) ** 2) ** 2
    return ramp(margins, 1.0, 2.0)


@part
def _take_found(
    state: FilterState, interval: Interval, lost: float, found: float, spread: float
) -> None:
    kept = 1 - lost
    state.estimate[CHARGE] = approach(
        state.estimate[CHARGE], found, 0.0 if interval.is_given else lost
    )
    propagate_error(state, CHARGE, kept, (lost * spread) ** 2 + GAP_VARIANCE)
    state.above_percent *= kept
    state.below_percent *= kept


@part
def _guess_load(
    noise: Noise, state: FilterState, interval: Interval, used: float, c_rate: float
) -> None:
    """After a gap a device at rest has been at rest. At power-on it may only be in a pause."""
    loaded = soft_threshold(state.terms[CURRENT], LOADED_C_RATE)
    chance = used * max(PAUSE_SHARE if interval.is_first else 0.0, loaded)
    state.age_s = 0.0
    state.terms[MINUTE_LAG] -= chance * c_rate
    state.estimate[LAG] -= chance * c_rate
    propagate_error(state, LAG, 1.0, (chance * noise.lag_c_rate) ** 2)


@part
def _start_known(ekf: Filter, state: FilterState, interval: Interval, lost: float) -> None:
    noise, terms = ekf.noise, state.terms
    loaded = soft_threshold(terms[CURRENT], LOADED_C_RATE)
    terms[FAST_LAG] = approach(terms[FAST_LAG], terms[CURRENT], loaded * 0.5)
    # As at power-on: the side that a charge left would pass for a far emptier cell in the cold.
    side = terms[HYSTERESIS]
    terms[HYSTERESIS] = -1.0
    low, reach, below_v, above_v = 0.0, 100.0, 0.0, 0.0
    for _ in range(START_BISECTIONS):
        reach *= 0.5
        off_v = voltage.voltage_at(ekf.model, state, low + reach, interval.temperature_c)
        off_v -= measured_v(ekf.model, state)
        if off_v < 0:
            low += reach
            below_v = -off_v
        else:
            above_v = off_v
    found = low + reach * share_in(below_v + 1e-9, above_v + 1e-9)
    _take_found(state, interval, lost, found, noise.start_percent)
    # A cell that reads full has just been charged, and so has had no load.
    # Under a large drop, as in the cold, one may read full that is not.
    rough = ROUGH_PERCENT * abs(load_drop_v(state)) / noise.top_v
    used = soft_threshold(100 - found + rough, noise.nearly_full_percent)
    terms[HYSTERESIS] = approach(side, 1 - 2 * used, lost)
    _guess_load(noise, state, interval, used, noise.prior_load_c_rate)
    observe_unknown(state, CHARGE, 100.0, noise.full_percent**2 / ((lost * (1 - used)) ** 2 + 1e-9))


@part
def _start_typical(ekf: Filter, state: FilterState, interval: Interval, lost: float) -> None:
    """Weigh two hypotheses: the cell is full and rested, or it is partly discharged."""
    model, noise, priors, terms = ekf.model, ekf.noise, ekf.priors, state.terms
    temperature_c, side = interval.temperature_c, terms[HYSTERESIS]
    terms[HYSTERESIS] = 0.0
    # Only for the resistances.
    voltage.voltage_at(model, state, 100.0, temperature_c)
    unsure_v = standard_deviation(state, POLARISATION) * abs(load_drop_v(state))
    unsure_v += standard_deviation(state, SERIES) * abs(terms[CURRENT])
    blur_v = priors.full_v + priors.full_share * unsure_v
    used = voltage.chance_not_full(model, state, temperature_c, noise.nearly_full_percent, blur_v)
    # A cell that takes a charge is not full.
    used = max(used, ramp(terms[CURRENT], 0.1, 0.2))
    terms[HYSTERESIS] = approach(side, 1 - 2 * used, lost)
    terms[FAST_LAG] = approach(terms[FAST_LAG], terms[CURRENT], used)
    before = noise.prior_load_c_rate + priors.start_load_share * max(-terms[CURRENT], 0.0)
    _guess_load(noise, state, interval, used, before)
    blur_v = priors.start_v + priors.start_share * unsure_v
    likely = voltage.likely_percent(model, state, temperature_c, blur_v, GRID_POINTS)
    depth = used * (100 - likely)
    # A voltage in the knee tells the charge well.
    spread = used * min(noise.start_percent, likely + KNEE_PERCENT) + noise.full_percent
    _take_found(state, interval, lost, 100 - depth, spread)
    state.below_percent += lost * depth


@part
def find_start(ekf: Filter, state: FilterState, interval: Interval) -> None:
    """Find the charge so far as it is lost, and guess at the load before."""
    lost = 1.0
    if interval.is_first or interval.is_gap:
        lost = _lost_share(ekf, state, interval)
    state.doubted_s = 0.0
    if not interval.is_first:
        propagate_error(state, SERIES, 1.0, lost * (OTHER_RESISTANCE_SHARE * ekf.noise.top_v) ** 2)
    if ekf.model.is_typical:
        _start_typical(ekf, state, interval, lost)
    else:
        _start_known(ekf, state, interval, lost)
