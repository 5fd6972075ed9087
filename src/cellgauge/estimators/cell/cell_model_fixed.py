"""The scales on which integers hold a cell model."""

from __future__ import annotations

import math

import numpy as np

from cellgauge.estimators.cell.cell_model import CellModel
from cellgauge.estimators.core.arithmetic.integers import (
    HOUR_MS,
    MICRO,
    POINT,
    WIDE,
    Factor,
    factor,
)


def points_per_uams(cell_model: CellModel, efficiency: float = 1.0) -> Factor:
    """Wide points for a microampere and a millisecond."""
    return factor(
        efficiency * 100 * POINT * WIDE / (cell_model.capacity.ah * MICRO * HOUR_MS), "the capacity"
    )


def most_ohms(cell_model: CellModel) -> float:
    return float(np.sum(cell_model.resistances_ohm, axis=2).max())


def ohm_point(cell_model: CellModel) -> int:
    """With so many bits below the point, every resistance stays under 2³⁰."""
    return min(30 - math.frexp(most_ohms(cell_model))[1], 31)
