"""What both gauges share, as integers. Qn means times 2ⁿ; runtime/cg_fx_wide.h has the rest."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cellgauge.errors import CheckError
from cellgauge.estimators.cell_model import CellModel
from cellgauge.estimators.fusion.base import Fusion
from cellgauge.estimators.fusion.service import POINTS_PER_HEADROOM
from cellgauge.estimators.samples import Limits
from cellgauge.export.fixed.whole import INT32_MAX, Table, whole, whole_table

# CG_OWN of cg_fx_slots.h.
SHARED_SLOTS = 55
POINT, WIDE, WHOLE, VARIANCE_ONE = 2**24, 2**24, 2**30, 2**32
MICRO, MILLI, HOUR_MS = 1e6, 1e3, 3.6e6
# The filter holds hours in Q24.
LONGEST_GAP_S = 100 * 3600
# The filter's third state is the gain times this, which brings its variance near the others.
GAIN_SCALE = 64
# So coarse that a margin less two voltage drops stays within 32 bits.
MARGIN_STEP_UV = 4


class Factor(NamedTuple):
    by: int
    shift: int


class Variances(NamedTuple):
    start_offset: Factor
    start_gain: Factor
    soc_per_ms: Factor
    offset_per_ms: Factor
    gain_per_point: Factor
    band_scale: int


class Outlook(NamedTuple):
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


def threshold(steps: float) -> int:
    """The whole step below a threshold that lies between two."""
    return whole(math.floor(steps), "the thresholds")


def knots(values: ArrayLike, what: str) -> Table:
    """A table that C may interpolate."""
    table = whole_table(values, what)
    whole(float(table.max()) - float(table.min()), what)
    return table


def factor(value: float, what: str) -> Factor:
    shift = min(max(31 - math.frexp(value)[1] - 1, 1), 31)
    return Factor(whole(value * 2**shift, what), shift)


def points_per_uams(cell_model: CellModel, efficiency: float = 1.0) -> Factor:
    """Wide points for a microampere and a millisecond."""
    return factor(
        efficiency * 100 * POINT * WIDE / (cell_model.capacity.ah * MICRO * HOUR_MS), "the capacity"
    )


def most_ohms(cell_model: CellModel) -> float:
    return float(np.sum(cell_model.resistances_ohm, axis=2).max())


def ohm_point(cell_model: CellModel) -> int:
    """With so many bits below the point, every resistance stays under 2³⁰."""
    return min(30 - math.frexp(most_ohms(cell_model))[1], 31)


def check_limits(limits: Limits, voltages_v: Sequence[float]) -> None:
    if limits.max_gap_s > LONGEST_GAP_S:
        raise CheckError(
            f"`max_gap_s` is {limits.max_gap_s:g}, and integers count at most {LONGEST_GAP_S} s "
            "in one step. Lower it, or use the float C."
        )
    # C subtracts one voltage from another.
    knots(MICRO * np.array([0, *limits.voltage_v, *voltages_v]), "the voltages")


def variances(estimator: Fusion) -> Variances:
    noise = estimator.noise
    # Half of what a pair holds, so that the first updates cannot saturate.
    whole(2 * 2**8 * GAIN_SCALE**2 * noise.start_gain, "`start_gain`")
    per_point = noise.gain_per_cycle * GAIN_SCALE**2 / (100 * POINT)
    return Variances(
        factor(noise.start_offset, "`start_offset`"),
        factor(noise.start_gain * GAIN_SCALE**2, "`start_gain`"),
        factor(noise.soc_per_hour / HOUR_MS * VARIANCE_ONE, "`soc_per_hour`"),
        factor(noise.offset_per_hour / HOUR_MS * VARIANCE_ONE, "`offset_per_hour`"),
        factor(per_point * VARIANCE_ONE, "`gain_per_cycle`"),
        whole(noise.band_scale * 100 * 2**8, "`band_scale`"),
    )


def outlook(estimator: Fusion, limits: Limits) -> Outlook:
    real, point = estimator.service.outlook(estimator.cell_model), ohm_point(estimator.cell_model)
    check_limits(limits, [real.empty_v, real.full_v])
    trained = np.reshape(real.trained, (3, 2)) * [[MICRO], [MICRO], [MILLI]]
    whole(real.taper_s_per_ohm * real.ohms.max() * 2**8, "the CV phase")
    margins_uv = whole_table((real.ocv_v - real.empty_v - real.reserve_v) * MICRO, "the OCV")
    load_scale = 2.0 ** (32 - point) / MARGIN_STEP_UV
    return Outlook(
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
