"""Errors of an estimate against its labels, in SOC points."""

from __future__ import annotations

from collections.abc import Mapping
from typing import SupportsFloat

import numpy as np

from cellgauge.support.arrays import Floats

# Near empty, any error is a huge share of the label, so MAPE leaves out rows below this.
MAPE_FLOOR_PERCENT = 5.0
DECIMALS = 4

Metrics = dict[str, float | None]


def errors(estimate_percent: Floats, label_percent: Floats) -> Metrics:
    """Over rows that have both; empty if none has. None stands for a figure with no meaning."""
    known = np.isfinite(label_percent) & np.isfinite(estimate_percent)
    if not known.any():
        return {}
    estimate, label = estimate_percent[known], label_percent[known]
    size = np.abs(estimate - label)
    above_floor = label >= MAPE_FLOOR_PERCENT
    varies = np.ptp(estimate) > 0 and np.ptp(label) > 0
    figures = {
        "mae": size.mean(),
        "rmse": np.sqrt(np.mean(size**2)),
        "mape": 100 * np.mean(size[above_floor] / label[above_floor])
        if above_floor.any()
        else None,
        "max_error": size.max(),
        "mse": np.mean(size**2),
        "r": np.corrcoef(estimate, label)[0, 1] if varies else None,
    }
    return rounded(figures) | {"rows": len(label)}


def rounded(figures: Mapping[str, SupportsFloat | None]) -> Metrics:
    return {name: v if v is None else round(float(v), DECIMALS) for name, v in figures.items()}
