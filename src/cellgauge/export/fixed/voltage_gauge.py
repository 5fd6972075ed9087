"""`voltage_gauge` as integers. runtime/cg_fx_voltage_gauge.h is its C."""

from __future__ import annotations

from typing import NamedTuple

from cellgauge.estimators.cell_model import LEAST_OHM, CellModel
from cellgauge.estimators.model import Model
from cellgauge.estimators.ocv import SLOPE_REACH_PERCENT, ocv_v
from cellgauge.estimators.voltage_gauge import (
    MEAN_NOISE_SHARE,
    SAMPLE_NOISE_SHARE,
    VoltageGauge,
)
from cellgauge.export.fixed import gauge_parts as parts
from cellgauge.export.fixed import trust_net
from cellgauge.export.fixed.gauge_parts import MICRO, MILLI, POINT, WHOLE, Factor, factor, knots
from cellgauge.export.fixed.kernel import FixedKernel
from cellgauge.export.fixed.segments import POLYNOMIAL_KNOTS_PERCENT
from cellgauge.export.fixed.whole import Table

STATE_SIZE = parts.SHARED_SLOTS + 16


class Circuit(NamedTuple):
    ocv_size: int
    ocv_soc: Table
    ocv_uv: Table
    soc_size: int
    soc: Table
    temperature_size: int
    temperature_mdegc: Table
    ohms: Table
    ohm_point: int
    least_ohm: int
    fast_per_ms: Factor
    slow_per_ms: Factor
    points_per_uams: Factor
    ohms_per_uvms: Factor


class Constants(NamedTuple):
    net: trust_net.Net
    noise: parts.Variances
    outlook: parts.Outlook
    circuit: Circuit
    mean_noise_uv: int
    sample_noise_uv: int


def convert(estimator: VoltageGauge, model: Model) -> FixedKernel:
    low_v, high_v = model.limits.voltage_v
    inputs = [
        *trust_net.shared_inputs(model.limits),
        *[trust_net.Input(MICRO, 0, high_v - low_v)] * 3,
        trust_net.Input(POINT, 0, 100),
    ]
    window_uv = estimator.service.cell.window_v * MICRO
    constants = Constants(
        trust_net.net(estimator.network, inputs),
        parts.variances(estimator),
        parts.outlook(estimator, model.limits),
        _circuit(estimator.cell_model),
        round(MEAN_NOISE_SHARE * window_uv),
        round(SAMPLE_NOISE_SHARE * window_uv),
    )
    return FixedKernel("fx_voltage_gauge", constants, STATE_SIZE, by_rms=True)


def _circuit(cell_model: CellModel) -> Circuit:
    real, point = cell_model.circuit(), parts.ohm_point(cell_model)
    ocv_percent = POLYNOMIAL_KNOTS_PERCENT if real.ocv.is_polynomial else real.ocv.soc_percent
    percent_per_uams = real.percent_per_coulomb / (MICRO * MILLI)
    return Circuit(
        len(ocv_percent),
        knots(ocv_percent * POINT, "the SOC knots"),
        knots([ocv_v(real.ocv, float(soc)) * MICRO for soc in ocv_percent], "the OCV"),
        real.soc_size,
        knots(real.soc_percent * POINT, "the SOC knots"),
        real.temperature_size,
        knots(real.temperature_c * MILLI, "the temperatures"),
        knots(real.resistances_ohm * 2**point, "the resistances"),
        point,
        max(round(LEAST_OHM * 2**point), 1),
        factor(WHOLE / (real.fast_s * MILLI), "the time constants"),
        factor(WHOLE / (real.slow_s * MILLI), "the time constants"),
        parts.points_per_uams(cell_model),
        factor(percent_per_uams / SLOPE_REACH_PERCENT * 2**point, "the capacity"),
    )
