"""The simple method that a gauge must beat: count the charge, and start again at each full.

It is told the data sheet, as the gauge is: chemistry, rated capacity, cells in series and charge
voltage. It finds full by itself, and takes the capacity from each whole discharge. It may learn
the current's offset from what the count missed between two fulls, which harms where the misses have
another cause.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from cellgauge.logs import table as col
from cellgauge.no_lab.data_sheet import DataSheet

MEAN_S, GAP_S = 120.0, 3600.0
# LFP is full when its voltage, less the drop in its resistance, has left the plateau.
LFP_FULL_V, LFP_V_PER_C = 3.42, 0.15
# Other cells are full near their charge voltage, once the current has tapered.
NEAR_TOP_V, TAPER_C_RATE = 0.04, 1 / 16
# Added to the time between two fulls, so that a short cycle teaches little of the offset.
CAUTION_H = 100.0
# Empty is within this of the cut-off, unless less than so much of the rating came since full.
EMPTY_SHARE, LEAST_HELD = 1.001, 0.3


def counted_percent(log: pd.DataFrame, sheet: DataSheet, *, learns_offset: bool) -> np.ndarray:
    """It starts at 50, and counts nothing across a gap."""
    steps_s = log[col.TIME].diff().fillna(0.0)
    columns = steps_s, log[col.VOLTAGE] / sheet.series, log[col.CURRENT] / sheet.capacity_ah
    soc, offset, hours, was_full, shown = 50.0, 0.0, 0.0, False, []
    held, taken = 1.0, np.nan
    mean_v, mean_c = columns[1].iloc[0], columns[2].iloc[0]
    for step_s, cell_v, c_rate in zip(*columns, strict=True):
        share = min(step_s / MEAN_S, 1.0)
        mean_v, mean_c = mean_v + share * (cell_v - mean_v), mean_c + share * (c_rate - mean_c)
        hours += step_s / 3600
        if step_s <= GAP_S:
            soc += (c_rate + offset) * step_s / 36 / held
            taken -= (c_rate + offset) * step_s / 3600
        if cell_v <= EMPTY_SHARE * sheet.voltage_min_v and taken > LEAST_HELD:
            soc, held, taken = 0.0, taken, np.nan
        if not learns_offset:
            soc = min(max(soc, 0.0), 100.0)
        if _is_full(sheet, mean_v, mean_c):
            if learns_offset and was_full:
                offset += (100 - soc) / 100 / (hours + CAUTION_H)
            soc, hours, was_full, taken = 100.0, 0.0, True, 0.0
        shown.append(soc)
    return np.clip(shown, 0, 100)


def _is_full(sheet: DataSheet, cell_v: float, c_rate: float) -> bool:
    if sheet.chemistry.name == "lfp":
        return cell_v - LFP_V_PER_C * c_rate > LFP_FULL_V
    return cell_v > sheet.voltage_max_v - NEAR_TOP_V and c_rate < TAPER_C_RATE
