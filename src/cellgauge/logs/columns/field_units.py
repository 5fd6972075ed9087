"""Fields that carry their own unit, such as `20 mA` above `1.2 A`, to plain numbers."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from cellgauge.logs.columns.values import RawColumn, numbers
from cellgauge.logs.findings import Findings
from cellgauge.logs.units import find_unit, is_count, split_unit, symbols_of, units_of

TELLING_ROWS = 9


def without_field_units(column: RawColumn, findings: Findings) -> RawColumn:
    """In the log table's unit. A `units` setting overrides the fields' unit if there is but one."""
    if column.fields.dtype.kind in "fiumM" or is_count(column.name):
        return column
    first = [split_unit(str(field))[1] for field in column.fields.dropna().head(TELLING_ROWS)]
    if not any(find_unit(column.name, unit) for unit in first if unit):
        return column
    # Readings recur, so each is split once.
    codes, texts = pd.factorize(column.fields)
    figures, symbols = np.array([*map(split_unit, map(str, texts)), ("", "")], object)[codes].T
    bare = replace(column, fields=pd.Series(figures, column.fields.index, "string"))
    values, stated = numbers(bare), [symbol for symbol in pd.unique(symbols) if symbol]
    if column.given_unit and len(stated) == 1:
        return bare
    converted = np.where(values == 0, 0.0, np.nan)
    for symbol in stated:
        if unit := find_unit(column.name, symbol):
            rows = symbols == symbol
            converted[rows] = (values[rows] - unit.zero) / unit.per_table_unit
    if (unread := np.isnan(converted) & ~np.isnan(values)).any():
        expected = f"a number with one of the units {symbols_of(column.name)}"
        raise column.refusal(column.fields.index[unread.argmax()], expected)
    findings.notes.append(
        f"`{column.header.text}` has its unit in each field: {', '.join(stated)}."
    )
    header = replace(column.header, unit=units_of(column.name)[0].symbol)
    fields = pd.Series(converted, column.fields.index)
    return replace(column, fields=fields, header=header, given_unit=None)
