"""All that the code knows of each chemistry. Voltages are of one cell, or of one 12 V block.

`cellgauge --help` imports this, so it uses only the standard library.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Family:
    """Chemistries that share their source cells and their settings."""

    name: str  # Also the name of its most general chemistry.
    title: str
    cut_offs_v: tuple[float, float]  # The lowest and highest that suit it.
    charge_voltages_v: tuple[float, float]
    spread: dict[str, float]  # Where it differs from the defaults of no_lab's CellSpread.
    voltage_error_share: float = 0.012  # Its logs differ by this from its typical cell.
    most_ah: float = 700.0  # No cell holds more, but many hold as many mAh.
    large_ah: float = 350.0  # From here up, a number is as likely to be a small cell's mAh.
    unit: str = "one cell"
    capacity_share: float = 1.0  # A new cell holds this much of its rating.
    efficiency: float = 1.0  # This share of a charge is stored.
    # Where given, a cell is rated at this charge voltage or above, and its curve is cut to the
    # charge voltage: charged to less, it holds less.
    rated_top_v: float | None = None
    settings_from: str = ""  # With too few cells to tune on, it takes this family's settings.
    follows_peukert: bool = False
    caution: str = ""
    no_current_caution: str = ""  # This replaces the caution for a gauge with no current sensor.


@dataclass(frozen=True)
class Chemistry:
    name: str
    family: Family
    voltage_min_v: float
    voltage_max_v: float
    zephyr_name: str | None  # As in Zephyr's battery binding, if that has one.
    alias_of: str = ""
    help_note: str = ""

    def is_like(self, other: Chemistry) -> bool:
        return (self.alias_of or self.name) == (other.alias_of or other.name)


_LI_ION = Family(
    name="li-ion",
    title="lithium-ion",
    cut_offs_v=(2.4, 3.6),
    charge_voltages_v=(3.9, 4.45),
    spread={},
    voltage_error_share=0.02,
    most_ah=400.0,
    large_ah=40.0,
    rated_top_v=4.2,
)
_LFP = Family(
    name="lfp",
    title="LFP",
    cut_offs_v=(1.9, 3.05),
    charge_voltages_v=(3.4, 3.8),
    spread={"capacity": 0.05, "curve_share": 0.005, "curve_percent": 1.0},
    caution="On LFP the voltage says little in the middle. Let the gauge see a full charge now "
    "and then.",
    no_current_caution="LFP without a current sensor is poor: its voltage is nearly flat from 20 "
    "to 95 %, so this gauge is little more than a guess there.",
)
_LEAD_ACID = Family(
    name="lead-acid",
    title="lead-acid",
    cut_offs_v=(9.6, 12.0),
    charge_voltages_v=(13.2, 15.0),
    spread={"capacity": 0.15, "load_loss": 0.1, "curve_share": 0.008},
    unit="one 12 V block",
    capacity_share=1.05,
    efficiency=0.95,
    settings_from="li-ion",
    follows_peukert=True,
    caution="Lead-acid rests on one battery, of 17 Ah, which was discharged at room temperature in "
    "6 to 40 hours. There was no second one to measure errors on, so expect large ones.",
)
_TABLE = (
    Chemistry("li-ion", _LI_ION, 3.0, 4.2, "lithium-ion", help_note=" (not known more closely)"),
    Chemistry("nmc", _LI_ION, 2.75, 4.2, "lithium-ion"),
    Chemistry("nca", _LI_ION, 2.5, 4.2, "lithium-ion"),
    Chemistry("lco", _LI_ION, 3.0, 4.2, "lithium-ion"),
    Chemistry("lipo", _LI_ION, 3.0, 4.2, "lithium-ion-polymer", alias_of="lco"),
    Chemistry("lfp", _LFP, 2.5, 3.65, "lithium-ion-iron-phosphate"),
    Chemistry("lead-acid", _LEAD_ACID, 10.5, 14.4, None),
)
CHEMISTRIES = {one.name: one for one in _TABLE}
FAMILIES = {one.family.name: one.family for one in _TABLE}
# An alias follows its chemistry in the table.
CHEMISTRY_HELP = "".join(
    f"{' or' if one.alias_of else ','} {one.name}{one.help_note}" for one in _TABLE
).removeprefix(", ")
