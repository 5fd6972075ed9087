"""The voltage that the filter expects, with all that it has learnt.

V = (OCV + hysteresis + (1 + polarisation) · Σ Rⱼ · fⱼ + series · i + ways) · (1 + voltage gain)
"""

from __future__ import annotations

import math

from cellgauge.estimators.cell.ocv import place
from cellgauge.estimators.core.kernel import clamp
from cellgauge.estimators.core.state import State
from cellgauge.estimators.voltage_model.unknowns import (
    LAG,
    POLARISATION,
    SERIES,
    UNKNOWNS,
    VOLTAGE_GAIN,
)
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
    MOST_EXPONENT,
    ROOM_C,
    SLOW_LAG,
    Net,
    Variation,
    evaluate,
    flattened,
    inputs_at,
    open_circuit_v,
)
from cellgauge.support.jit import part

LEAST_STRETCH, MOST_STRETCH = 0.8, 3.0
# A typical cell's SOC is sought at so many evenly spaced points.
GRID_POINTS = 50


@part
def drop_v(state: State) -> float:
    """Across all resistances, but for the hysteresis."""
    total = 0.0
    for term in range(HYSTERESIS):
        total += state.resistances[term] * state.terms[term]
    return total


@part
def measured_v(state: State) -> float:
    return float(state.mean_v / (1 + state.estimate[VOLTAGE_GAIN]))


@part
def _stretch(variation: Variation, temperature_c: float, c_rate: float) -> float:
    """The points by which the model is read further down, for each point taken."""
    chill = math.exp((ROOM_C - temperature_c) / CHILL_SPAN_C)
    loss = variation.cold_loss * (chill * chill - 1) - variation.load_loss * chill * c_rate
    return clamp(1 + loss, LEAST_STRETCH, MOST_STRETCH)


@part
def stretched(
    variation: Variation | None, state: State, percent: float, temperature_c: float
) -> float:
    if variation is None:
        return percent
    return max(100 - (100 - percent) * _stretch(variation, temperature_c, state.estimate[LAG]), 0.0)


@part
def _ways_v(
    variation: Variation | None, net: Net, state: State, percent: float, temperature_c: float
) -> float:
    """What each way adds for one standard deviation is left in `slopes`."""
    if variation is None:
        return 0.0
    low, high, share = place(net.soc_percent, net.knots, percent)
    total, under_load_v = 0.0, drop_v(state)
    for unknown in range(UNKNOWNS, len(state.estimate)):
        row = variation.ways[(unknown - UNKNOWNS) * (BENDS + net.knots) :]
        slope = row[BENDS + low] + share * (row[BENDS + high] - row[BENDS + low])
        slope += under_load_v * (row[DROP_SHARE] + row[COLD_DROP_SHARE] * (ROOM_C - temperature_c))
        state.slopes[unknown] = slope
        total += slope * state.estimate[unknown]
    return total


@part
def expected_v(net: Net, state: State, percent: float, temperature_c: float) -> float:
    """At a stretched SOC, with the resistances as they stand, and before the ADC."""
    rest_v = open_circuit_v(net, percent) + state.resistances[HYSTERESIS] * state.terms[HYSTERESIS]
    total_v = rest_v + (1 + state.estimate[POLARISATION]) * drop_v(state)
    total_v += state.estimate[SERIES] * state.terms[CURRENT]
    return float(total_v + _ways_v(net.variation, net, state, percent, temperature_c))


@part
def _read_v(net: Net, state: State, percent: float, temperature_c: float) -> float:
    evaluate(net, inputs_at(percent, temperature_c, state.terms), state.resistances)
    return expected_v(net, state, percent, temperature_c)


@part
def voltage_at(net: Net, state: State, soc_percent: float, temperature_c: float) -> float:
    """It leaves the network's resistances in the state."""
    state.terms[SLOW_LAG] = state.estimate[LAG]
    percent = stretched(net.variation, state, soc_percent, temperature_c)
    return _read_v(net, state, percent, temperature_c)


@part
def empty_percent(
    variation: Variation, net: Net, state: State, temperature_c: float, load: float, peak: float
) -> float:
    """The charge at which a typical cell, as learnt, meets the cut-off under these C rates."""
    terms = state.terms
    before = terms[CURRENT], terms[FLATTENED], terms[FAST_LAG], terms[MINUTE_LAG]
    terms[CURRENT] = terms[FAST_LAG] = -load - variation.peak_share * max(peak - load, 0.0)
    terms[FLATTENED], terms[MINUTE_LAG], terms[SLOW_LAG] = flattened(terms[CURRENT]), -load, -load
    found, below_v = 0.0, 0.0
    for knot in range(net.knots):
        percent = net.soc_percent[knot]
        margin_v = _read_v(net, state, percent, temperature_c) - variation.empty_v
        if margin_v > 0:
            found += (percent - found) * below_v / (below_v + margin_v)
            break
        found, below_v = percent, -margin_v
    terms[CURRENT], terms[FLATTENED], terms[FAST_LAG], terms[MINUTE_LAG] = before
    return max(100 - (100 - found) / _stretch(variation, temperature_c, -load), 0.0)


@part
def used_share(
    net: Net, state: State, temperature_c: float, below_percent: float, blur_v: float
) -> float:
    """How likely it is that the cell is not full: a half where it reads so far below."""
    above_v = measured_v(state) - voltage_at(net, state, 100 - below_percent, temperature_c)
    return 1 / (1 + math.exp(clamp(above_v / blur_v, -MOST_EXPONENT, MOST_EXPONENT)))


@part
def likely_percent(net: Net, state: State, temperature_c: float, blur_v: float) -> float:
    """The mean of all SOCs, by how well each fits. On a flat curve the best fit is a wild one."""
    total = moment = 0.0
    for point in range(GRID_POINTS):
        percent = (point + 0.5) * 100 / GRID_POINTS
        off_v = voltage_at(net, state, percent, temperature_c) - measured_v(state)
        weight = 1 / (1 + (off_v / blur_v) ** 2) ** 2
        total, moment = total + weight, moment + weight * percent
    return moment / total
