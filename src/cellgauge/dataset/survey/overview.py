"""What a log holds, told without knowing its cell."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import find_peaks

from cellgauge.dataset.charge import LONG_GAP_S, gaps
from cellgauge.dataset.runs import column, has_values
from cellgauge.logs import table as col
from cellgauge.logs.units import SECONDS_PER_HOUR
from cellgauge.support.arrays import Floats, Mask

# Of the log's span of charge: a smaller turn is a pulse or braking, not a half cycle.
LEAST_SWING_SHARE = 0.2
LISTED_GAPS = 5


def overview(log: pd.DataFrame) -> dict[str, Any]:
    """Plain numbers and lists, fit for JSON."""
    time_s = column(log, col.TIME)
    timed = np.flatnonzero(np.isfinite(time_s))
    step_s = np.diff(time_s[timed])
    found = np.flatnonzero(gaps(step_s)) if step_s.size else timed[:0]
    longest = found[np.argsort(-step_s[found])][:LISTED_GAPS]
    return {
        "rows": len(log),
        "duration_s": float(np.ptp(time_s[timed])),
        "median_step_s": float(np.median(step_s)) if step_s.size else None,
        "ranges": {name: _range(log[name]) for name in log if has_values(log, name)},
        "gap_count": len(found),
        "longest_gaps": [
            {"at_s": float(time_s[timed[n]]), "length_s": float(step_s[n])} for n in longest
        ],
        **(_charge_facts(moved_ah(log)) if has_values(log, col.CURRENT) else {}),
    }


def moved_ah(log: pd.DataFrame) -> Floats:
    """The charge of each step: the counter's if there is one, else the current's."""
    step_s = np.diff(column(log, col.TIME)).clip(min=0)
    integral_ah = column(log, col.CURRENT)[1:] * step_s / SECONDS_PER_HOUR
    integral_ah[step_s > LONG_GAP_S] = 0.0
    counted_ah = np.diff(column(log, col.NET_CAPACITY))
    uncounted: Mask = np.isnan(counted_ah)
    return np.nan_to_num(np.where(uncounted, integral_ah, counted_ah))


def _range(values: pd.Series) -> dict[str, float]:
    missing = int(values.isna().sum())
    return {"min": float(values.min()), "max": float(values.max()), "missing": missing}


def _charge_facts(steps_ah: Floats) -> dict[str, Any]:
    net_ah = np.append(0.0, np.cumsum(steps_ah))
    least_ah = LEAST_SWING_SHARE * np.ptp(net_ah)
    # Padded, so that the log's two ends can be turning points.
    tops = find_peaks(np.pad(net_ah, 1, constant_values=net_ah.min()), prominence=least_ah)[0] - 1
    falls_ah = net_ah[tops] - np.minimum.reduceat(net_ah, tops) if tops.size else net_ah[:0]
    discharges_ah = falls_ah[falls_ah > least_ah].tolist()
    return {
        "charged_ah": float(steps_ah.clip(min=0).sum()),
        "discharged_ah": float(abs(steps_ah.clip(max=0).sum())),
        "cycles": len(discharges_ah),
        "cycle_discharges_ah": discharges_ah,
        "capacity_ah": max(discharges_ah, default=None),
    }
