"""The end of a charge, in integers."""

from __future__ import annotations

from typing import NamedTuple

from cellgauge.estimators.cell.full_charge import FullCharge


class FixedTaper(NamedTuple):
    least_voltage_uv: int
    least_current_ua: int
    most_current_ua: int
    least_ms: int


def convert_taper(full: FullCharge) -> FixedTaper:
    readings = full.least_voltage_v, full.least_current_a, full.most_current_a
    voltage_uv, least_ua, most_ua = (round(1e6 * reading) for reading in readings)
    return FixedTaper(voltage_uv, least_ua, most_ua, round(1e3 * full.least_s))
