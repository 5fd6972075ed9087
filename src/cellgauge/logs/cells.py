"""Columns of a text file as they grow, block by block: numbers for as long as all cells are."""

from __future__ import annotations

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

# The ways to write that a field has no value.
BLANKS = (*arrow_csv.ConvertOptions().null_values, "None", "<NA>")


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
        if cells.type == pa.float64() and not self._texts:
            self._numbers += cells.to_numpy(zero_copy_only=False).data
            return
        if self._numbers:
            numbers = pa.array(np.frombuffer(self._numbers), from_pandas=True)
            self._texts, self._numbers = [self._as_text(numbers)], bytearray()
        self._texts.append(cells if cells.type == pa.string() else self._as_text(cells))

    def finished(self) -> pd.Series:
        if self._texts:
            return pa.chunked_array(self._texts).to_pandas()
        return pd.Series(np.frombuffer(self._numbers), copy=False)

    @staticmethod
    def _trimmed(cells: pa.Array) -> pa.Array:
        cells = pc.utf8_trim_whitespace(cells)
        return pc.if_else(pc.is_in(cells, pa.array(BLANKS)), None, cells)

    def _numbers_or_text(self, cells: pa.Array) -> pa.Array:
        numbers = text = self._trimmed(cells)
        if self._decimal_comma:
            # A point may mark thousands here, so it must not pass.
            numbers = pc.replace_substring(pc.replace_substring(text, ".", "?"), ",", ".")
        try:
            return numbers.cast(pa.float64())
        except pa.ArrowInvalid:
            return text

    def _as_text(self, numbers: pa.Array) -> pa.Array:
        text = numbers.cast(pa.string())
        return pc.replace_substring(text, ".", ",") if self._decimal_comma else text
