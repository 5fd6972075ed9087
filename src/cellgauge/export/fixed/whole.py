"""Real numbers as the integers that C holds, or a refusal."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cellgauge.errors import CheckError

INT32_MAX = 2**31 - 1
# CG_FX_RATIO_MOST in cg_fx_ratio.h.
RATIO_MOST = 2**30 - 1
Table = NDArray[np.int32]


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
