"""The units in which each column may be logged, and their relation to the log table's."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

from cellgauge.logs import table as col

SECONDS_PER_HOUR = 3600.0
SECONDS_PER_DAY = 86400.0
ABSOLUTE_ZERO_C = -273.15
# Any unit after a number, also of quantities that are not read.
UNIT_IN_TEXT = (
    r"(?:[mµμunk]?(?:V|Ah|AH|A|Wh|W|s|Ω|[Oo]hms?|Hz|J)|m?[va]|(?:[°º*] ?|deg ?)?[CF]|℃|K|%"
    r"|[Vv]olts?|[Aa]mps?|secs?|min|h|dBm|hPa)"
)
_QUANTITY = re.compile(rf"\s*([-+−]?[.,]?\d[\d.,]*+(?:[eE][-+]?\d+)?) ?({UNIT_IN_TEXT})\s*")
# A converter's step, such as `0.1 °C`, `1/16 K` or `4.888 mV`.
_STEP = re.compile(r"\s*(1/)?(\d{1,6}(?:[.,]\d{1,12})?)\s*([^\d\s].*)")


@dataclass(frozen=True)
class Unit:
    """value in the log table = (value in the file - zero) / per_table_unit."""

    symbol: str
    per_table_unit: float
    spellings: str = ""
    zero: float = 0.0
    is_step: bool = False
    """Whether it is a multiple of a unit, in which a device counts whole numbers."""


# The first of each group is the log table's own.
_TIME = (
    Unit("s", 1, "sec secs second seconds"),
    Unit("ms", 1e3, "msec millis millisecond milliseconds"),
    Unit("µs", 1e6, "us usec micros microsecond microseconds"),
    Unit("ns", 1e9, "nanosecond nanoseconds"),
    Unit("min", 1 / 60, "mins minute minutes"),
    Unit("h", 1 / SECONDS_PER_HOUR, "hr hrs hour hours decimalhours"),
    Unit("day", 1 / SECONDS_PER_DAY, "days"),
)
_VOLTAGE = (
    Unit("V", 1, "volt volts"),
    Unit("mV", 1e3, "millivolt millivolts mvolts"),
    Unit("µV", 1e6, "uv microvolt"),
)
_CURRENT = (
    Unit("A", 1, "amp amps ampere amperes"),
    Unit("mA", 1e3, "milliamp milliamps milliampere mamps"),
    Unit("µA", 1e6, "ua microampere"),
)
_TEMPERATURE = (
    Unit("degC", 1, "c °c oc celsius"),
    Unit("degF", 1.8, "f °f fahrenheit", zero=32.0),
    Unit("K", 1, "kelvin", zero=-ABSOLUTE_ZERO_C),
    Unit("mdegC", 1e3, "m°c millicelsius"),
)
_CHARGE = (
    Unit("Ah", 1, "ahr amphr amphrs amphour amphours"),
    Unit("mAh", 1e3, "mahr mamphr mamphrs mamphour mamphours"),
    Unit("µAh", 1e6, "uah"),
    Unit("As", SECONDS_PER_HOUR, "coulomb"),
    Unit("mAs", 1e3 * SECONDS_PER_HOUR),
)
_COUNT = (Unit("1", 1, "#"),)

UNITS: Mapping[str, tuple[Unit, ...]] = {
    col.TIME: _TIME,
    col.VOLTAGE: _VOLTAGE,
    col.CURRENT: _CURRENT,
    col.SURFACE_TEMPERATURE: _TEMPERATURE,
    col.AMBIENT_TEMPERATURE: _TEMPERATURE,
    col.NET_CAPACITY: _CHARGE,
    col.CYCLE: _COUNT,
    col.STEP: _COUNT,
    col.UNIX_TIME: _TIME,
    col.CHARGE_COUNTER: _CHARGE,
    col.DISCHARGE_COUNTER: _CHARGE,
    col.CHARGE_CURRENT: _CURRENT,
    col.DISCHARGE_CURRENT: _CURRENT,
    col.STEP_INDEX: _COUNT,
    col.STEP_TIME: _TIME,
    col.STATE: _COUNT,
}


def units_of(column: str) -> tuple[Unit, ...]:
    return _VOLTAGE if col.cell_voltage_columns([column]) else UNITS[column]


def symbols_of(column: str) -> str:
    return ", ".join(unit.symbol for unit in units_of(column))


def is_count(column: str) -> bool:
    return units_of(column) is _COUNT


def find_unit(column: str, text: str) -> Unit | None:
    """The unit of `column` that `text` spells, in any letter case."""
    for unit in units_of(column):
        if _plain(text) in (_plain(unit.symbol), *unit.spellings.split()):
            return unit
    if (found := _STEP.fullmatch(text)) and (base := find_unit(column, found[3])):
        size = float(found[2].replace(",", "."))
        if size and not is_count(column):
            size = 1 / size if found[1] else size
            symbol = f"{size:g} {base.symbol}"
            return Unit(symbol, base.per_table_unit / size, "", base.zero / size, is_step=True)
    return None


def split_unit(field: str) -> tuple[str, str]:
    """`4.1 V` as its number and unit. Any other field has no unit."""
    found = _QUANTITY.fullmatch(field)
    return (found[1], found[2]) if found else (field, "")


@lru_cache(maxsize=1024)
def is_unit(text: str) -> bool:
    """Whether `text` is the unit of some measured quantity."""
    return any(find_unit(column, text) for column in UNITS if not is_count(column))


@lru_cache(maxsize=1024)
def _plain(text: str) -> str:
    # NFKC unites the two signs for micro, and turns ℃ into °C.
    plain = re.sub(r"[\s.·*-]", "", unicodedata.normalize("NFKC", text).lower())
    # Each legacy code page garbles the signs for degree and micro in its own way.
    plain = re.sub(r"^[^\x00-\x7f]{1,3}(?=(a|v|ah)$)", "\N{GREEK SMALL LETTER MU}", plain)
    return re.sub(r"^([^\x00-\x7f]\S{0,2}|\?)(?=[cf]$)", "°", plain)
