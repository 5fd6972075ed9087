"""A header's text to the name and the unit that it states."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace

from cellgauge.logs import table as col
from cellgauge.logs.grid import is_mostly_values
from cellgauge.logs.units import find_unit, is_unit, split_unit

# Longer text is a preamble's, and the patterns below take the square of its length in time.
LONGEST_HEADER_CHARACTERS = 500

_BRACKETED_UNIT = re.compile(r"(.*)[(\[]([^)\]]*)[)\]]([^/]*)")
_SLASHED_UNIT = re.compile(r"([^/]*)/(.*)()")
_TRAILING_WORD = re.compile(r"(.+?),?[_ ]([^_ ]+)()")
_JOINED_UNIT = re.compile(
    r"(?!SoC$)(.*?[a-z\d])([mM]Ah|[mMuU][VA]|M[vas]|U[vas]|[MU]S|Sec|[VACF])()"
)
_NUMBER = re.compile(r"\s*[-+]?[.,]?\d[\d.,]*(e[-+]?\d+)?\s*", re.IGNORECASE)
# Names that are also their own unit, and what they measure.
_UNIT_NAMES = {
    "v|volts": "",
    "mv|mvolts|millivolts": "voltage",
    "amps": "",
    "ma|mamps|milliamps": "current",
    "seconds|millis|micros": "",
    "ms|us|secs?|minutes|hours": "elapsed",
    "m?(ah|amph(ou)?rs?)": "ah",
}


@dataclass(frozen=True)
class Header:
    position: int
    text: str
    name: str
    unit: str

    @property
    def has_sure_unit(self) -> bool:
        """A last letter may as well tell things apart, as in `Channel A`."""
        is_last_letter = len(self.unit) == 1 and self.text.endswith(self.unit)
        return bool(self.unit) and ("/" in self.text or not is_last_letter)


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text))


def parse_header(position: int, text: str) -> Header:
    """Split `I (mA)`, `I [mA]`, `I / mA`, `I_mA` or `TimeUS` into a name and a unit."""
    if len(text) > LONGEST_HEADER_CHARACTERS:
        return Header(position, text, "", "")
    # NFKC makes plain brackets of the full-width ones that Chinese software writes.
    name, unit = unicodedata.normalize("NFKC", text), ""
    parts = _BRACKETED_UNIT.fullmatch(name) or _SLASHED_UNIT.fullmatch(name)
    for ending in (_TRAILING_WORD, _JOINED_UNIT):
        if not parts and (trailing := ending.fullmatch(name)) and is_unit(trailing[2]):
            # Maccor's `Cycle C` is a count, not a temperature.
            parts = None if trailing[1].lower() == "cycle" else trailing
    if parts and not re.fullmatch(r"date\s*/\s*time", text, re.IGNORECASE):
        name, unit = parts[1] + parts[3], parts[2].strip()
    # Only the letter case or the unit tells T, temperature, from t, time.
    if name.strip() == "T" and not find_unit(col.TIME, unit):
        name = "temperature"
    # BioLogic's |I| and <I> are other quantities than I.
    name = re.sub(r"<(.+)>", r"mean\1", re.sub(r"\|(.+)\|", r"abs\1", name))
    name = re.sub(r"[\W_]", "", name.lower())
    # What is left of ℃ in a code page that lacks it.
    unit = unit if unit.strip("?\N{REPLACEMENT CHARACTER}") else ""
    for pattern, meaning in _UNIT_NAMES.items():
        if re.fullmatch(pattern, name):
            return Header(position, text, meaning or name, unit or name)
    return Header(position, text, name, unit)


def is_unit_row(fields: Sequence[str]) -> bool:
    has_values = any(map(is_number, fields)) or is_mostly_values(fields)
    return not has_values and any(is_unit(_bare(field)) for field in fields)


def with_unit_row(headers: Sequence[Header], fields: Sequence[str]) -> list[Header]:
    units = dict(enumerate(map(_bare, fields)))
    return [_with_unit(header, units.get(header.position, "")) for header in headers]


def with_sample_units(headers: Sequence[Header], sample: Sequence[str]) -> list[Header]:
    """A unit may follow each number, or stand in a `Units` column beside it, as Maccor's does."""
    units = {position: split_unit(field)[1] for position, field in enumerate(sample)} | {
        header.position - 1: sample[header.position].strip()
        for header in headers
        if header.name == "units" and header.position < len(sample)
    }
    return [_with_unit(header, units.get(header.position, "")) for header in headers]


def _with_unit(header: Header, unit: str) -> Header:
    unit = unit if is_unit(unit) else header.unit or unit
    if header.text == "T" and find_unit(col.TIME, unit):
        return replace(header, name="t", unit=unit)
    if re.fullmatch(r"aux\d+", header.name) and find_unit(col.SURFACE_TEMPERATURE, unit):
        return replace(header, name=header.name.replace("aux", "auxtemp"), unit=unit)
    return replace(header, unit=unit)


def _bare(field: str) -> str:
    # Gamry says against what a voltage is measured.
    return field.strip(" ()[]-").partition(" vs.")[0]
