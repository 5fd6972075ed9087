"""Columns of a text file as they grow, block by block: numbers while all their fields are."""

from __future__ import annotations

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cellgauge.logs.grid import BLANKS


class Column:
    def __init__(self, decimal_comma: bool) -> None:
        self._decimal_comma = decimal_comma
        # One buffer that grows in place: joining blocks at the end would need twice the memory.
        self._numbers = bytearray()
        self._texts: list[pa.Array] = []

    @property
    def type(self) -> pa.DataType:
        return pa.string() if self._texts else pa.float64()

    def extend(self, fields: pa.Array) -> None:
        if fields.type == pa.string():
            fields = self._trimmed(fields) if self._texts else self._numbers_or_text(fields)
        if fields.type == pa.float64() and not self._texts:
            self._numbers += fields.to_numpy(zero_copy_only=False).data
            return
        if self._numbers:
            numbers = pa.array(np.frombuffer(self._numbers), from_pandas=True)
            self._texts, self._numbers = [self._as_text(numbers)], bytearray()
        self._texts.append(fields if fields.type == pa.string() else self._as_text(fields))

    def finished(self) -> pd.Series:
        if self._texts:
            return pa.chunked_array(self._texts).to_pandas()
        return pd.Series(np.frombuffer(self._numbers), copy=False)

    @staticmethod
    def _trimmed(fields: pa.Array) -> pa.Array:
        fields = pc.utf8_trim_whitespace(fields)
        return pc.if_else(pc.is_in(fields, pa.array(BLANKS)), None, fields)

    def _numbers_or_text(self, fields: pa.Array) -> pa.Array:
        numbers = text = self._trimmed(fields)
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
