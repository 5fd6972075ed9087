"""A column of raw fields to numbers in the log table's units."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cellgauge.errors import InputError
from cellgauge.logs import table as col
from cellgauge.logs.columns.headers import Header
from cellgauge.logs.columns.vendors import PLAIN, Profile
from cellgauge.logs.findings import Findings
from cellgauge.logs.grid import BLANKS, Grid
from cellgauge.logs.units import UNIT_IN_TEXT, Unit, find_unit, symbols_of, units_of
from cellgauge.support.arrays import Floats

# By table unit, the size beyond which a column with no unit is as likely in another one: packs
# stay under 1000 V, few cells take 30 A while many take 30 mA, and none works at 150 °C.
LARGEST_UNLABELLED = {"V": 1000.0, "A": 30.0, "degC": 150.0}
# Open thermocouples and absent sensors read -2500, -273, -127 or 3276.7 °C.
SENSOR_RANGE_C = (-100.0, 800.0)
# A byte that was never written.
BLANK_BYTE = 255.0
# Tests go up to 60 °C, and a room is at 64 °F or more.
HOTTEST_LIKELY_C = 62.0
# So many whole numbers above this are a converter's counts, not volts.
FEWEST_WHOLE_ROWS, LARGEST_WHOLE_V = 5, 30.0
# Products of larger numbers overflow. An instrument's 9.9e37 for overload is left to cleaning.
LARGEST_NUMBER = 1e50
# A typical value is taken from about this many rows, to spare a sort of them all.
TYPICAL_ROWS = 100_000

_BLANKS = frozenset(word.lower() for word in BLANKS)
# What an instrument or a spreadsheet writes for a reading. Other words may be a preamble's.
_FAULT = re.compile(r"[-+]?inf|ovl|open|over(flow|load)?|err(or)?|n/?a|null|true|false|#\S+", re.I)
# A number, a date or a time, however damaged.
_FIGURES = re.compile(rf"[-+\N{{MINUS SIGN}}\d.,:/ eETZ]*(?:(?<=[\d ]){UNIT_IN_TEXT})?")


@dataclass(frozen=True)
class RawColumn:
    name: str
    header: Header
    fields: pd.Series
    grid: Grid
    profile: Profile
    given_unit: str | None
    rows: pd.DataFrame
    """The fields of all columns."""

    @property
    def has_unit(self) -> bool:
        return bool(self.given_unit or self.header.unit or self.name in self.profile.units)

    @property
    def is_empty(self) -> bool:
        if self.fields.dtype.kind in "fiumM":
            return bool(self.fields.iloc[:1].isna().all() and self.fields.isna().all())
        return all(str(field).strip().lower() in _BLANKS for field in self.fields.dropna())

    def refusal(self, row: int, expected: str) -> InputError:
        field = f"`{str(self.fields.loc[row])[:60]}`" if self._may_quote(row) else "the text"
        return InputError(
            f"{self.grid.place(row)}, column `{self.header.text}`: {field} is not {expected}. "
            "Correct or empty that field, or choose another column with "
            f"`columns: {{{self.name}: HEADER}}`."
        )

    def _may_quote(self, row: int) -> bool:
        """Only a sample's figures: other text among the samples may name people."""
        fields = self.rows.loc[row].dropna().astype(str).str.strip()
        own = str(self.fields.loc[row]).strip()
        figures = sum(bool(_FIGURES.fullmatch(text)) for text in fields if text)
        is_sample = 2 * figures > len(fields) and bool(_FIGURES.fullmatch(own))
        return is_sample or bool(_FAULT.fullmatch(own))


def numbers(column: RawColumn) -> Floats:
    """The fields as they stand; an empty one is NaN."""
    parsed = column.fields if column.fields.dtype.kind in "fiu" else _from_text(column)
    values = np.asarray(parsed.to_numpy(dtype=float, na_value=np.nan))
    # One pass with no copy shows that nearly any column is within bounds.
    with np.errstate(all="ignore"):
        is_within = values @ values < LARGEST_NUMBER**2
    if not is_within and (beyond := np.abs(values) > LARGEST_NUMBER).any():
        expected = f"a finite number within ±{LARGEST_NUMBER:g}"
        raise column.refusal(parsed.index[beyond.argmax()], expected)
    return values


def _from_text(column: RawColumn) -> pd.Series:
    # By way of text, so that neither True nor a date passes for a number.
    text = column.fields.astype("string").str.strip().str.replace("\N{MINUS SIGN}", "-")
    expected = "a number"
    if column.grid.decimal_comma:
        # Swapped, so that a point, which may mark thousands here, is refused.
        text = text.str.translate(str.maketrans(",.", ".,"))
        expected = "a number with a decimal comma, like the others"
    parsed = pd.to_numeric(text, errors="coerce")
    unread = text[parsed.isna()].dropna()
    if not (unread := unread[~unread.str.lower().isin(_BLANKS)]).empty:
        if re.match(r"[-+]?\d+[.,'’\s]", unread.iloc[0]):
            mark = "" if column.grid.decimal_comma else "decimal comma, "
            expected += f" (a {mark}thousands mark or unit is not read)"
        raise column.refusal(unread.index[0], expected)
    return parsed


def counts(column: RawColumn, findings: Findings) -> Floats | None:
    """A cycle or step number, or None where the column holds words instead."""
    try:
        return numbers(column)
    except InputError:
        findings.notes.append(f"`{column.header.text}` is not all numbers, and was left out.")
        return None


def measured(column: RawColumn, findings: Findings) -> Floats:
    values = numbers(column)
    if column.name in column.profile.unknown:
        values = np.where(values == column.profile.unknown[column.name], np.nan, values)
    if column.name in col.TEMPERATURES and not column.has_unit:
        values = plugged_in(column, values, findings)
    own = units_of(column.name)[0]
    unit = _stated_unit(column, values) if column.has_unit else own
    if unit is own and not column.given_unit:
        unit = _plausible_unit(column, values, findings)
    if unit is own:
        return values
    findings.notes.append(
        f"`{column.header.text}` was converted from {unit.symbol} to {own.symbol}."
    )
    return (values - unit.zero) / unit.per_table_unit


def plugged_in(column: RawColumn, values_c: Floats, findings: Findings) -> Floats:
    """NaN where a temperature is that of an unplugged sensor."""
    unplugged = (values_c < SENSOR_RANGE_C[0]) | (values_c > SENSOR_RANGE_C[1])
    if (values_c == BLANK_BYTE).all():
        unplugged[:] = True
    if not unplugged.any():
        return values_c
    if unplugged.all() and SENSOR_RANGE_C[1] < values_c[0] < values_c.max():
        raise _unlikely(column, float(values_c[0]))
    if not unplugged.all():
        findings.notes.append(
            f"`{column.header.text}` reads as unplugged in {unplugged.sum()} row(s), now NaN."
        )
    return np.where(unplugged, np.nan, values_c)


def _stated_unit(column: RawColumn, values: Floats) -> Unit:
    text = column.given_unit or column.header.unit
    if not text:
        typical, largest = _typical_size(column, values), LARGEST_UNLABELLED
        units = [
            u for one in column.profile.units[column.name] if (u := find_unit(column.name, one))
        ]
        return next((u for u in units if typical <= largest.get(u.symbol, np.inf)), units[-1])
    unit = find_unit(column.name, text)
    # `I (10 A)` and `U (5 V)` state a range.
    is_range = unit and unit.is_step and not column.given_unit and not _is_step(unit, values)
    if unit and not is_range:
        return unit
    raise InputError(
        f"column `{column.header.text}`: `{text}` is not a known unit. "
        f"Set `units: {{{column.name}: UNIT}}` to one of {symbols_of(column.name)}."
    )


def _is_step(unit: Unit, values: Floats) -> bool:
    is_decimal = np.isclose(np.log10(unit.per_table_unit) % 1, (0, 1)).any() or unit.zero
    return unit.per_table_unit > 1 and bool(is_decimal) and is_whole(values)


def is_whole(values: Floats) -> bool:
    return not np.nansum(values[:: 1 + values.size // TYPICAL_ROWS] % 1)


def _plausible_unit(column: RawColumn, values: Floats, findings: Findings) -> Unit:
    """The log table's own unit, unless the size of the values speaks against it."""
    own, smaller = units_of(column.name)[:2]
    is_voltage = own.symbol == "V"
    is_temperature, is_plain = column.name in col.TEMPERATURES, column.profile is PLAIN
    if column.has_unit and not (is_voltage or (is_temperature and is_plain)):
        return own
    typical = _typical_size(column, values)
    if is_temperature and column.has_unit and not BLANK_BYTE != typical < SENSOR_RANGE_C[1]:
        return own
    if is_plain and not column.has_unit:
        is_counts = is_voltage and values.size >= FEWEST_WHOLE_ROWS and is_whole(values)
        if (is_counts and typical > LARGEST_WHOLE_V) or (is_temperature and is_hot(values)):
            raise _unlikely(column, typical)
    known = column.name == col.CURRENT and not is_plain
    if typical > LARGEST_UNLABELLED.get(own.symbol, np.inf) and not known:
        # A home-made logger's 3700 may as well be the counts of its converter.
        if not is_voltage or is_plain:
            raise _unlikely(column, typical)
        findings.doubts.append(
            f"`{column.header.text}` holds values such as {typical:g}, so it was taken to be in "
            f"mV. Confirm with `units: {{{column.name}: mV}}`."
        )
        return smaller
    if not column.has_unit:
        findings.notes.append(
            f"`{column.header.text}` names no unit, and was taken to be in {own.symbol}."
        )
    return own


def is_hot(values_c: Floats) -> bool:
    """Whether even the coolest readings are too hot to be likely in °C."""
    some = values_c[:: 1 + values_c.size // TYPICAL_ROWS]
    some = some[np.isfinite(some) & (some != 0)]
    return bool(some.size) and bool(np.quantile(some, 0.1) > HOTTEST_LIKELY_C)


def _typical_size(column: RawColumn, values: Floats) -> float:
    some = values[:: 1 + values.size // TYPICAL_ROWS]
    sizes = np.abs(some[np.isfinite(some) & (some != 0)])
    # A high quantile sees the load between long rests, yet ignores a glitch.
    level = 0.9 if units_of(column.name)[0].symbol == "A" else 0.5
    return float(np.quantile(sizes, level, method="lower")) if sizes.size else 0.0


def _unlikely(column: RawColumn, value: float) -> InputError:
    step = (
        "0.1 degC" if column.name in col.TEMPERATURES else f"2.5 {units_of(column.name)[1].symbol}"
    )
    return InputError(
        f"column `{column.header.text}`: values such as {value:g} are unlikely in "
        f"{units_of(column.name)[0].symbol}, so its unit is open. "
        f"Set `units: {{{column.name}: UNIT}}` to one of {symbols_of(column.name)}, or to the size "
        f"of one count, such as {step}."
    )
