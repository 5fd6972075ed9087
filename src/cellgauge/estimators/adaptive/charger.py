"""Tell that a charge has ended, and learn how far short of full this charger ends."""

from __future__ import annotations

from cellgauge.dataset.anchors import CHARGING_RATIO, LEAST_CHARGE_S
from cellgauge.estimators.adaptive.counting import Filter
from cellgauge.estimators.adaptive.noise import Noise
from cellgauge.estimators.core.kernel import clamp
from cellgauge.estimators.readout.display import MOST_SHORTFALL_PERCENT
from cellgauge.estimators.voltage_model.kalman import CHARGE, FilterState, observe_unknown
from cellgauge.estimators.voltage_model.voltage_net import MINUTE_LAG
from cellgauge.support.jit import part

# The tail of a charge: the current is below this and half its peak, and the voltage is within this
# share of its highest. A solar panel at dusk loses both.
MOST_TAIL_C_RATE, HELD_SHARE = 0.125, 0.004
# Of the cut-off current: the last update may come before the very end of the taper.
TAPERED_RATIO = 1.3
# What a tail at 1C would still bring, in points.
TAIL_PERCENT = 33.0


@part
def _still_to_come(noise: Noise, c_rate: float) -> float:
    return TAIL_PERCENT * max(c_rate - TAPERED_RATIO * noise.taper_c_rate, 0.0)


@part
def _is_standard(ekf: Filter, voltage_v: float) -> bool:
    if ekf.model.is_typical:
        return voltage_v > ekf.noise.least_full_v
    return abs(voltage_v - ekf.noise.top_v) < ekf.noise.top_v - ekf.noise.least_full_v


@part
def _ends_at(state: FilterState, charge_percent: float) -> None:
    state.shortfall_percent = clamp(100 - charge_percent, 0.0, MOST_SHORTFALL_PERCENT)


@part
def _forget_charge(state: FilterState) -> None:
    state.charging_s = 0.0
    state.peak_c_rate = 0.0
    state.peak_v = 0.0
    state.tail_c_rate = 0.0


@part
def end_charge(ekf: Filter, state: FilterState, voltage_v: float, c_rate: float) -> None:
    """A charge has ended at this current. At the data sheet's voltage that tells the charge."""
    if _is_standard(ekf, voltage_v):
        missing = _still_to_come(ekf.noise, c_rate)
        observe_unknown(state, CHARGE, 100 - missing, ekf.noise.full_percent**2 + missing**2 * 0.25)
    _ends_at(state, state.estimate[CHARGE])
    _forget_charge(state)


@part
def watch_charge(ekf: Filter, state: FilterState, c_rate: float, elapsed_s: float) -> None:
    """At each update, before its charge is counted."""
    noise = ekf.noise
    tapered = max(TAPERED_RATIO * noise.taper_c_rate, state.tail_c_rate * 0.5)
    if state.tail_c_rate > 0 and c_rate < tapered:
        end_charge(ekf, state, state.peak_v, state.tail_c_rate)
    if c_rate <= CHARGING_RATIO * noise.taper_c_rate:
        _forget_charge(state)
        return
    state.charging_s = min(state.charging_s + elapsed_s, LEAST_CHARGE_S)
    state.peak_c_rate = max(state.peak_c_rate, c_rate)
    state.peak_v = max(state.peak_v, state.mean_v)
    held_v, lasting = state.peak_v, c_rate
    if ekf.model.is_typical:
        # Behind wires the voltage sinks as a charge tapers. And a mean in which a charge is broken
        # off is small too, but the minute's is not.
        held_v, lasting = min(state.peak_v, noise.top_v), state.terms[MINUTE_LAG]
    is_tail = (
        state.charging_s >= LEAST_CHARGE_S
        and state.mean_v > (1 - HELD_SHARE) * held_v
        and c_rate + lasting < min(2 * MOST_TAIL_C_RATE, state.peak_c_rate)
    )
    state.tail_c_rate = c_rate if is_tail else 0.0
    end_percent = max(state.estimate[CHARGE], 100 - state.shortfall_percent)
    if is_tail and not _is_standard(ekf, state.peak_v):
        end_percent = state.estimate[CHARGE] + _still_to_come(noise, c_rate)
    _ends_at(state, end_percent)
