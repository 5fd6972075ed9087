"""Pearson's r between inputs and SOC, and the choice of inputs by it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import Field

from cellgauge.arrays import Floats, Mask
from cellgauge.dataset.cell import Cell
from cellgauge.dataset.phases import CHARGE, DISCHARGE, PHASE_NAMES
from cellgauge.dataset.runs import column
from cellgauge.errors import InputError
from cellgauge.schema import Record

# The spread leaves out this share at each end, so that ramps do not make a constant load vary.
TAIL_SHARE = 0.025
# An input's top is the level that this share of rows exceeds, so that overshoot does not set it.
TOP_SHARE = 0.005
# A held input that hides less SOC than this needs no help from another.
LEAST_HIDDEN_POINTS = 3.0
# Of the values' size: a smaller range is the rounding of an average, not a signal.
ROUNDING_SHARE = 1e-12


class Selection(Record):
    """Thresholds for choosing a network's inputs."""

    min_abs_r: float = Field(default=0.3, ge=0, le=1)
    """An input needs at least this |r| with SOC."""
    max_mutual_r: float = Field(default=0.98, gt=0, le=1)
    """An input with a larger |r| with a better one is a near-duplicate of it."""
    voltage_noise_fraction: float = Field(default=0.005, ge=0, le=1)
    """A voltage must spread over more than this share of the span between the cell's limits."""
    current_noise_c_rate: float = Field(default=0.02, ge=0, le=100)
    """A current must spread over more than this."""
    temperature_noise_c: float = Field(default=1.0, ge=0, le=100)
    """A temperature must spread over more than this."""
    soc_noise_percent: float = Field(default=0.5, ge=0, le=100)
    """Another estimator's SOC must spread over more than this."""


class Choice(NamedTuple):
    """The inputs kept, in column order, and for every candidate why it was kept or not."""

    kept: tuple[str, ...]
    reasons: dict[str, str]


def correlations(features: pd.DataFrame, soc: ArrayLike, phase: ArrayLike) -> pd.DataFrame:
    """r with SOC per feature, over all rows and per loaded phase. NaN where one is constant."""
    soc_percent, phases = np.asarray(soc, dtype=float), np.asarray(phase)
    subsets = {"all": np.ones(len(phases), dtype=bool)}
    subsets |= {PHASE_NAMES[loaded]: phases == loaded for loaded in (CHARGE, DISCHARGE)}
    table = {
        subset: [_r(column(features, name)[rows], soc_percent[rows]) for name in features]
        for subset, rows in subsets.items()
    }
    return pd.DataFrame(table, index=pd.Index(features.columns, name="feature"))


def select(features: pd.DataFrame, soc: ArrayLike, cell: Cell, settings: Selection) -> Choice:
    """Choose among the columns of `features`, on the labelled training rows of one phase."""
    soc_percent = np.asarray(soc, dtype=float)
    labelled = np.isfinite(soc_percent)
    if not labelled.any():
        raise InputError("There are no labelled rows to choose inputs on. Add a log that has some.")
    soc_percent = soc_percent[labelled]
    values = {name: column(features, name)[labelled] for name in features}
    strength = {name: abs(np.nan_to_num(_r(values[name], soc_percent))) for name in values}
    kept: dict[str, Floats] = {}
    reasons = {}
    for name in sorted(values, key=lambda name: -strength[name]):
        passed, reason = _judge(name, values[name], soc_percent, cell, settings)
        if kept and not passed and np.isfinite(values[name]).all():
            best = next(iter(kept))
            rows = _pinned(kept[best], soc_percent, _noise_floor(best, cell, settings)[0])
            if rows.any():
                passed, there = _judge(name, values[name][rows], soc_percent[rows], cell, settings)
                reason = f"{there} where {best} is held at its top" if passed else reason
        if passed and (twin := _duplicate(values[name], kept, settings)):
            passed, reason = False, twin
        reasons[name] = f"{'kept' if passed else 'left out'}: {reason}"
        if passed:
            kept[name] = values[name]
    if not kept:
        raise InputError(
            f"No input passes the selection ({'; '.join(map(' '.join, reasons.items()))}). Lower "
            "`features.selection.min_abs_r`, or list the model's inputs."
        )
    return Choice(tuple(n for n in values if n in kept), {name: reasons[name] for name in values})


def _r(x: Floats, y: Floats) -> float:
    both = np.isfinite(x) & np.isfinite(y)
    x, y = x[both], y[both]
    if not x.size or any(np.ptp(v) <= ROUNDING_SHARE * np.abs(v).max() for v in (x, y)):
        return float("nan")
    return float(np.corrcoef(x, y)[0, 1])


def _noise_floor(name: str, cell: Cell, settings: Selection) -> tuple[float, str]:
    if name.endswith("_percent"):
        return settings.soc_noise_percent, "points"
    floors = {
        "voltage": (settings.voltage_noise_fraction * cell.window_v, "V"),
        "current": (settings.current_noise_c_rate * cell.capacity_ah, "A"),
        "temperature": (settings.temperature_noise_c, "°C"),
    }
    return floors.get(name.partition("_")[0], (0.0, "units"))


def _judge(
    name: str, values: Floats, soc_percent: Floats, cell: Cell, settings: Selection
) -> tuple[bool, str]:
    """Whether an input varies and follows SOC on these rows, and the figure that says so."""
    if missing := np.count_nonzero(~np.isfinite(values)):
        return False, f"missing in {missing} of {len(values)} rows"
    floor, unit = _noise_floor(name, cell, settings)
    if (spread := _spread(values)) <= floor:
        return False, f"varies by {spread:.2g} {unit}, within the noise floor of {floor:.2g} {unit}"
    if np.isnan(r := _r(values, soc_percent)):
        return False, "SOC does not vary"
    if abs(r) < settings.min_abs_r:
        return False, f"|r| = {abs(r):.2f} is below {settings.min_abs_r:g}"
    return True, f"r = {r:.2f}"


def _spread(values: Floats) -> float:
    return float(np.ptp(np.quantile(values, [TAIL_SHARE, 1 - TAIL_SHARE])))


def _pinned(best: Floats, soc_percent: Floats, floor: float) -> Mask:
    """The rows, if any, where the best input stays at its top while SOC moves on.

    That is the CV phase. Only the current tells SOC there, yet a long CC phase hides its r.
    """
    rows: Mask = best >= np.quantile(best, 1 - TOP_SHARE) - floor
    held = rows.mean() > TAIL_SHARE and _spread(soc_percent[rows]) > LEAST_HIDDEN_POINTS
    return rows & held


def _duplicate(values: Floats, kept: dict[str, Floats], settings: Selection) -> str | None:
    for name, better in kept.items():
        if abs(mutual := _r(values, better)) > settings.max_mutual_r:
            return f"nearly the same as {name} (r = {mutual:.3f})"
    return None
