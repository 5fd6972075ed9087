"""Compare the mean voltage with the model's, and take from that as much as it really tells."""

from __future__ import annotations

import math

from cellgauge.estimators.adaptive.charger import watch_charge
from cellgauge.estimators.adaptive.counting import (
    LOADED_C_RATE,
    Filter,
    lasting_v_per_c,
    resistance_growth,
    top_error_v,
)
from cellgauge.estimators.adaptive.noise import Noise
from cellgauge.estimators.core.kernel import approach, clamp, ramp, share_in, within_ends
from cellgauge.estimators.voltage_model import kalman, voltage
from cellgauge.estimators.voltage_model.interval import Interval
from cellgauge.estimators.voltage_model.kalman import CHARGE, FilterState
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
    HYSTERESIS,
    MINUTE_LAG,
    SLOW_LAG,
    TERMS,
    WIDTH,
    nearness_to_empty,
)
from cellgauge.support.arrays import Floats
from cellgauge.support.jit import part

# The voltage's slope is taken across this many points each way, plus the SOC's spread.
LEAST_REACH_PERCENT, MOST_REACH_PERCENT = 0.8, 12.0
# Over a narrower side, rounding would pass for a slope.
LEAST_SIDE_PERCENT = 0.5
# Cycles up to the first of these depths teach nothing of the capacity, and from the second all.
SHALLOW_PERCENT, DEEP_PERCENT = 30.0, 40.0
# Of the top voltage: so much of a learnt drop may be that of a discharge alone.
UNSURE_DROP_SHARE = 0.012
# The misfit is a mean over about so long. An update counts for at most so much, and so long.
MISFIT_MEMORY_S, MOST_MISFIT, LONGEST_MISFIT_S = 2100.0, 16.0, 60.0
# Below this, a typical cell's drop is wholly unsure for each further span.
FROST_C, FROST_SPAN_C = -1.0, 5.0
# Of the voltage gain: so much is learnt even in shallow cycles.
LEAST_VOLTAGE_SHARE = 0.09
# The model's error grows by these shares: of the drop in a charge, of which logs have few; and of
# any drop, up to so many times more near empty, where a load brings the knee forward.
CHARGE_ERROR_SHARE, LOAD_ERROR_SHARE, KNEE_ERROR_RATIO = 0.095, 0.0073, 3.0
# The curve's bend counts as a noise of so many times its size. As a lasting error it would change
# so steeply with the charge that the filter magnified rounding.
BEND_RATIO = 10.0
# Of the top voltage: hysteresis and the spread of cells, which no averaging removes.
BLUR_SHARE = 0.0041
# The voltage corrects the count where it can resolve about so many points, plus this many of the
# count's own spreads; or by this share of what lies beyond so many blurs, as no count should.
RESOLUTION_PERCENT, RESOLVED_SPREADS, BEYOND_SHARE, BEYOND_BLURS = 4.3, 1.8, 0.3, 3.0
# It tells the capacity where it can resolve so many points against these shares of the top voltage
# and of the model's error. Near full it tells none, since the cycle has no depth there.
CAPACITY_RESOLUTION_PERCENT, CAPACITY_BLUR_SHARE, CAPACITY_ERROR_SHARE = 7.5, 0.0022, 0.48
NEAR_FULL_PERCENT = 85.0
# A voltage is doubted once it jumps by more than these shares of the top voltage and of the drop,
# plus so many points on the curve. One update counts for at most so long.
JUMP_SHARE, JUMP_LOAD_SHARE, JUMP_PERCENT, LONGEST_DOUBT_S = 0.012, 0.5, 3.0, 30.0
# For so long after a start, a rise under a steady load is a jump even in the knee, and even in
# small steps: the first readings were those of a supply that was still ramping up.
YOUNG_S = 120.0


@part
def cycle_depth_share(state: FilterState) -> float:
    """Shallow cycles repeat the model's errors, which would pass for a capacity or a gain."""
    return ramp(state.above_percent + state.below_percent, SHALLOW_PERCENT, DEEP_PERCENT)


@part
def _withhold(
    noise: Noise, state: FilterState, slope: float, spread: float, off_v: float, error_v: float
) -> None:
    """On a flat curve the count rules: a voltage there moves neither it nor the capacity."""
    shallow = 1 - cycle_depth_share(state)
    for unknown in range(len(state.estimate)):
        state.withheld[unknown] = shallow if unknown >= FIRST_MODE else 0.0
    state.withheld[GAIN_ERROR] = shallow
    state.withheld[VOLTAGE_GAIN] = shallow * (1 - LEAST_VOLTAGE_SHARE)
    blur_v = BLUR_SHARE * noise.top_v
    told_v = slope * (RESOLUTION_PERCENT + RESOLVED_SPREADS * spread)
    told_v += BEYOND_SHARE * max(abs(off_v) - BEYOND_BLURS * blur_v, 0.0)
    state.withheld[CHARGE] = ramp(told_v / blur_v, 1.5, 0.5)
    state.withheld[OFFSET] = state.withheld[CHARGE]
    blur_v = CAPACITY_BLUR_SHARE * noise.top_v + CAPACITY_ERROR_SHARE * error_v
    is_flat = ramp(slope * CAPACITY_RESOLUTION_PERCENT / blur_v, 1.5, 0.75)
    is_high = ramp(state.estimate[CHARGE], NEAR_FULL_PERCENT - 5, NEAR_FULL_PERCENT + 5)
    state.withheld[GAIN_ERROR] = approach(state.withheld[GAIN_ERROR], 1.0, max(is_flat, is_high))


@part
def _doubt(state: FilterState, off_v: float, usual_v: float, elapsed_s: float) -> float:
    """From 0 to 1. A voltage that jumps is a bad contact if it passes, and else another battery."""
    if state.age_s <= 0:
        # What a start could not explain is no jump.
        state.off_v = off_v
    jump_v = off_v - clamp(off_v, min(state.off_v, 0.0), max(state.off_v, 0.0))
    doubt = ramp(abs(jump_v), usual_v, 2 * usual_v)
    state.doubted_s = doubt * (state.doubted_s + min(elapsed_s, LONGEST_DOUBT_S))
    state.off_v = approach(
        state.off_v, off_v, 0.5 * (1 - doubt) * ramp(state.age_s, 0.5 * YOUNG_S, YOUNG_S)
    )
    return doubt


@part
def correct(ekf: Filter, state: FilterState, interval: Interval, moved_percent: float) -> None:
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
    growth, drop_v = resistance_growth(state), voltage.load_drop_v(state)
    error_v = noise.error_v + noise.error_share * slow_v + CHARGE_ERROR_SHARE * max(drop_v, 0.0)
    error_v += top_error_v(ekf, expected_v - growth * drop_v)
    error_v += 0.5 * top_error_v(ekf, read_v - growth * drop_v)
    at_knee = 1 + KNEE_ERROR_RATIO * nearness_to_empty(0.5 * charge)
    error_v += LOAD_ERROR_SHARE * at_knee * growth * load_v
    bend_v = 0.0
    if model.is_typical:
        # A filter that only may be at the knee must not grow as sure as if it were.
        below = (expected_v - low_v) / max(charge - low, LEAST_SIDE_PERCENT)
        above = (high_v - expected_v) / max(high - charge, LEAST_SIDE_PERCENT)
        excess = slope - clamp(min(below, above), 0.0, slope)
        slope -= share_in(spread**2, ekf.priors.knee_percent**2) * excess
        bend_v = ekf.priors.bend_share * excess * spread
        # The typical cells were not measured in frost.
        error_v += max(FROST_C - temperature_c, 0.0) / FROST_SPAN_C * load_v
    near_empty = ((1 - charge * 0.01) ** 2) ** 2
    error_v += (noise.error_percent + noise.empty_error_percent * near_empty) * slope

    off_v = read_v - expected_v
    usual_v = JUMP_SHARE * noise.top_v + JUMP_LOAD_SHARE * growth * load_v
    on_curve_v = min((JUMP_PERCENT + spread) * slope, 0.1 * noise.top_v)
    if off_v > 0:
        is_steady = ramp(abs(terms[CURRENT] - terms[MINUTE_LAG]), 0.5, 0.3)
        on_curve_v *= 1 - is_steady * ramp(state.age_s, YOUNG_S, 0.75 * YOUNG_S)
    usual_v += on_curve_v
    doubt = _doubt(state, off_v, usual_v, interval.elapsed_s)
    expected_v += error_v * estimate[MODEL_ERROR]

    polarisation = 1 + estimate[POLARISATION]
    jacobian[CHARGE] = slope
    jacobian[OFFSET] = -(polarisation * quick_v_per_c + estimate[SERIES])
    jacobian[GAIN_ERROR] = 0.0
    jacobian[SERIES] = terms[CURRENT]
    jacobian[POLARISATION] = drop_v
    jacobian[VOLTAGE_GAIN] = expected_v
    jacobian[MODEL_ERROR] = error_v
    jacobian[LAG] = polarisation * state.resistances[SLOW_LAG]
    youth = 1 + noise.young_noise / (1 + (state.age_s / noise.young_s) ** 2)
    variance = (noise.noise_v + noise.noise_share * load_v) ** 2 * youth + (10 * doubt * off_v) ** 2
    variance += (BEND_RATIO * bend_v) ** 2
    _withhold(noise, state, slope, spread, off_v, error_v + bend_v)
    misfit = kalman.kalman_update(state, read_v - expected_v, variance, noise.softness)
    # Logs have few charges, so the model errs most in those, and they are no evidence.
    share = min(interval.elapsed_s, LONGEST_MISFIT_S) / MISFIT_MEMORY_S
    share *= ramp(terms[MINUTE_LAG], LOADED_C_RATE + 0.02, LOADED_C_RATE - 0.02)
    # A wrong charge soon hides in the model's error, so that counts too.
    misfit = min(misfit + estimate[MODEL_ERROR] ** 2, MOST_MISFIT)
    state.misfit = approach(state.misfit, misfit, share)
    filled_v, v_per_c = slope * moved_percent, growth * lasting_v_per_c(state)
    # As the ADC reads it: on a flat curve its learnt gain holds hysteresis too.
    rested_v = state.mean_v - max(drop_v, growth * drop_v - UNSURE_DROP_SHARE * noise.top_v)
    watch_charge(ekf.charger, state, interval.elapsed_s, filled_v, rested_v, v_per_c)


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
