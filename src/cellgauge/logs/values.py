"""A column of raw cells to numbers in the log table's units."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cellgauge.arrays import Floats
from cellgauge.errors import InputError
from cellgauge.logs import columns as col
from cellgauge.logs.findings import Findings
from cellgauge.logs.grid import Grid
from cellgauge.logs.headers import Header
from cellgauge.logs.units import Unit, find_unit, is_count, symbols_of, units_of

# By table unit, the size beyond which a column with no unit is more likely in another one:
# packs stay under 1000 V, few rigs drive 300 A, and no cell works at 150 °C.
LARGEST_UNLABELLED = {"V": 1000.0, "A": 300.0, "degC": 150.0}
# Few single cells take more amperes than this, and many take as many milliamperes.
DOUBTFUL_UNLABELLED_A = 30.0

_BLANKS = ("", "nan")


@dataclass(frozen=True)
class RawColumn:
    name: str
    header: Header
    cells: pd.Series
    grid: Grid
    given_unit: str | None

    @property
    def has_unit(self) -> bool:
        return bool(self.given_unit or self.header.unit)

    @property
    def is_empty(self) -> bool:
        if self.cells.dtype.kind != "O":
            return bool(self.cells.isna().all())
        return all(str(cell).strip().lower() in _BLANKS for cell in self.cells.dropna())

    def refusal(self, row: int, expected: str) -> InputError:
        return InputError(
            f"{self.grid.place(row)}, column `{self.header.text}`: "
            f"`{str(self.cells.loc[row])[:60]}` is not {expected}. Correct or empty that field, "
            f"or choose another column with `columns: {{{self.name}: HEADER}}`."
        )


def numbers(column: RawColumn) -> Floats:
    """The cells as they stand; an empty one is NaN."""
    parsed = column.cells if column.cells.dtype.kind in "fiu" else _from_text(column)
    values = np.asarray(parsed.to_numpy(dtype=float, na_value=np.nan))
    if (infinite := np.isinf(values)).any():
        raise column.refusal(parsed.index[infinite.argmax()], "a finite number")
    return values


def _from_text(column: RawColumn) -> pd.Series:
    # By way of text, so that neither True nor a date passes for a number.
    text = column.cells.astype("string").str.strip().str.replace("\N{MINUS SIGN}", "-")
    expected = "a number"
    if column.grid.decimal_comma:
        # Swapped, so that a point, which may mark thousands here, is refused.
        text = text.str.translate(str.maketrans(",.", ".,"))
        expected = "a number with a decimal comma, like the others"
    parsed = pd.to_numeric(text, errors="coerce")
    unread = text[parsed.isna()].dropna()
    if not (unread := unread[~unread.str.lower().isin(_BLANKS)]).empty:
        raise column.refusal(unread.index[0], expected)
    return parsed


def measured(column: RawColumn, findings: Findings) -> Floats:
    values = numbers(column)
    if is_count(column.name):
        return values
    if not column.has_unit:
        _assume_table_unit(column, values, findings)
        return values
    unit, own = _stated_unit(column), units_of(column.name)[0]
    if unit is own:
        return values
    findings.notes.append(
        f"`{column.header.text}` was converted from {unit.symbol} to {own.symbol}."
    )
    return (values - unit.zero) / unit.per_table_unit


def _stated_unit(column: RawColumn) -> Unit:
    text = column.given_unit or column.header.unit
    if unit := find_unit(column.name, text):
        return unit
    raise InputError(
        f"column `{column.header.text}`: `{text}` is not a known unit. "
        f"Set `units: {{{column.name}: UNIT}}` to one of {symbols_of(column.name)}."
    )


def _assume_table_unit(column: RawColumn, values: Floats, findings: Findings) -> None:
    symbol = units_of(column.name)[0].symbol
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    # A high quantile sees the load between long rests, yet ignores a glitch.
    level = 0.9 if column.name == col.CURRENT else 0.5
    typical = float(np.quantile(sizes, level, method="lower")) if sizes.size else 0.0
    if typical > LARGEST_UNLABELLED.get(symbol, np.inf):
        raise InputError(
            f"column `{column.header.text}` names no unit, and values such as {typical:g} are "
            f"unlikely in {symbol}. Set `units: {{{column.name}: UNIT}}` to one of "
            f"{symbols_of(column.name)}."
        )
    remark = f"`{column.header.text}` names no unit, and was taken to be in {symbol}."
    if column.name == col.CURRENT and typical > DOUBTFUL_UNLABELLED_A:
        findings.doubts.append(
            f"{remark} Confirm or correct values such as {typical:g} with "
            f"`units: {{{column.name}: A}}` or `mA`."
        )
    else:
        findings.notes.append(remark)
