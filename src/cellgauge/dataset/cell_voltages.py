"""The voltages of a pack's cells, where a log has them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from cellgauge.dataset.runs import column, has_values
from cellgauge.logs import table as col
from cellgauge.support.arrays import Floats


def logged_cells(log: pd.DataFrame) -> list[str]:
    return [name for name in col.cell_voltage_columns(log) if has_values(log, name)]


def cells_in_series(log: pd.DataFrame) -> int:
    """The terminal voltage over a cell's, which holds if only some are logged. 0 if none is."""
    if not (names := logged_cells(log)):
        return 0
    cell_v = log[names].median(axis=1)
    ratio = (log[col.VOLTAGE] / cell_v.where(cell_v > 0)).median()
    return max(round(float(ratio)), 0) if np.isfinite(ratio) else 0


def bounding_voltages_v(log: pd.DataFrame) -> tuple[Floats, Floats]:
    """The terminal voltage if all cells stood as low as the lowest, and as high as the highest.

    Both are the terminal voltage itself where no cell is logged.
    """
    low_v = high_v = column(log, col.VOLTAGE)
    if (count := cells_in_series(log)) > 1:
        for name in logged_cells(log):
            low_v = np.fmin(low_v, count * column(log, name))
            high_v = np.fmax(high_v, count * column(log, name))
    return low_v, high_v
