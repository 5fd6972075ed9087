"""What every container gives: a table of raw cells whose header is not yet known."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

# The header is sought in this many rows; cyclers' preambles are well under it.
HEAD_ROWS = 200


@dataclass(frozen=True)
class Grid:
    container: str
    head: list[list[str]]
    """The first rows, as text."""
    rows_below: Callable[[int], pd.DataFrame]
    """The cells under a row of `head`: columns by position, indexed by line or row from 1."""
    sheet: str = ""
    decimal_comma: bool = False

    def place(self, row: int) -> str:
        word = "line" if self.container == "CSV" else "row"
        return f"sheet `{self.sheet}`, {word} {row}" if self.sheet else f"{word} {row}"
