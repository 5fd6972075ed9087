"""A share against a voltage, as the rows that ocv_fixed.h reads."""

from __future__ import annotations

import numpy as np

from cellgauge.errors import CheckError
from cellgauge.estimators.cell.ocv import Ocv
from cellgauge.estimators.core.arithmetic.integers import RATIO_MOST, Table, whole_table
from cellgauge.support.arrays import Floats

WHOLE_SHARE = 2**24
END = -1
# A polynomial becomes a table with a knot every half point.
POLYNOMIAL_KNOTS_PERCENT = np.linspace(0, 100, 201)


def segments(top_v: Floats, top_share: Floats, share_per_v: Floats) -> Table:
    """For falling voltages. Below the last, the share stays as it is."""
    top_uv = whole_table(1e6 * top_v, "a table's voltage", 0, 2_147_000_000)
    falls = np.append(-np.diff(top_v) * share_per_v[: len(top_v) - 1], 0.0)
    shares = whole_table(WHOLE_SHARE * np.c_[top_share, falls], "a table", -RATIO_MOST, RATIO_MOST)
    return np.append(np.c_[top_uv, shares.reshape(-1, 2)], END).astype(np.int32)


def ocv_segments(ocv: Ocv) -> Table:
    soc_percent, voltage_v = np.array(ocv.soc_percent), np.array(ocv.voltage_v)
    if ocv.polynomial:
        soc_percent = POLYNOMIAL_KNOTS_PERCENT
        voltage_v = np.polyval(ocv.polynomial, (soc_percent - 50) / 50)
        if np.diff(voltage_v).min() < 1e-6:
            raise CheckError("fixed point needs an OCV polynomial that rises. Use an OCV table.")
    top_v, top_share = voltage_v[::-1], soc_percent[::-1] / 100
    return segments(top_v, top_share, np.diff(top_share) / np.diff(top_v))
