"""The chemistries that a data sheet may name. Voltages are of one cell, or of one 12 V block."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

Family = Literal["li-ion", "lfp", "lead-acid"]
# A lithium-ion cell is rated at this charge voltage or above. Charged to less, it holds less.
RATED_TOP_V = 4.2


@dataclass(frozen=True)
class Chemistry:
    name: str
    family: Family
    voltage_min_v: float
    voltage_max_v: float
    cut_offs_v: tuple[float, float]
    """The lowest and highest that suit it, as for the charge voltage."""
    charge_voltages_v: tuple[float, float]
    capacity_share: float = 1.0
    """What a new cell holds, over its rating."""
    efficiency: float = 1.0
    """The share of a charge that is stored."""
    alias_of: str = ""

    def is_like(self, other: Chemistry) -> bool:
        return (self.alias_of or self.name) == (other.alias_of or other.name)


_LI_ION = Chemistry("li-ion", "li-ion", 3.0, 4.2, (2.4, 3.6), (3.9, 4.45))
CHEMISTRIES = {
    "li-ion": _LI_ION,
    "nmc": replace(_LI_ION, name="nmc", voltage_min_v=2.75),
    "nca": replace(_LI_ION, name="nca", voltage_min_v=2.5),
    "lco": replace(_LI_ION, name="lco"),
    "lipo": replace(_LI_ION, name="lipo", alias_of="lco"),
    "lfp": Chemistry("lfp", "lfp", 2.5, 3.65, (1.9, 3.05), (3.4, 3.8)),
    "lead-acid": Chemistry(
        "lead-acid", "lead-acid", 10.5, 14.4, (9.6, 12.0), (13.2, 15.0), 1.05, 0.95
    ),
}
