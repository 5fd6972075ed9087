"""`voltage_gauge` as integers."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from cellgauge.estimators.cell.cell_model import LEAST_OHM, CellModel
from cellgauge.estimators.cell.cell_model_fixed import ohm_point, points_per_uams
from cellgauge.estimators.cell.ocv import SLOPE_REACH_PERCENT, ocv_v
from cellgauge.estimators.cell.ocv_fixed import POLYNOMIAL_KNOTS_PERCENT
from cellgauge.estimators.compact.fusion.filtering_fixed import FixedVariances, convert_noise
from cellgauge.estimators.compact.fusion.in_service import (
    LOWEST_SHARE,
    PEAK_SHARE,
    RISEN_SHARE,
    SLOTS,
    STILL_SHARE,
)
from cellgauge.estimators.compact.fusion.trust_net_fixed import (
    FixedNet,
    Input,
    convert_net,
    shared_inputs,
)
from cellgauge.estimators.compact.state import FIXED_FUSION_STATE, in_steps
from cellgauge.estimators.compact.voltage_gauge import (
    LEAST_RISING_S,
    MEAN_NOISE_SHARE,
    SAMPLE_NOISE_SHARE,
    VoltageGauge,
)
from cellgauge.estimators.core.arithmetic.integers import (
    MICRO,
    MILLI,
    POINT,
    WHOLE,
    WIDE_STATE,
    Factor,
    Table,
    factor,
    knots,
)
from cellgauge.estimators.core.kernel import FixedKernel
from cellgauge.estimators.core.samples import Limits
from cellgauge.estimators.core.state import Slot, StateTable
from cellgauge.estimators.readout.battery_fixed import FixedBattery, convert_battery
from cellgauge.estimators.readout.windows import WINDOWS

OBSERVER = StateTable(
    "observer",
    (
        Slot("soc", "% Q24", "", 0, 100 * POINT, of=WIDE_STATE),
        Slot("fast_ua", "uA", "through the fast pair's resistor", of=WIDE_STATE),
        Slot("slow_ua", "uA", "through the slow pair's resistor", of=WIDE_STATE),
        Slot("inferred_ua", "uA", "the current that explains the voltage"),
    ),
)
# A noise is subtracted from the mean voltages, so they must leave room for it.
STATE = FIXED_FUSION_STATE.changed("mean_uv", low=-WHOLE).plus(
    "voltage_gauge",
    Slot("observer", "", of=OBSERVER),
    Slot("rising_ms", "ms", "since the voltage last fell", 0, 1000 * LEAST_RISING_S),
    Slot("ripple_uv", "uV", "from the minute's mean", count=WINDOWS, of=WIDE_STATE),
)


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


class Reference(NamedTuple):
    is_used: bool
    top_uv: int
    still_uv: int
    peak_uv: int
    risen_uv: int
    lowest_uv: int


class Constants(NamedTuple):
    net: FixedNet
    noise: FixedVariances
    battery: FixedBattery
    circuit: Circuit
    reference: Reference
    mean_noise_uv: int
    sample_noise_uv: int


def convert(estimator: VoltageGauge, limits: Limits) -> FixedKernel:
    cell_model, (low_v, high_v) = estimator.cell_model, limits.voltage_v
    inputs = [
        *shared_inputs(limits),
        *[Input(MICRO, 0, high_v - low_v)] * 3,
        Input(POINT, 0, 100),
    ]
    window_uv = estimator.service.cell.window_v * MICRO
    top_uv = estimator.service.cell.voltage_max_v * MICRO
    shares = 1, STILL_SHARE, PEAK_SHARE, RISEN_SHARE, LOWEST_SHARE
    constants = Constants(
        convert_net(estimator.network, inputs),
        convert_noise(estimator.noise),
        convert_battery(estimator.service.battery(cell_model), cell_model, limits),
        _circuit(cell_model),
        Reference(estimator.learns, *(round(share * top_uv) for share in shares)),
        round(MEAN_NOISE_SHARE * window_uv),
        round(SAMPLE_NOISE_SHARE * window_uv),
    )
    *errors, peak, shortfall = SLOTS
    peak = replace(peak, name="peak_uv", unit="uV")
    learnt = *(in_steps(error, 30) for error in errors), peak, in_steps(shortfall, 24)
    return FixedKernel(constants, estimator.with_learnt(STATE, *learnt), by_rms=True)


def _circuit(cell_model: CellModel) -> Circuit:
    real, point = cell_model.circuit(), ohm_point(cell_model)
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
        points_per_uams(cell_model),
        factor(percent_per_uams / SLOPE_REACH_PERCENT * 2**point, "the capacity"),
    )
