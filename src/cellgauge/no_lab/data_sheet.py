"""What the user knows of the battery, checked against its chemistry."""

from __future__ import annotations

import math
from dataclasses import dataclass

from cellgauge.dataset.cell import Cell, OneCell
from cellgauge.dataset.chemistries import CHEMISTRIES, Chemistry, Family
from cellgauge.errors import InputError, suggestion
from cellgauge.estimators.core.samples import MAX_READING

# The smallest cells that are sold hold about this. A current is read in whole µA.
LEAST_AH = 0.001


@dataclass(frozen=True)
class DataSheet:
    """Voltages are of one cell, or of one 12 V block."""

    chemistry: Chemistry
    capacity_ah: float
    voltage_min_v: float
    voltage_max_v: float
    series: int

    def cell(self) -> Cell:
        sizes = {
            name: getattr(self, name)
            for name in ("capacity_ah", "voltage_min_v", "voltage_max_v", "series")
        }
        return OneCell(**sizes).at_terminals()

    def warnings(self) -> list[str]:
        if self.capacity_ah < self.chemistry.family.large_ah:
            return []
        return [
            f"{self.capacity_ah:g} Ah is a large battery. If the label says {self.capacity_ah:g} "
            f"mAh, run this again with --capacity-ah {self.capacity_ah / 1000:g}."
        ]


def data_sheet(
    chemistry: str,
    capacity_ah: float,
    voltage_min_v: float | None = None,
    voltage_max_v: float | None = None,
    series: int = 1,
) -> DataSheet:
    if (kind := CHEMISTRIES.get(chemistry.lower())) is None:
        raise InputError(
            f"--chemistry is `{chemistry}`, which is not known. "
            f"{suggestion(chemistry, CHEMISTRIES)}"
        )
    _check_capacity(kind.family, capacity_ah)
    low_v = kind.voltage_min_v if voltage_min_v is None else voltage_min_v
    high_v = kind.voltage_max_v if voltage_max_v is None else voltage_max_v
    _check_limit("--voltage-max-v", high_v, kind, "charge_voltages_v")
    _check_limit("--voltage-min-v", low_v, kind, "cut_offs_v")
    most = math.floor(min(MAX_READING / 1.25 / high_v, 1000))
    if not (isinstance(series, int) and 1 <= series <= most):
        raise InputError(
            f"--series is {series}. Give the number of cells in series, from 1 to {most}."
        )
    return DataSheet(kind, capacity_ah, low_v, high_v, series)


def _check_capacity(family: Family, capacity_ah: float) -> None:
    if math.isfinite(capacity_ah) and capacity_ah > family.most_ah:
        raise InputError(
            f"--capacity-ah is {capacity_ah:g}, which is probably in mAh. If so, give "
            f"{capacity_ah / 1000:g}. For a bank of over {family.most_ah:g} Ah, make the gauge "
            "for one of its strings, and give it that string's share of the current."
        )
    if not LEAST_AH <= capacity_ah < math.inf:
        raise InputError(
            f"--capacity-ah is {capacity_ah:g}. Give the rated capacity in Ah, from "
            f"{LEAST_AH:g} up: 1.2 for a cell of 1200 mAh."
        )


def _check_limit(flag: str, voltage_v: float, kind: Chemistry, span: str) -> None:
    def suits(other: Chemistry, volts: float) -> bool:
        low_v, high_v = getattr(other.family, span)
        return bool(low_v <= volts <= high_v)

    if suits(kind, voltage_v):
        return
    remedy = "Check the data sheet, or leave the flag out."
    if suits(kind, voltage_v / 1000):
        remedy = f"If that is in mV, give {voltage_v / 1000:g}."
    elif other := next((name for name, one in CHEMISTRIES.items() if suits(one, voltage_v)), None):
        remedy = f"It would suit --chemistry {other}. {remedy}"
    elif any(suits(kind, voltage_v / count) for count in range(2, 500)):
        remedy = "For a pack, give the voltage of one of them, and their number as --series."
    low_v, high_v = getattr(kind.family, span)
    raise InputError(
        f"{flag} is {voltage_v:g}, but for {kind.family.unit} of {kind.name} it lies from "
        f"{low_v:g} to {high_v:g} V. {remedy}"
    )
