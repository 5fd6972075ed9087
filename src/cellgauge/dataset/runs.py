"""A run: one cleaned and labelled log, and what it is for."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from cellgauge.errors import InputError
from cellgauge.logs import table as col
from cellgauge.logs.table import has_values as has_values
from cellgauge.support.arrays import Floats

Role = Literal[
    "train",
    "validation",
    "test",
    "train-charge",
    "validation-charge",
    "test-charge",
    "ocv",
    "pulse",
    "capacity",
]

SOC = "soc_percent"
PHASE = "phase"
SPLIT = "split"

TRAIN, VALIDATION, TEST = 0, 1, 2
SPLIT_NAMES: dict[int, str] = {TRAIN: "train", VALIDATION: "validation", TEST: "test"}

# Runs closer than this are at one temperature, self-heating included.
ONE_TEMPERATURE_C = 10.0
# In floating point 3 × 0.1 is above 0.3. Closer than this share of a period is on the grid.
ON_GRID_SHARE = 1e-6


@dataclass(frozen=True, eq=False)
class Run:
    """`table` is the log table plus SOC (NaN where unlabelled), PHASE and SPLIT (both int8)."""

    name: str
    cell: str
    role: Role
    table: pd.DataFrame


def column(table: pd.DataFrame, name: str) -> Floats:
    """A column as floats; all NaN where the table lacks it."""
    if name not in table:
        return np.full(len(table), np.nan)
    return np.asarray(table[name].to_numpy(dtype=float, na_value=np.nan))


def has_labels(run: Run, split: int) -> bool:
    return bool((run.table[SOC].notna() & (run.table[SPLIT] == split)).any())


def temperature_c(run: Run) -> float | None:
    return _first_median(run.table, col.SURFACE_TEMPERATURE, col.AMBIENT_TEMPERATURE)


def assumed_temperature_c(run: Run) -> float:
    """Room temperature for a run that logs none."""
    return 25.0 if (found := temperature_c(run)) is None else found


def chamber_c(run: Run) -> float | None:
    """Ambient first, which self-heating does not blur."""
    return _first_median(run.table, col.AMBIENT_TEMPERATURE, col.SURFACE_TEMPERATURE)


def _first_median(table: pd.DataFrame, *names: str) -> float | None:
    return next((float(table[name].median()) for name in names if has_values(table, name)), None)


def thin(table: pd.DataFrame, period_s: float) -> pd.DataFrame:
    """The rows that a device sampling every `period_s` would hold, and the first and the last.

    Thin after labelling: the charge moved in the rows left out is lost.
    """
    if not period_s > 0:
        raise InputError(f"The sampling period is {period_s:g} s. Give a period above zero.")
    if table.empty:
        return table
    time_s = column(table, col.TIME)
    next_tick = np.ceil((time_s - time_s[0]) / period_s - ON_GRID_SHARE)
    keep = np.append(np.diff(next_tick) > 0, True)
    keep[0] = True
    return table[keep].reset_index(drop=True)
