"""Tell that a charge is at its end, and learn how far short of full this charger stops.

Two signs tell it. A charger holds its voltage while the current tapers and the cell goes on
filling, which sun and clouds do not. And a voltage far above the curve, once the current's own
share is taken off, can only be that of a full cell, as under a float or at a BMS's limit.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cellgauge.dataset.cell import Cell
from cellgauge.estimators.cell.ocv import Ocv
from cellgauge.estimators.core.kernel import approach, clamp, ramp, share_in
from cellgauge.estimators.readout.display import MOST_SHORTFALL_PERCENT
from cellgauge.estimators.voltage_model.kalman import (
    CHARGE,
    FilterState,
    kalman_update,
    select_unknown,
)
from cellgauge.estimators.voltage_model.voltage import GAIN_ERROR, OFFSET
from cellgauge.estimators.voltage_model.voltage_net import CURRENT, MINUTE_LAG
from cellgauge.support.jit import part

# Shares of the top voltage. Chargers hold it to within the first, and a voltage that moves by less
# than the second either way stands still.
CHARGER_ERROR, RIPPLE_SHARE = 0.006, 0.001
# No charger ends below the first share of the top voltage, and none floats below the second.
LEAST_END_SHARE, LEAST_FLOAT_SHARE = 0.955, 0.93
# Hysteresis and an ADC's error stay below this share of the voltage.
OVERCHARGE_SHARE = 0.028
# Of the cut-off current: the last update may come before the very end of the taper.
TAPERED_RATIO = 1.3
# The tail of a charge begins at the first of these currents, and is sure from the second.
TAIL_C_RATE, SURE_TAIL_C_RATE = 0.16, 0.1
# A voltage is surely held once the OCV has risen by this many ripples under it. A rise of its own
# counts this many times against that, so that a curve which is too steep cannot pass for a taper.
HELD_RIPPLES, RISE_WEIGHT = 6.0, 3.0
# The charge that is still to come is about this share of the drop under the current, read off the
# top of the curve. Its spread is this share of itself.
MISSING_SHARE, MISSING_SPREAD = 0.63, 0.55
# So long at the end of a charge counts as one measurement.
END_S = 30.0
# Added with each, since a full cell stores little of what is counted.
FLOAT_VARIANCE = 0.045
# What the count missed between two fulls has many causes, so the offset takes only this share.
OFFSET_SHARE = 0.32


class Charger(NamedTuple):
    ripple_v: float
    least_end_v: float
    least_full_v: float
    """A charge that ends above this has filled the cell."""
    overcharge_v: float
    """A cell that would rest above this is full."""
    taper_c_rate: float
    percent_per_v: float
    """At the top of the curve."""
    full_variance: float

    @classmethod
    def of(
        cls, cell: Cell, ocv: Ocv, capacity_ah: float, adc_error: float, spread: float
    ) -> Charger:
        top_v = cell.voltage_max_v
        upper_v, high_v, full_v = np.interp([75, 94, 100], ocv.soc_percent, ocv.voltage_v).tolist()
        overcharge_v = max((1 + OVERCHARGE_SHARE) * high_v, LEAST_FLOAT_SHARE * top_v)
        return cls(
            RIPPLE_SHARE * top_v,
            # On a flat curve any charge holds its voltage.
            max(LEAST_END_SHARE * top_v, upper_v + 0.02 * top_v),
            min((1 - CHARGER_ERROR - adc_error) * top_v, overcharge_v),
            overcharge_v,
            cell.taper_current_a / capacity_ah,
            6 / max(full_v - high_v, CHARGER_ERROR * top_v),
            spread**2,
        )


@part
def select_full(state: FilterState) -> None:
    """Prepare to measure the charge at full. From one full to the next it tells no capacity."""
    select_unknown(state, CHARGE)
    state.withheld[OFFSET] = 1 - OFFSET_SHARE
    state.withheld[GAIN_ERROR] = 1.0


@part
def is_above(charger: Charger, voltage_v: float, least_v: float) -> float:
    """From 0 to 1, which it is at `least_v`."""
    return ramp(voltage_v - least_v, -4 * charger.ripple_v, 0.0)


@part
def end_charge(
    charger: Charger, state: FilterState, ended: float, filled: float, missing: float
) -> None:
    """`ended` and `filled` are weights from 0 to 1. `missing` points are still to come."""
    if filled > 1e-6:
        select_full(state)
        variance = (charger.full_variance + (MISSING_SPREAD * missing) ** 2) / filled
        kalman_update(state, max(100 - missing - state.estimate[CHARGE], 0.0), variance, 0.0)
        state.covariance[CHARGE] += FLOAT_VARIANCE * filled
    room = clamp(100 - state.estimate[CHARGE], 0.0, MOST_SHORTFALL_PERCENT)
    state.shortfall_percent = clamp(
        approach(state.shortfall_percent, room - missing, ended), 0.0, room
    )


@part
def watch_charge(
    charger: Charger,
    state: FilterState,
    elapsed_s: float,
    filled_v: float,
    rested_v: float,
    v_per_c: float,
) -> None:
    """At each update.

    Since the last, the charge has raised the OCV by `filled_v`. `rested_v` is the voltage without
    the current's share, and `v_per_c` the resistance to a lasting current.
    """
    ripple_v, c_rate, minute = charger.ripple_v, state.terms[CURRENT], state.terms[MINUTE_LAG]
    risen_v = state.mean_v - state.held_v
    risen_v -= clamp(risen_v, -ripple_v, ripple_v)
    state.held_v += risen_v
    absorbed_v, sure_v = (
        state.absorbed_v + filled_v - max(RISE_WEIGHT * risen_v, -risen_v),
        HELD_RIPPLES * ripple_v,
    )
    state.absorbed_v = clamp(absorbed_v, 0.0, 2 * sure_v)
    tail = ramp(state.absorbed_v, 0.5 * sure_v, sure_v)
    # A mean in which a charge is broken off is small too, but the minute's is not.
    tail *= ramp(max(c_rate, minute), TAIL_C_RATE, SURE_TAIL_C_RATE)
    tail *= ramp(c_rate, 0.2 * charger.taper_c_rate, 0.5 * charger.taper_c_rate)
    tail *= is_above(charger, state.mean_v, charger.least_end_v)
    full = tail * is_above(charger, state.mean_v, charger.least_full_v)
    over = is_above(charger, rested_v, charger.overcharge_v + 4 * ripple_v)
    # A float's current wavers round zero.
    over *= ramp(min(c_rate, minute), -0.02, -0.01)
    drop_v = max(c_rate - TAPERED_RATIO * charger.taper_c_rate, 0.0) * v_per_c
    share, missing = share_in(elapsed_s, END_S), MISSING_SHARE * charger.percent_per_v * drop_v
    end_charge(charger, state, tail * share, max(full, over) * share, missing)
