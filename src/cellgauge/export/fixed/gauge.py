"""`gauge` as integers. runtime/cg_fx_gauge.h is its C."""

from __future__ import annotations

from typing import NamedTuple

from cellgauge.estimators.gauge import LOUD_S_PER_POINT, Gauge
from cellgauge.estimators.model import Model
from cellgauge.export.fixed import gauge_parts as parts
from cellgauge.export.fixed import trust_net
from cellgauge.export.fixed.gauge_parts import MICRO, Factor, threshold
from cellgauge.export.fixed.kernel import FixedKernel
from cellgauge.export.fixed.whole import whole

STATE_SIZE = parts.SHARED_SLOTS + 4
HEALTHY = 2**28


class Taper(NamedTuple):
    least_voltage_uv: int
    least_current_ua: int
    most_current_ua: int
    least_ms: int


class Constants(NamedTuple):
    net: trust_net.Net
    noise: parts.Variances
    outlook: parts.Outlook
    taper: Taper
    drawn_per_uams: Factor
    stored_per_uams: Factor
    loud_ua: int
    new_health: int
    is_rated: bool


def convert(estimator: Gauge, model: Model) -> FixedKernel:
    cell_model, taper = estimator.cell_model, estimator.full_charge.taper()
    drops_v = (parts.most_ohms(cell_model) * end for end in model.limits.current_a)
    inputs = [*trust_net.shared_inputs(model.limits), *[trust_net.Input(MICRO, *drops_v)] * 2]
    new_health = HEALTHY * cell_model.capacity.ah / estimator.service.cell.capacity_ah
    # The health can rise by nearly a half.
    whole(1.5 * new_health, "the capacity")
    constants = Constants(
        trust_net.net(estimator.network, inputs),
        parts.variances(estimator),
        parts.outlook(estimator, model.limits),
        Taper(
            threshold(taper.least_voltage_v * MICRO),
            threshold(taper.least_current_a * MICRO),
            threshold(taper.most_current_a * MICRO),
            round(taper.least_ms),
        ),
        parts.points_per_uams(cell_model),
        parts.points_per_uams(cell_model, cell_model.efficiency),
        max(whole(MICRO * 36 * cell_model.capacity.ah / LOUD_S_PER_POINT, "the capacity"), 1),
        round(new_health),
        estimator.soc_basis == "rated",
    )
    return FixedKernel("fx_gauge", constants, STATE_SIZE, by_rms=True)
