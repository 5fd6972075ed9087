"""What is typical of a chemistry, from the fitted cells that ship, and how far cells differ."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from importlib import resources

import numpy as np
from pydantic import TypeAdapter

from cellgauge.estimators.voltage_model.voltage_net import HYSTERESIS, TERMS
from cellgauge.no_lab import traits as tr
from cellgauge.no_lab.chemistries import CHEMISTRIES, RATED_TOP_V, Chemistry
from cellgauge.no_lab.data_sheet import DataSheet
from cellgauge.no_lab.fit_cell import Belief
from cellgauge.no_lab.traits import KNOTS_PERCENT, Traits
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
    traits: Traits


class Variety(Record):
    """Standard deviations between cells. Voltages are shares of the top one."""

    capacity: float
    cold_loss: float
    load_loss: float
    resistance: float
    """Of the logarithms, all together; as is `cold_growth`."""
    cold_growth: float
    curve_share: float
    curve_percent: float
    """The curve is off by a voltage, and by some points of SOC."""
    curve_span_percent: float
    """Not a spread: the charge over which that error changes."""
    sources: float
    """Times the spread between the curves of the source cells."""
    kinship: float
    """Not a spread: the weight of the curves of other chemistries of the family, all together."""


_LI_ION = Variety(
    capacity=0.06,
    cold_loss=0.015,
    load_loss=0.01,
    resistance=0.5,
    cold_growth=0.4,
    curve_share=0.006,
    curve_percent=2.0,
    curve_span_percent=20.0,
    sources=0.8,
    kinship=0.1,
)
# What a fit to logs takes to be possible.
PLAUSIBLE = {
    "li-ion": _LI_ION,
    "lfp": _LI_ION.model_copy(
        update={"capacity": 0.05, "curve_share": 0.005, "curve_percent": 1.0}
    ),
    "lead-acid": _LI_ION.model_copy(
        update={"capacity": 0.15, "load_loss": 0.1, "curve_share": 0.008}
    ),
}


@cache
def source_cells() -> tuple[SourceCell, ...]:
    text = resources.files(__package__).joinpath(FILE).read_bytes()
    return TypeAdapter(tuple[SourceCell, ...]).validate_json(text)


def family_of(chemistry: Chemistry, cells: Sequence[SourceCell]) -> list[SourceCell]:
    return [cell for cell in cells if CHEMISTRIES[cell.chemistry].family == chemistry.family]


def charged_to(traits: Floats, from_v: float, to_v: float) -> Floats:
    """The curve cut or continued to another charge voltage, with the capacity that follows."""
    curve_v = traits[tr.CURVE]
    slope = (
        curve_v[-1] - np.interp(100 - TOP_SPAN_PERCENT, KNOTS_PERCENT, curve_v)
    ) / TOP_SPAN_PERCENT
    knots, curve_v = np.append(KNOTS_PERCENT, 200), np.append(curve_v, curve_v[-1] + 100 * slope)
    share = np.interp(curve_v[-2] + to_v - from_v, curve_v, knots) / 100
    moved = traits.copy()
    moved[tr.CURVE] = np.interp(share * KNOTS_PERCENT, knots, curve_v)
    moved[tr.CAPACITY] += np.log(share)
    return moved


def typical(sheet: DataSheet, variety: Variety, cells: Sequence[SourceCell]) -> Belief:
    kind, voltage_max_v = sheet.chemistry, sheet.voltage_max_v
    kin = family_of(kind, cells)
    # One battery stands for all of lead-acid, so nothing tuned on lithium may narrow that.
    variety = PLAUSIBLE[kind.family] if kind.family == "lead-acid" else variety
    vectors = np.array([cell.traits.vector() for cell in kin])
    # What a cell holds, over its rating, is far more a matter of its maker than of its chemistry.
    vectors[:, tr.CAPACITY] = np.log(kind.capacity_share)
    if kind.family == "li-ion":
        for vector, cell in zip(vectors, kin, strict=True):
            curve_v = charged_to(vector, cell.voltage_max_v, max(voltage_max_v, RATED_TOP_V))[
                tr.CURVE
            ]
            vector[tr.CURVE] = curve_v
            vector[:] = charged_to(vector, max(voltage_max_v, RATED_TOP_V), voltage_max_v)
    is_own = np.array([kind.is_like(CHEMISTRIES[cell.chemistry]) for cell in kin])
    weights = np.where(is_own, 1.0, variety.kinship / max((~is_own).sum(), 1))
    weights /= weights.sum()
    mean = vectors.mean(axis=0)
    mean[tr.CURVE] = weights @ vectors[:, tr.CURVE]
    apart_v = np.sqrt(weights)[:, None] * (vectors[:, tr.CURVE] - mean[tr.CURVE])
    return belief_about(mean, variety, variety.sources**2 * apart_v.T @ apart_v)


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


def belief_about(mean: Floats, variety: Variety, more_curve_variance: Floats | float) -> Belief:
    covariance = np.zeros((tr.SIZE, tr.SIZE))
    scalars = [tr.CAPACITY, tr.COLD_LOSS, tr.LOAD_LOSS]
    covariance[scalars, scalars] = np.square(
        [variety.capacity, variety.cold_loss, variety.load_loss]
    )
    together = np.arange(TERMS) != HYSTERESIS
    for part, common, own in (
        (tr.RESISTANCE, variety.resistance, OWN_RESISTANCE),
        (tr.COLD, variety.cold_growth, OWN_COLD_GROWTH),
        (tr.EMPTY, EMPTY_GROWTH, OWN_EMPTY_GROWTH),
    ):
        covariance[part, part] = common**2 * np.outer(together, together) + own**2 * np.eye(TERMS)
    curve_v, apart = mean[tr.CURVE], np.subtract.outer(KNOTS_PERCENT, KNOTS_PERCENT)
    # The ends of a curve are what defines empty and full.
    inner = np.minimum(KNOTS_PERCENT / 4, (100 - KNOTS_PERCENT) / 10).clip(0, 1)
    size_v = variety.curve_share * curve_v[-1] + variety.curve_percent * inner * slopes_v(curve_v)
    fine_v = FINE_SHARE * size_v
    covariance[tr.CURVE, tr.CURVE] = more_curve_variance + sum(
        np.outer(size, size) * np.exp(-((apart / span) ** 2) / 2)
        for size, span in ((size_v, variety.curve_span_percent), (fine_v, FINE_SPAN_PERCENT))
    )
    return Belief(mean, np.linalg.cholesky(covariance + 1e-10 * np.eye(tr.SIZE)))
