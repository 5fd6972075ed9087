"""`slope_table` as integers, for cores down to an 8051."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cellgauge.estimators.cell.ocv_fixed import WHOLE_SHARE, ocv_segments, segments
from cellgauge.estimators.core.arithmetic.integers import (
    INT32_MAX,
    RATIO_MOST,
    Table,
    whole,
    whole_table,
)
from cellgauge.estimators.core.kernel import FixedKernel
from cellgauge.estimators.core.samples import Limits
from cellgauge.estimators.core.state import Slot, StateTable, fixed_state
from cellgauge.estimators.lead_acid.load_tables import LoadTable
from cellgauge.estimators.lead_acid.slope_step import DIP_MS, HELD_MS, LEAST_SCALE, MOST_SCALE
from cellgauge.estimators.lead_acid.slope_table import AGEING_GAIN, SlopeTable
from cellgauge.estimators.lead_acid.steady_discharges import REFERENCE_C

# CG_FX_LOAD_ROW, CG_FX_SLOPE_LONGEST_MS and CG_FX_SLOPE_ONE in the C.
LOAD_ROW, LONGEST_MS, SCALE_ONE = 8, 4_000_000, 2**28
ALL_USED = 100 * 2**16
TIME_STEPS_PER_MINUTE = 1600
# A divisor this large, even at the least scale, is rounded by less than 0.05 points in 100.
LEAST_DIVISOR = round(2000 / LEAST_SCALE)
MOST_SCALED = int(RATIO_MOST / MOST_SCALE)


class Constants(NamedTuple):
    loads: Table
    segments: Table


class OneTable(NamedTuple):
    soc_at_rest: Table
    soc_at_load: Table
    time_left: Table


def convert(gauge: SlopeTable, limits: Limits) -> FixedKernel:
    if gauge.is_paper_only():
        return _paper_only(gauge, limits)
    _check_shift(gauge, limits)
    curves = [ocv_segments(gauge.ocv), *map(_curve, gauge.tables)]
    starts = whole_table(np.cumsum([len(c) for c in curves[:-1]]), "the tables", most=2**15 - 1)
    middles_ua = [1e6 * ((a.load_a + b.load_a) / 2) for a, b in pairwise(gauge.tables)]
    rows = zip(gauge.tables, [*middles_ua, INT32_MAX], starts.tolist(), strict=True)
    constants = Constants(
        whole_table([_row(gauge, *row) for row in rows], "a test load"),
        np.concatenate(curves),
    )
    macros = {
        "CG_SET_LOADS": len(gauge.tables),
        "CG_SET_RATED": int(gauge.rated_capacity_ah is not None),
        "CG_SET_COUNT_CHARGE": int(gauge.count_charge),
        **_watch_macros(gauge),
        "CG_SET_REFERENCE_MDEGC": round(1e3 * REFERENCE_C),
        "CG_SET_TIME_PER_DEGC": round(WHOLE_SHARE * gauge.time_per_degc),
        "CG_SET_UV_PER_DEGC": round(1e6 * gauge.volts_per_degc),
        "CG_SET_HEALTH": round(SCALE_ONE * gauge.health),
        "CG_SET_AGEING_GAIN": round(WHOLE_SHARE * AGEING_GAIN * gauge.learn_ageing),
    }
    return FixedKernel(constants, _state(len(gauge.tables), macros["CG_SET_HEALTH"]), macros=macros)


def _paper_only(gauge: SlopeTable, limits: Limits) -> FixedKernel:
    """For one_table_fixed.h."""
    (table,) = gauge.tables
    row = whole_table(_row(gauge, table, 0, 0), "the test load").tolist()
    _, least_ua, most_ua, _, full_time, rated_used, *_ = row
    full_used = rated_used or ALL_USED
    constants = OneTable(
        _pieces(ocv_segments(gauge.ocv), ALL_USED),
        _pieces(_curve(table), full_used),
        # Starting from 8 sixteenths rounds it.
        whole_table([full_used, full_time, 8, INT32_MAX, 0, full_time + 8], "the time left"),
    )
    macros = {
        **_watch_macros(gauge),
        "CG_SET_MAX_GAP_MS": limits.max_gap_ms,
        "CG_SET_LEAST_UA": least_ua,
        "CG_SET_MOST_UA": most_ua,
        "CG_SET_CUT_OFF_SOC": ALL_USED - full_used,
    }
    unused = "used", "used_remainder", "load_row", "fade"
    state = (
        _state(1, SCALE_ONE)
        .without("slope_table", *unused)
        .changed("held_ms", low=-1, high=1 + macros["CG_SET_SETTLE_MS"])
        .changed("dip_ms", low=0, high=macros["CG_SET_DIP_MS"])
    )
    return FixedKernel(constants, state, macros=macros, takes_sample=True)


def _pieces(segments_from_top: Table, full_used: int) -> Table:
    """The SOC from 0 V up. A segment is cut where its share leaves 0 to 1, so C need not clamp."""
    rows = segments_from_top[:-1].reshape(-1, 3)[::-1] / [1, WHOLE_SHARE, WHOLE_SHARE]
    # Each piece's width in µV, and its share at both ends.
    pieces = [(max(rows[0, 0], 1), rows[0, 1], rows[0, 1])]
    for width_uv, (_, top, fall) in zip(np.diff(rows[:, 0]), rows[1:], strict=True):
        line = [0, width_uv], [top - fall, top]
        # Both sides of each crossing, since no reading falls between them.
        crossings = np.interp([0, 1], *line[::-1])
        ends = np.unique([0, width_uv, *np.floor(crossings), *np.ceil(crossings)])
        pieces += zip(np.diff(ends), *np.interp([ends[:-1], ends[1:]], *line), strict=True)
    widths_uv, *shares = np.transpose([*pieces, (INT32_MAX, rows[-1, 1], rows[-1, 1])])
    start, end = np.rint(ALL_USED - full_used * (1 - np.clip(shares, 0, 1)))
    whole_table(widths_uv[end > start], "the width of a segment", most=RATIO_MOST)
    return whole_table(np.c_[widths_uv, end - start, start], "a table")


def _watch_macros(gauge: SlopeTable) -> dict[str, int]:
    return {
        "CG_SET_REST_UA": round(1e6 * gauge.rest_current_a),
        "CG_SET_SETTLE_MS": round(1e3 * gauge.settle_s),
        "CG_SET_DIP_MS": round(1e3 * gauge.dip_s),
    }


def _state(loads: int, health: int) -> StateTable:
    fades = (health - int(scale * SCALE_ONE) for scale in (MOST_SCALE, LEAST_SCALE))
    return fixed_state(
        "slope_table",
        Slot("centiminutes_left", "min / 100", "", 0, RATIO_MOST),
        Slot("trusted", "", "", 0, 1),
        Slot("used", "% Q16", "100 less the SOC; more beyond the rating", 0, RATIO_MOST),
        Slot("used_remainder", "uA ms", "", 0, RATIO_MOST),
        Slot("load_row", "", "where it starts", 0, (loads - 1) * LOAD_ROW, multiple_of=LOAD_ROW),
        *(replace(timer, low=-LONGEST_MS, high=LONGEST_MS) for timer in (HELD_MS, DIP_MS)),
        Slot("fade", "Q28", "the share of the capacity found to be lost", next(fades), next(fades)),
    )


def _check_shift(gauge: SlopeTable, limits: Limits) -> None:
    warmth_c = max(abs(end - REFERENCE_C) for end in limits.temperature_c)
    shift_uv = whole(1e6 * abs(gauge.volts_per_degc) * warmth_c, "the shift", most=RATIO_MOST)
    whole(max(map(abs, limits.in_steps("voltage_v"))) + shift_uv, "the shifted voltage")


def _curve(table: LoadTable) -> Table:
    shares = np.array(table.minutes_left) / table.minutes_left[0]
    return segments(np.array(table.voltage_v), shares, table.shares_per_v())


def _row(gauge: SlopeTable, table: LoadTable, nearest_up_to_ua: float, start: int) -> list[float]:
    full_time = TIME_STEPS_PER_MINUTE * table.minutes_left[0]
    longest = full_time * max(table.load_a / gauge.rest_current_a, 1)
    whole(longest, "the time left at the lightest load", most=MOST_SCALED)
    delivered_ah, rated_ah = table.load_a * table.minutes_left[0] / 60, gauge.rated_capacity_ah
    bounds = LEAST_DIVISOR, MOST_SCALED
    return [
        1e6 * table.load_a,
        1e6 * (table.load_a * (1 - gauge.load_tolerance)),
        1e6 * (table.load_a * (1 + gauge.load_tolerance)),
        nearest_up_to_ua,
        full_time,
        whole(ALL_USED * delivered_ah / rated_ah, "the rating", *bounds) if rated_ah else 0,
        whole(3.6e12 * (rated_ah or delivered_ah) / ALL_USED, "the capacity", *bounds),
        start,
    ]
