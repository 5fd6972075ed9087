"""Tell that a charge has ended, and learn how far short of full this charger ends."""

from __future__ import annotations

from cellgauge.dataset.anchors import CHARGING_RATIO, LEAST_CHARGE_S
from cellgauge.estimators.adaptive.noise import Spreads
from cellgauge.estimators.adaptive.wide import Wide
from cellgauge.estimators.core.kernel import clamp
from cellgauge.estimators.core.state import Slot, State
from cellgauge.estimators.readout.display import MOST_SHORTFALL_PERCENT
from cellgauge.estimators.voltage_model.unknowns import CHARGE, observe
from cellgauge.estimators.voltage_model.voltage_net import MINUTE_LAG
from cellgauge.support.jit import part

# The tail of a charge: the current is below this and half its peak, and the voltage is within this
# share of its highest. A solar panel at dusk loses both.
MOST_TAIL_C_RATE, HELD_SHARE = 0.125, 0.004
# Of the cut-off current: the last update may come before the very end of the taper.
TAPERED_RATIO = 1.3
# What a tail at 1C would still bring, in points.
TAIL_PERCENT = 33.0

SLOTS = (
    Slot("charging_s", "s", "how long the present charge has lasted"),
    Slot("peak_c_rate", "C", "its highest current"),
    Slot("peak_v", "V", "its highest voltage"),
    Slot("tail_c_rate", "C", "its last current, if in the tail; else 0"),
    Slot(
        "shortfall_percent", "%", "this charger ends so far below full", 0, MOST_SHORTFALL_PERCENT
    ),
)


@part
def _still_to_come(spreads: Spreads, c_rate: float) -> float:
    return TAIL_PERCENT * max(c_rate - TAPERED_RATIO * spreads.taper_c_rate, 0.0)


@part
def _is_standard(spreads: Spreads, wide: Wide | None, voltage_v: float) -> bool:
    is_over = wide is None and voltage_v >= 2 * spreads.top_v - spreads.least_full_v
    return voltage_v > spreads.least_full_v and not is_over


@part
def _ends_at(state: State, charge_percent: float) -> None:
    state.shortfall_percent = clamp(100 - charge_percent, 0.0, MOST_SHORTFALL_PERCENT)


@part
def _forget_charge(state: State) -> None:
    state.charging_s = state.peak_c_rate = state.peak_v = state.tail_c_rate = 0.0


@part
def end(spreads: Spreads, wide: Wide | None, state: State, voltage_v: float, c_rate: float) -> None:
    """A charge has ended at this current. At the data sheet's voltage that tells the charge."""
    if _is_standard(spreads, wide, voltage_v):
        missing = _still_to_come(spreads, c_rate)
        observe(state, CHARGE, 100 - missing, spreads.full_percent**2 + (missing / 2) ** 2)
    _ends_at(state, state.estimate[CHARGE])
    _forget_charge(state)


@part
def _held_v(spreads: Spreads, wide: Wide | None, state: State) -> float:
    """Behind wires the voltage sinks as a charge tapers. A wide filter needs that end too."""
    return float(state.peak_v if wide is None else min(state.peak_v, spreads.top_v))


@part
def watch(
    spreads: Spreads, wide: Wide | None, state: State, c_rate: float, elapsed_s: float
) -> None:
    """At each update, before its charge is counted."""
    tapered = max(TAPERED_RATIO * spreads.taper_c_rate, state.tail_c_rate / 2)
    if state.tail_c_rate > 0 and c_rate < tapered:
        end(spreads, wide, state, state.peak_v, state.tail_c_rate)
    if c_rate <= CHARGING_RATIO * spreads.taper_c_rate:
        _forget_charge(state)
        return
    state.charging_s = min(state.charging_s + elapsed_s, LEAST_CHARGE_S)
    state.peak_c_rate = max(state.peak_c_rate, c_rate)
    state.peak_v = max(state.peak_v, state.mean_v)
    # A mean in which a charge is broken off is small too, but the minute's is not.
    is_tail = (
        state.charging_s >= LEAST_CHARGE_S
        and state.mean_v > (1 - HELD_SHARE) * _held_v(spreads, wide, state)
        and c_rate + (c_rate if wide is None else state.terms[MINUTE_LAG])
        < min(2 * MOST_TAIL_C_RATE, state.peak_c_rate)
    )
    state.tail_c_rate = c_rate if is_tail else 0.0
    if is_tail and not _is_standard(spreads, wide, state.peak_v):
        _ends_at(state, state.estimate[CHARGE] + _still_to_come(spreads, c_rate))
    else:
        _ends_at(state, max(state.estimate[CHARGE], 100 - state.shortfall_percent))
