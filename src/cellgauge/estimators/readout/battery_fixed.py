"""The tables of the display and the forecasts, as integers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cellgauge.errors import CheckError
from cellgauge.estimators.cell.cell_model import CellModel
from cellgauge.estimators.cell.cell_model_fixed import ohm_point
from cellgauge.estimators.core.arithmetic.integers import (
    INT32_MAX,
    MICRO,
    MILLI,
    POINT,
    Factor,
    Table,
    factor,
    knots,
    threshold,
    whole,
    whole_table,
)
from cellgauge.estimators.core.samples import Limits
from cellgauge.estimators.readout.battery import POINTS_PER_HEADROOM, Battery

# The filter holds hours in Q24.
LONGEST_GAP_S = 100 * 3600
# So coarse that a margin less two voltage drops stays within 32 bits.
MARGIN_STEP_UV = 4


class FixedBattery(NamedTuple):
    soc: Table
    margins: Table
    temperature_size: int
    temperature_mdegc: Table
    ohms: Table
    ohm_point: int
    trained: Table
    empty_uv: int
    full_uv: int
    rest_ua: int
    charging_ua: int
    taper_ua: int
    points_per_headroom_uv: Factor
    uas_per_point: Factor
    load_scale: Factor
    surge_scale: Factor
    per_load_factor: Factor
    taper_s_per_ohm: Factor


def _check_limits(limits: Limits, voltages_v: Sequence[float]) -> None:
    if limits.max_gap_s > LONGEST_GAP_S:
        raise CheckError(
            f"`max_gap_s` is {limits.max_gap_s:g}, and integers count at most {LONGEST_GAP_S} s "
            "in one step. Lower it, or use the float C."
        )
    # C subtracts one voltage from another.
    knots(MICRO * np.array([0, *limits.voltage_v, *voltages_v]), "the voltages")


def convert_battery(real: Battery, cell_model: CellModel, limits: Limits) -> FixedBattery:
    point = ohm_point(cell_model)
    _check_limits(limits, [real.empty_v, real.full_v])
    trained = np.reshape(real.trained, (3, 2)) * [[MICRO], [MICRO], [MILLI]]
    whole(real.taper_s_per_ohm * real.ohms.max() * 2**8, "the CV phase")
    margins_uv = whole_table((real.ocv_v - real.empty_v - real.reserve_v) * MICRO, "the OCV")
    load_scale = 2.0 ** (32 - point) / MARGIN_STEP_UV
    return FixedBattery(
        knots(real.soc_percent * POINT, "the SOC knots"),
        whole_table(margins_uv / MARGIN_STEP_UV, "the OCV"),
        real.temperature_size,
        knots(real.temperature_c * MILLI, "the temperatures"),
        knots(real.ohms * 2**point, "the resistances"),
        point,
        whole_table(np.clip(np.floor(trained), -INT32_MAX, INT32_MAX), "the trained ranges"),
        threshold(real.empty_v * MICRO),
        threshold(real.full_v * MICRO),
        threshold(real.rest_a * MICRO),
        threshold(real.charging_a * MICRO),
        max(whole(real.taper_a * MICRO, "the cut-off current"), 1),
        factor(POINTS_PER_HEADROOM * 100 * POINT / (real.window_v * MICRO), "the voltage window"),
        factor(real.coulombs_per_percent * MICRO / POINT, "the capacity"),
        factor(load_scale, "the resistances"),
        factor(load_scale * real.peak_share, "the resistances"),
        factor(1 / real.load_factor, "`load_factor`"),
        factor(real.taper_s_per_ohm * 2.0 ** (8 - point), "the CV phase"),
    )
