"""The voltage that the filter expects, with all that it has learnt.

V = (OCV + hysteresis + (1 + polarisation) · drop + series · i + curve modes) · (1 + voltage gain)
"""

from __future__ import annotations

from cellgauge.estimators.core.arithmetic.exponential import bounded_exp
from cellgauge.estimators.core.interpolation import place
from cellgauge.estimators.core.kernel import approach, clamp, share_in
from cellgauge.estimators.core.state import Slot
from cellgauge.estimators.voltage_model.kalman import FilterState
from cellgauge.estimators.voltage_model.voltage_net import (
    BENDS,
    CHILL_SPAN_C,
    COLD_DROP_SHARE,
    CURRENT,
    DROP_SHARE,
    FAST_LAG,
    FLATTENED,
    HYSTERESIS,
    MINUTE_LAG,
    ROOM_C,
    SLOW_LAG,
    TERMS,
    VoltageModel,
    find_resistances,
    flattened,
)
from cellgauge.support.jit import part

# The unknowns after the charge, in a gauge that calibrates the model. The current sensor's offset
# is a C rate, and the gain error is the share by which the count falls short.
OFFSET, GAIN_ERROR = 1, 2
# Wires and contacts, in volts at 1C; the growth of polarisation, and the ADC's error, as shares.
SERIES, POLARISATION, VOLTAGE_GAIN = 3, 4, 5
# The model's slow error in standard deviations, and the slowest lag, which a start cannot see.
MODEL_ERROR, LAG = 6, 7
# The curve modes of a typical cell follow.
FIRST_MODE = 8
LEAST_STRETCH, MOST_STRETCH = 0.8, 3.0

MODEL_SLOTS = (
    Slot("mean_v", "V", "since the last update"),
    Slot("age_s", "s", "since the last start"),
    Slot("terms", "C", "of the voltage model", count=TERMS),
    Slot("resistances", "V at 1C", "from the network", count=TERMS, kept=False),
)


@part
def load_drop_v(state: FilterState) -> float:
    """Across all resistances, but for the hysteresis."""
    total = 0.0
    for term in range(HYSTERESIS):
        total += state.resistances[term] * state.terms[term]
    return total


@part
def measured_v(model: VoltageModel, state: FilterState) -> float:
    if model.is_calibrated:
        return float(state.mean_v / (1 + state.estimate[VOLTAGE_GAIN]))
    return float(state.mean_v)


@part
def _stretch(model: VoltageModel, temperature_c: float, c_rate: float) -> float:
    """The points by which a typical cell's model is read further down, for each point taken."""
    chill = bounded_exp((ROOM_C - temperature_c) / CHILL_SPAN_C)
    loss = model.cold_loss * (chill * chill - 1) - model.load_loss * chill * c_rate
    return clamp(1 + loss, LEAST_STRETCH, MOST_STRETCH)


@part
def stretched_percent(
    model: VoltageModel, state: FilterState, soc_percent: float, temperature_c: float
) -> float:
    if not model.is_typical:
        return soc_percent
    stretch = _stretch(model, temperature_c, state.estimate[model.lag_unknown])
    return max(100 + (soc_percent - 100) * stretch, 0.0)


@part
def modelled_v(
    model: VoltageModel, state: FilterState, percent: float, temperature_c: float
) -> float:
    """At a stretched SOC, with the resistances as they stand, and before the ADC.

    What each curve mode adds for one standard deviation is left in the `jacobian`.
    """
    span, drop_v = place(model.soc_percent, model.knots, percent), load_drop_v(state)
    total_v = drop_v + state.resistances[HYSTERESIS] * state.terms[HYSTERESIS]
    if model.is_calibrated:
        total_v += state.estimate[POLARISATION] * drop_v
        total_v += state.estimate[SERIES] * state.terms[CURRENT]
    if model.is_calibrated and model.is_typical:
        modes, cold_c = model.curve_modes, ROOM_C - temperature_c
        for unknown in range(FIRST_MODE, len(state.estimate)):
            row = (unknown - FIRST_MODE) * (BENDS + model.knots)
            bend_v = approach(
                modes[row + BENDS + span.lower], modes[row + BENDS + span.upper], span.share
            )
            share = modes[row + DROP_SHARE] + modes[row + COLD_DROP_SHARE] * cold_c
            state.jacobian[unknown] = bend_v + share * drop_v
            total_v += state.jacobian[unknown] * state.estimate[unknown]
    return float(approach(model.ocv_v[span.lower], model.ocv_v[span.upper], span.share) + total_v)


@part
def _read_model_v(
    model: VoltageModel, state: FilterState, percent: float, temperature_c: float
) -> float:
    find_resistances(model, percent, temperature_c, state.terms, state.resistances)
    return modelled_v(model, state, percent, temperature_c)


@part
def voltage_at(
    model: VoltageModel, state: FilterState, soc_percent: float, temperature_c: float
) -> float:
    """It leaves the network's resistances in the state."""
    state.terms[SLOW_LAG] = state.estimate[model.lag_unknown]
    percent = stretched_percent(model, state, soc_percent, temperature_c)
    return _read_model_v(model, state, percent, temperature_c)


@part
def learnt_empty_percent(
    model: VoltageModel, state: FilterState, temperature_c: float, load: float, peak: float
) -> float:
    """The charge at which a typical cell, as learnt, meets the cut-off under these C rates."""
    terms, quick = state.terms, -load - model.peak_share * max(peak - load, 0.0)
    current, flat = terms[CURRENT], terms[FLATTENED]
    fast, minute = terms[FAST_LAG], terms[MINUTE_LAG]
    for term in range(HYSTERESIS):
        terms[term] = quick if term < MINUTE_LAG else -load
    terms[FLATTENED] = flattened(quick)
    found, below_v = 0.0, 0.0
    for knot in range(model.knots):
        percent = model.soc_percent[knot]
        margin_v = _read_model_v(model, state, percent, temperature_c)
        margin_v -= model.empty_v
        if margin_v > 0:
            found = approach(found, percent, share_in(below_v, margin_v))
            break
        found, below_v = percent, -margin_v
    terms[CURRENT] = current
    terms[FLATTENED] = flat
    terms[FAST_LAG] = fast
    terms[MINUTE_LAG] = minute
    return max(100 + (found - 100) / _stretch(model, temperature_c, -load), 0.0)


@part
def chance_not_full(
    model: VoltageModel,
    state: FilterState,
    temperature_c: float,
    below_percent: float,
    blur_v: float,
) -> float:
    """It is a half where the cell reads `below_percent` below full."""
    edge_v = voltage_at(model, state, 100 - below_percent, temperature_c)
    return share_in(1.0, bounded_exp((measured_v(model, state) - edge_v) / blur_v))


@part
def likely_percent(
    model: VoltageModel, state: FilterState, temperature_c: float, blur_v: float, points: int
) -> float:
    """The mean of evenly spaced SOCs, by how well each fits. The best fit may be a wild one."""
    total, moment, percent = 0.0, 0.0, 50 / points
    for _ in range(points):
        expected_v = voltage_at(model, state, percent, temperature_c)
        weight = share_in(1.0, ((expected_v - measured_v(model, state)) / blur_v) ** 2) ** 2
        total += weight
        moment += weight * percent
        percent += 100 / points
    return moment / total
