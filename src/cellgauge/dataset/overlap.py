"""Find the same measurements on two sides of a split, whatever their names and clocks say."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cellgauge.dataset.runs import PHASE, SPLIT, SPLIT_NAMES, Run, column, has_values
from cellgauge.errors import InputError
from cellgauge.logs import table as col

Hashes = NDArray[np.uint64]

# Two real runs never agree to the last digit for this long. A power of two.
STRETCH_ROWS = 32
# Coarse enough to survive being saved as text or float32, fine enough to keep sensor noise.
VOLTAGE_STEP_V, CURRENT_STEP_A = 1e-4, 1e-3
# Decimal readings would otherwise fall on ties, which float32 breaks either way.
ROUNDING_POINT = 0.4567
# A flatter stretch, such as a CV phase or a plateau, can recur by chance.
LEAST_SWING_V = 0.01
# Odd, so that multiplying loses no bits (2⁶⁴ over the golden ratio).
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def refuse_shared_data(runs: Sequence[Run]) -> None:
    """Raise if two runs that are not wholly in one split share a stretch under load."""
    prints = [_fingerprints(run.table) for run in runs]
    owners = np.repeat(np.arange(len(runs)), [len(hashes) for hashes in prints])
    hashes = np.concatenate(prints)
    order = np.argsort(hashes, kind="stable")
    hashes, owners = hashes[order], owners[order]
    sides = [_side(run) for run in runs]
    # A run split by rows is on another side than every other run.
    keys = np.array([-1 - n if side is None else side for n, side in enumerate(sides)])
    clashes = np.flatnonzero((hashes[1:] == hashes[:-1]) & (np.diff(keys[owners]) != 0))
    if clashes.size:
        first, second = (
            f"{runs[n].name} ({SPLIT_NAMES.get(keys[n], 'split by row')})"
            for n in owners[clashes[0] : clashes[0] + 2]
        )
        raise InputError(
            f"{first} and {second} hold the same measurements, so a model would be scored on "
            "data that it has seen. Leave one of them out."
        )


def _side(run: Run) -> int | None:
    splits = run.table[SPLIT].unique()
    return int(splits[0]) if len(splits) == 1 else None


def _fingerprints(table: pd.DataFrame) -> Hashes:
    """A hash of each telling stretch of loaded rows, and one of all of them for short runs."""
    current_a = np.nan_to_num(column(table, col.CURRENT))
    loaded = np.ones(len(table), dtype=bool)
    if has_values(table, col.CURRENT):
        loaded = column(table, PHASE) != 0 if PHASE in table else current_a != 0
    voltage_v = np.nan_to_num(column(table, col.VOLTAGE)[loaded])
    if not voltage_v.size or np.ptp(voltage_v) < LEAST_SWING_V:
        return np.empty(0, dtype=np.uint64)
    volts, amperes = (
        np.floor(steps + ROUNDING_POINT).astype(np.int64).view(np.uint64)
        for steps in (voltage_v / VOLTAGE_STEP_V, current_a[loaded] / CURRENT_STEP_A)
    )
    hashes = _mixed(_mixed(volts) + amperes)
    whole: Hashes = hashes.sum(keepdims=True)
    if len(hashes) < STRETCH_ROWS:
        return whole
    for doubling in range(STRETCH_ROWS.bit_length() - 1):
        hashes = _mixed(hashes[: -(2**doubling)]) + hashes[2**doubling :]
    span = STRETCH_ROWS - 1
    changes = np.append(0, np.cumsum(volts[1:] != volts[:-1]))
    lively = 2 * (changes[span:] - changes[:-span]) > span
    swings = np.abs(voltage_v[span:] - voltage_v[:-span]) >= LEAST_SWING_V
    return np.append(hashes[lively & swings], whole)


def _mixed(hashes: Hashes) -> Hashes:
    product: Hashes = hashes * _MIXER
    return product ^ (product >> np.uint64(32))
