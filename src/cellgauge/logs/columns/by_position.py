"""A table with no header, as one whose columns are called 1, 2, 3 and so on."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from cellgauge.logs.grid import Grid, is_mostly_values, is_value


def first_sample_row(grid: Grid) -> int | None:
    """The first row that is filled like the last of the head."""
    kinds = [[*map(is_value, row)] if is_mostly_values(row) else None for row in grid.head]
    samples = [kind for kind in kinds if kind]
    return kinds.index(samples[len(samples) // 2]) if samples and not grid.is_named else None


def numbered(grid: Grid, first: int) -> Grid:
    """With the numbers as the row `first` of its head, though they take no line of the file."""
    sample = grid.head[first]

    def rows_below(_: int) -> pd.DataFrame:
        rows = grid.rows_below(first)
        columns = {n: _with_first(rows[n], sample[n], first + 1, grid) for n in range(len(sample))}
        return pd.DataFrame(columns)

    numbers = [str(n) for n in range(1, len(sample) + 1)]
    return replace(
        grid, head=[*grid.head[:first], numbers, *grid.head[first:]], rows_below=rows_below
    )


def _with_first(fields: pd.Series, text: str, row: int, grid: Grid) -> pd.Series:
    is_comma = grid.decimal_comma and fields.dtype.kind == "f"
    first = pd.Series([(text.replace(",", ".") if is_comma else text) or None], [row], object)
    try:
        return pd.concat([first.astype(fields.dtype), fields])
    except (ValueError, TypeError):
        return pd.concat([first.astype("string"), fields.astype("string")])
