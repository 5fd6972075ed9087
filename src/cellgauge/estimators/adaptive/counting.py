"""The filter's state and constants, and what is read off them."""

from __future__ import annotations

import math
from typing import NamedTuple

from cellgauge.estimators.adaptive.charger import Charger
from cellgauge.estimators.adaptive.data_sheet_priors import DataSheetPriors
from cellgauge.estimators.adaptive.noise import Noise
from cellgauge.estimators.core.kernel import approach, within_ends
from cellgauge.estimators.core.state import Slot, StateTable
from cellgauge.estimators.readout.display import MOST_SHORTFALL_PERCENT
from cellgauge.estimators.voltage_model.interval import GIVEN_VARIANCE, soft_threshold
from cellgauge.estimators.voltage_model.kalman import (
    CHARGE,
    FilterState,
    kalman_slots,
    pair_index,
    propagate_error,
)
from cellgauge.estimators.voltage_model.voltage import (
    FIRST_MODE,
    GAIN_ERROR,
    MODEL_SLOTS,
    OFFSET,
    POLARISATION,
    SERIES,
)
from cellgauge.estimators.voltage_model.voltage_net import (
    CURRENT,
    FLATTENED,
    HYSTERESIS,
    SLOW_LAG,
    VoltageModel,
)
from cellgauge.support.arrays import Floats
from cellgauge.support.jit import part

# A start under this much current is as likely under load as not.
LOADED_C_RATE = 0.15


def filter_state(modes: int) -> StateTable:
    unknowns = "charge, offset, gain error, series, polarisation, ADC gain, model error, lag, modes"
    slots = (
        Slot("mean_c_rate", "C", "since the last update, as are the next two"),
        Slot("mean_flattened", "C"),
        Slot("moved_percent", "%", "as counted, before any correction"),
        Slot("above_percent", "%", "the recent lowest charge"),
        Slot("below_percent", "%", "the recent highest"),
        Slot("misfit", "", "the mean squared innovation, over its variance"),
        Slot("off_v", "V", "how far the voltage has lately been above the model's"),
        Slot("doubted_s", "s", "how long it has been far from that"),
        Slot("held_v", "V", "the voltage without its ripple"),
        Slot("absorbed_v", "V", "how far the OCV has risen while that stood still"),
        Slot(
            "shortfall_percent",
            "%",
            "the charger ends so far below full",
            0,
            MOST_SHORTFALL_PERCENT,
        ),
        Slot("capacity_ratio", "", "as learnt, over the model's capacity", 0, 1.5),
        *MODEL_SLOTS,
        *kalman_slots(FIRST_MODE + modes, unknowns),
    )
    # These terms are set anew at each update.
    return StateTable("filter", slots).changed("terms", unsaved=(CURRENT, FLATTENED, SLOW_LAG))


class Filter(NamedTuple):
    model: VoltageModel
    noise: Noise
    priors: DataSheetPriors
    charger: Charger
    knee_v: float
    """Where the curve would end without the steep rise at its top."""
    c_rate_per_a: float
    efficiency: float
    is_rated: bool
    is_probed: bool
    """Only for checking an ONNX graph, whose outputs then pass through `probe`."""
    probe: Floats


@part
def count_gain(state: FilterState) -> float:
    """The points that the cell moves for each that is counted."""
    return float(1 + state.estimate[GAIN_ERROR])


@part
def lasting_v_per_c(state: FilterState) -> float:
    """The model's resistance to a lasting current."""
    total = 1e-9
    for term in range(HYSTERESIS):
        total += state.resistances[term]
    return total


@part
def top_error_v(ekf: Filter, rested_v: float) -> float:
    """The steep top of a curve is a charge's overpotential, which fades in a full cell."""
    return max(rested_v - ekf.knee_v, 0.0)


@part
def resistance_growth(state: FilterState) -> float:
    """The resistance as learnt, with the wires, over the model's."""
    wires = state.estimate[SERIES] / lasting_v_per_c(state)
    return float(max(1 + state.estimate[POLARISATION] + wires, 0.1))


@part
def charge_percent(state: FilterState) -> float:
    return within_ends(state.estimate[CHARGE] + state.moved_percent * count_gain(state))


@part
def basis_share(ekf: Filter, state: FilterState) -> float:
    """The points of the model's basis in a point of what the cell now holds."""
    if not ekf.is_rated:
        return 1.0
    claimed = soft_threshold(max(1 - state.capacity_ratio, 0.0), ekf.noise.least_loss)
    return approach(1.0, 1 / count_gain(state), claimed)


@part
def soc_percent(ekf: Filter, state: FilterState) -> float:
    return within_ends(100 + (charge_percent(state) - 100) * basis_share(ekf, state))


@part
def is_a_load(state: FilterState, c_rate: float, is_steady: bool) -> bool:
    """Whether a measured discharge is mostly not the sensor's offset, and not its noise."""
    true_c_rate = c_rate + state.estimate[OFFSET]
    is_clear = is_steady or true_c_rate**2 > state.covariance[pair_index(OFFSET, OFFSET)]
    return bool(true_c_rate > -state.estimate[OFFSET] and is_clear)


@part
def band_percent(noise: Noise, state: FilterState) -> float:
    of_count = noise.band_share * (100 - state.estimate[CHARGE])
    variance = max(state.covariance[CHARGE], 0.0) + noise.band_percent**2 + of_count**2
    return within_ends(noise.band_scale * math.sqrt(variance))


@part
def take_soc(ekf: Filter, state: FilterState, given_percent: float) -> None:
    """Take the caller's SOC, and keep what was learnt."""
    state.estimate[CHARGE] = within_ends(100 - (100 - given_percent) / basis_share(ekf, state))
    state.moved_percent = 0.0
    propagate_error(state, CHARGE, 0.0, GIVEN_VARIANCE)
