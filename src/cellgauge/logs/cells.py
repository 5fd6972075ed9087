"""Columns of a text file as they grow, block by block: numbers for as long as all cells are."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from cellgauge.logs.dialect import Dialect

_BLANKS = pa.array([*arrow_csv.ConvertOptions().null_values, "None", "<NA>"])


class Column:
    def __init__(self, decimal_comma: bool) -> None:
        self._decimal_comma = decimal_comma
        # One buffer that grows in place: joining blocks at the end would need twice the memory.
        self._numbers = bytearray()
        self._texts: list[pa.Array] = []

    @property
    def type(self) -> pa.DataType:
        return pa.string() if self._texts else pa.float64()

    def extend(self, cells: pa.Array) -> None:
        if cells.type == pa.string():
            cells = self._trimmed(cells) if self._texts else self._numbers_or_text(cells)
        if cells.type == pa.float64():
            self._numbers += cells.to_numpy(zero_copy_only=False).data
            return
        if self._numbers:
            self._texts, self._numbers = [self._numbers_as_text()], bytearray()
        self._texts.append(cells)

    def finished(self) -> pd.Series:
        if self._texts:
            return pa.chunked_array(self._texts).to_pandas()
        return pd.Series(np.frombuffer(self._numbers), copy=False)

    @staticmethod
    def _trimmed(cells: pa.Array) -> pa.Array:
        cells = pc.utf8_trim_whitespace(cells)
        return pc.if_else(pc.is_in(cells, _BLANKS), None, cells)

    def _numbers_or_text(self, cells: pa.Array) -> pa.Array:
        numbers = text = self._trimmed(cells)
        if self._decimal_comma:
            # A point may mark thousands here, so it must not pass.
            numbers = pc.replace_substring(pc.replace_substring(text, ".", "?"), ",", ".")
        try:
            return numbers.cast(pa.float64())
        except pa.ArrowInvalid:
            return text

    def _numbers_as_text(self) -> pa.Array:
        text = pa.array(np.frombuffer(self._numbers), from_pandas=True).cast(pa.string())
        return pc.replace_substring(text, ".", ",") if self._decimal_comma else text


def parse_regular(
    text: str, types: Sequence[pa.DataType], dialect: Dialect
) -> list[pa.Array] | None:
    """The columns of lines that each have one field of each type, or None if any has not."""
    data = text.encode()
    names = [str(position) for position in range(len(types))]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(data),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
            # Empty lines are kept, so that rows count lines.
            arrow_csv.ParseOptions(delimiter=dialect.separator, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(
                column_types=dict(zip(names, types, strict=True)),
                decimal_point="," if dialect.decimal_comma else ".",
            ),
        )
    except pa.ArrowInvalid:
        return None
    return [column.combine_chunks() for column in table.columns]
