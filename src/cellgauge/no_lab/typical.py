"""What is typical of a chemistry, from the fitted cells that ship, and how far cells differ."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from importlib import resources

import numpy as np
from pydantic import TypeAdapter

from cellgauge.dataset.chemistries import CHEMISTRIES, Family
from cellgauge.estimators.voltage_model.voltage_net import HYSTERESIS, TERMS
from cellgauge.no_lab import cell_parameters as cp
from cellgauge.no_lab.cell_parameters import KNOTS_PERCENT, CellParameters
from cellgauge.no_lab.data_sheet import DataSheet
from cellgauge.no_lab.fit_cell import Gaussian
from cellgauge.schema import Record
from cellgauge.support.arrays import Floats

FILE = "typical_cells.json"
# The top of a curve is continued at its mean slope over so many points.
TOP_SPAN_PERCENT = 15.0
# A curve's slope is taken over this many points each way.
SLOPE_REACH_PERCENT = 3.0


class SourceCell(Record):
    name: str
    chemistry: str
    voltage_max_v: float
    credit: str
    licence: str
    parameters: CellParameters


class CellSpread(Record):
    """Standard deviations between cells. Voltages are shares of the top one."""

    capacity: float = 0.06
    cold_loss: float = 0.015
    load_loss: float = 0.01
    resistance: float = 0.5
    """Of the logarithms, all together; as is `cold_growth`."""
    cold_growth: float = 0.4
    curve_share: float = 0.006
    curve_percent: float = 2.0
    """The curve is off by a voltage, and by some points of SOC."""
    curve_span_percent: float = 20.0
    """Not a spread: the charge over which that error changes."""
    sources: float = 0.8
    """Times the spread between the curves of the source cells."""
    family_weight: float = 0.1
    """Not a spread: the weight of the curves of other chemistries of the family, all together."""


@cache
def source_cells() -> tuple[SourceCell, ...]:
    text = resources.files(__package__).joinpath(FILE).read_bytes()
    return TypeAdapter(tuple[SourceCell, ...]).validate_json(text)


def cells_of(family: Family, cells: Sequence[SourceCell]) -> list[SourceCell]:
    return [cell for cell in cells if CHEMISTRIES[cell.chemistry].family == family]


def charged_to(params: Floats, from_v: float, to_v: float) -> Floats:
    """The curve cut or continued to another charge voltage, with the capacity that follows."""
    curve_v = params[cp.CURVE]
    slope = (
        curve_v[-1] - np.interp(100 - TOP_SPAN_PERCENT, KNOTS_PERCENT, curve_v)
    ) / TOP_SPAN_PERCENT
    knots, curve_v = np.append(KNOTS_PERCENT, 200), np.append(curve_v, curve_v[-1] + 100 * slope)
    share = np.interp(curve_v[-2] + to_v - from_v, curve_v, knots) / 100
    moved = params.copy()
    moved[cp.CURVE] = np.interp(share * KNOTS_PERCENT, knots, curve_v)
    moved[cp.CAPACITY] += np.log(share)
    return moved


def prior_of(
    sheet: DataSheet, cells: Sequence[SourceCell], spread: CellSpread | None = None
) -> Gaussian:
    """Unless a tuned spread is given, it is as wide as a fit to logs takes to be possible."""
    chemistry, family = sheet.chemistry, sheet.chemistry.family
    cells = cells_of(family, cells)
    # What was tuned on another family may not narrow this one.
    if spread is None or family.settings_from:
        spread = CellSpread(**family.spread)
    vectors = np.array([cell.parameters.vector() for cell in cells])
    # What a cell holds, over its rating, is far more a matter of its maker than of its chemistry.
    vectors[:, cp.CAPACITY] = np.log(family.capacity_share)
    if family.rated_top_v:
        rated_v = max(sheet.voltage_max_v, family.rated_top_v)
        for vector, cell in zip(vectors, cells, strict=True):
            vector[cp.CURVE] = charged_to(vector, cell.voltage_max_v, rated_v)[cp.CURVE]
            vector[:] = charged_to(vector, rated_v, sheet.voltage_max_v)
    is_own = np.array([chemistry.is_like(CHEMISTRIES[cell.chemistry]) for cell in cells])
    weights = np.where(is_own, 1.0, spread.family_weight / max((~is_own).sum(), 1))
    weights /= weights.sum()
    mean = vectors.mean(axis=0)
    mean[cp.CURVE] = weights @ vectors[:, cp.CURVE]
    apart_v = np.sqrt(weights)[:, None] * (vectors[:, cp.CURVE] - mean[cp.CURVE])
    return prior_around(mean, spread, spread.sources**2 * apart_v.T @ apart_v)


def slopes_v(curve_v: Floats) -> Floats:
    """Per point, at each knot."""
    low, high = ((KNOTS_PERCENT + side * SLOPE_REACH_PERCENT).clip(0, 100) for side in (-1, 1))
    return np.asarray(
        np.diff(np.interp([low, high], KNOTS_PERCENT, curve_v), axis=0)[0] / (high - low)
    )


# Of each resistance's logarithm by itself, and of its growth in the cold and near empty.
OWN_RESISTANCE, OWN_COLD_GROWTH, EMPTY_GROWTH, OWN_EMPTY_GROWTH = 0.4, 0.2, 0.4, 0.4
# A curve has also small features, of this share of its error and this span.
FINE_SHARE, FINE_SPAN_PERCENT = 0.15, 3.0


def prior_around(mean: Floats, spread: CellSpread, more_curve_variance: Floats | float) -> Gaussian:
    covariance = np.zeros((cp.SIZE, cp.SIZE))
    scalars = [cp.CAPACITY, cp.COLD_LOSS, cp.LOAD_LOSS]
    covariance[scalars, scalars] = np.square([spread.capacity, spread.cold_loss, spread.load_loss])
    together = np.arange(TERMS) != HYSTERESIS
    for part, common, own in (
        (cp.RESISTANCE, spread.resistance, OWN_RESISTANCE),
        (cp.COLD, spread.cold_growth, OWN_COLD_GROWTH),
        (cp.EMPTY, EMPTY_GROWTH, OWN_EMPTY_GROWTH),
    ):
        covariance[part, part] = common**2 * np.outer(together, together) + own**2 * np.eye(TERMS)
    curve_v, apart = mean[cp.CURVE], np.subtract.outer(KNOTS_PERCENT, KNOTS_PERCENT)
    # The ends of a curve are what defines empty and full.
    inner = np.minimum(KNOTS_PERCENT / 4, (100 - KNOTS_PERCENT) / 10).clip(0, 1)
    size_v = spread.curve_share * curve_v[-1] + spread.curve_percent * inner * slopes_v(curve_v)
    fine_v = FINE_SHARE * size_v
    covariance[cp.CURVE, cp.CURVE] = more_curve_variance + sum(
        np.outer(size, size) * np.exp(-((apart / span) ** 2) / 2)
        for size, span in ((size_v, spread.curve_span_percent), (fine_v, FINE_SPAN_PERCENT))
    )
    return Gaussian(mean, np.linalg.cholesky(covariance + 1e-10 * np.eye(cp.SIZE)))
