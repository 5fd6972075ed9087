"""`gauge` as integers."""

from __future__ import annotations

from typing import NamedTuple

from cellgauge.estimators.cell.cell_model_fixed import most_ohms, points_per_uams
from cellgauge.estimators.cell.full_charge_fixed import FixedTaper, convert_taper
from cellgauge.estimators.compact.fusion.filtering_fixed import FixedVariances, convert_noise
from cellgauge.estimators.compact.fusion.trust_net_fixed import (
    FixedNet,
    Input,
    convert_net,
    shared_inputs,
)
from cellgauge.estimators.compact.gauge import (
    LOADED_S_PER_POINT,
    MOST_HEALTH_RATIO,
    OWN_SLOTS,
    Gauge,
)
from cellgauge.estimators.compact.state import FIXED_FUSION_STATE
from cellgauge.estimators.core.arithmetic.integers import MICRO, WIDE_STATE, Factor, whole
from cellgauge.estimators.core.kernel import FixedKernel
from cellgauge.estimators.core.samples import Limits
from cellgauge.estimators.core.state import Slot
from cellgauge.estimators.readout.battery_fixed import FixedBattery, convert_battery

STATE = FIXED_FUSION_STATE.plus(
    "gauge", *OWN_SLOTS, Slot("health", "Q28", "the capacity over the rated one", of=WIDE_STATE)
)
HEALTHY = 2**28


class Constants(NamedTuple):
    net: FixedNet
    noise: FixedVariances
    battery: FixedBattery
    taper: FixedTaper
    drawn_per_uams: Factor
    stored_per_uams: Factor
    loaded_ua: int
    new_health: int
    is_rated: bool


def convert(estimator: Gauge, limits: Limits) -> FixedKernel:
    cell_model, taper = estimator.cell_model, convert_taper(estimator.full_charge)
    drops_v = (most_ohms(cell_model) * end for end in limits.current_a)
    inputs = [*shared_inputs(limits), *[Input(MICRO, *drops_v)] * 2]
    new_health = HEALTHY * cell_model.capacity.ah / estimator.service.cell.capacity_ah
    most_health = whole(MOST_HEALTH_RATIO * new_health, "the capacity")
    constants = Constants(
        convert_net(estimator.network, inputs),
        convert_noise(estimator.noise),
        convert_battery(estimator.service.battery(cell_model), cell_model, limits),
        taper,
        points_per_uams(cell_model),
        points_per_uams(cell_model, cell_model.efficiency),
        max(whole(MICRO * 36 * cell_model.capacity.ah / LOADED_S_PER_POINT, "the capacity"), 1),
        round(new_health),
        estimator.soc_basis == "rated",
    )
    state = STATE.changed("health", low=0, high=most_health)
    return FixedKernel(
        constants, state.changed("charging_ms", low=0, high=taper.least_ms), by_rms=True
    )
