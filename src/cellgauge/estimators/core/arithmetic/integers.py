"""Real numbers as the integers that C holds, or a refusal. Qn means times 2ⁿ."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cellgauge.errors import CheckError
from cellgauge.estimators.core.state import Slot, StateTable

INT32_MAX = 2**31 - 1
# CG_FX_RATIO_MOST in ratio.h.
RATIO_MOST = 2**30 - 1
# A point of SOC, the further bits of a wide number, and a share of one.
POINT, WIDE, WHOLE = 2**24, 2**24, 2**30
MICRO, MILLI, HOUR_MS = 1e6, 1e3, 3.6e6
# A number with 24 more bits below the point, as wide.h loads and stores it.
WIDE_STATE = StateTable(
    "wide", (Slot("rounded", "", "the nearest whole number"), Slot("remainder", "Q24"))
)

Table = NDArray[np.int32]


class Factor(NamedTuple):
    by: int
    shift: int


def whole_table(
    values: ArrayLike, what: str, least: int = -INT32_MAX, most: int = INT32_MAX
) -> Table:
    """Rounded and flattened. `what` names the numbers to the user."""
    rounded = np.rint(np.asarray(values, dtype=float)).ravel()
    if (beyond := rounded[~((rounded >= least) & (rounded <= most))]).size:
        raise CheckError(
            f"fixed point cannot hold {what}: it comes to {beyond[0]:.4g} steps, outside "
            f"{least:,} to {most:,}. Use the float C."
        )
    return np.array(rounded, dtype=np.int32)


def whole(value: float, what: str, least: int = -INT32_MAX, most: int = INT32_MAX) -> int:
    return int(whole_table(value, what, least, most)[0])


def threshold(steps: float) -> int:
    """The whole step below a threshold that lies between two."""
    return whole(math.floor(steps), "the thresholds")


def knots(values: ArrayLike, what: str) -> Table:
    """A table that C may interpolate."""
    table = whole_table(values, what)
    whole(float(table.max()) - float(table.min()), what)
    return table


def factor(value: float, what: str) -> Factor:
    shift = min(max(31 - math.frexp(value)[1] - 1, 1), 31)
    return Factor(whole(value * 2**shift, what), shift)
