"""Pearson's r between inputs and SOC, and the choice of inputs by it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import Field

from cellgauge.dataset.cell import Cell
from cellgauge.dataset.phases import CHARGE, DISCHARGE, PHASE_NAMES
from cellgauge.dataset.runs import column
from cellgauge.errors import InputError
from cellgauge.schema import Record
from cellgauge.support.arrays import Floats

# The spread leaves out this share at each end, so that ramps do not make a constant load vary.
TAIL_SHARE = 0.025
# SOC is far from a straight line in voltage; this many pieces follow the curve.
CURVE_PIECES = 10
# Of the values' size: a smaller range is the rounding of an average, not a signal.
ROUNDING_SHARE = 1e-12


class Selection(Record):
    """Thresholds for choosing a network's inputs."""

    min_abs_r: float = Field(default=0.3, ge=0, le=1)
    """An input needs at least this |r| with SOC, by itself or given the better inputs."""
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
        passed, reason = _judge(name, values[name], soc_percent, kept, cell, settings)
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
    name: str,
    values: Floats,
    soc_percent: Floats,
    kept: dict[str, Floats],
    cell: Cell,
    settings: Selection,
) -> tuple[bool, str]:
    """Whether an input varies and follows SOC, and the figure that says so."""
    if missing := np.count_nonzero(~np.isfinite(values)):
        return False, f"missing in {missing} of {len(values)} rows"
    floor, unit = _noise_floor(name, cell, settings)
    if (spread := _spread(values)) <= floor:
        return False, f"varies by {spread:.2g} {unit}, within the noise floor of {floor:.2g} {unit}"
    if np.isnan(r := _r(values, soc_percent)):
        return False, "SOC does not vary"
    if abs(r) >= settings.min_abs_r:
        return True, f"r = {r:.2f}"
    # A current may say little by itself, yet tell what the voltage cannot: the CV phase, the sag.
    if kept and abs(partial := _partial_r(values, soc_percent, kept)) >= settings.min_abs_r:
        return True, f"r = {r:.2f}, but {partial:.2f} given {', '.join(kept)}"
    return False, f"|r| = {abs(r):.2f} is below {settings.min_abs_r:g}"


def _spread(values: Floats) -> float:
    return float(np.ptp(np.quantile(values, [TAIL_SHARE, 1 - TAIL_SHARE])))


def _partial_r(values: Floats, soc_percent: Floats, given: dict[str, Floats]) -> float:
    """Pearson's r between what a curve through each of the `given` inputs leaves of the two."""
    shares = np.arange(CURVE_PIECES) / CURVE_PIECES
    ramps = [np.maximum(x - knee, 0) for x in given.values() for knee in np.quantile(x, shares)]
    known = np.column_stack([np.ones(len(values)), *ramps])
    both = np.column_stack([values, soc_percent])
    left = both - known @ np.linalg.lstsq(known, both)[0]
    only_rounding = (left.std(axis=0) <= np.sqrt(ROUNDING_SHARE) * both.std(axis=0)).any()
    return 0.0 if only_rounding else _r(left[:, 0], left[:, 1])


def _duplicate(values: Floats, kept: dict[str, Floats], settings: Selection) -> str | None:
    for name, better in kept.items():
        if abs(mutual := _r(values, better)) > settings.max_mutual_r:
            return f"nearly the same as {name} (r = {mutual:.3f})"
    return None
