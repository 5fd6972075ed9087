"""A model's errors in each scenario, and how long it takes to find the SOC."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cellgauge.dataset.runs import SOC, column
from cellgauge.dataset.scenarios import Case
from cellgauge.errors import located
from cellgauge.estimators.core.model import Model
from cellgauge.evaluation.metrics import Metrics, rounded
from cellgauge.support.arrays import Floats

BAND = "uncertainty_percent"
# An estimate has converged once it stays this close for this long.
CONVERGED_POINTS, CONVERGED_FOR_S = 3.0, 300.0


def scenario_errors(model: Model, cases: Sequence[Case]) -> Metrics:
    """RMSE and MAE are taken per case and then averaged, so that a long run weighs no more."""
    sizes, times_s, settled, held = [], [], [], []
    for case in cases:
        with located(case.run):
            answer = model.predict(case.table, case.initial_soc_percent)
        size = np.abs(column(answer, SOC) - column(case.table, SOC))
        scored = np.isfinite(size) & (case.time_s >= case.settling_s)
        if scored.any():
            sizes.append(size[scored])
            times_s.append(time_to_converge_s(case.time_s, size))
            settled.append(size[scored & (case.time_s >= times_s[-1])].max(initial=0.0))
            if BAND in answer:
                held.append((size <= column(answer, BAND))[scored])
    if not sizes:
        return {}
    typical_s = float(np.median(times_s))
    figures = {
        "rmse": np.mean([np.sqrt(np.mean(size**2)) for size in sizes]),
        "mae": np.mean([size.mean() for size in sizes]),
        "max_error": max(size.max() for size in sizes),
        "converge_s": typical_s if np.isfinite(typical_s) else None,
        "converged_share": np.isfinite(times_s).mean(),
        "max_error_converged": max(settled) if np.isfinite(times_s).any() else None,
    }
    if held:
        figures["band_coverage"] = np.concatenate(held).mean()
    return rounded(figures) | {"cases": len(sizes)}


def time_to_converge_s(time_s: Floats, size_points: Floats) -> float:
    """When the first long enough stretch of small errors begins; infinite if there is none."""
    known = np.isfinite(size_points)
    close, time_s = size_points[known] <= CONVERGED_POINTS, time_s[known]
    starts, stops = np.flatnonzero(np.diff(close, prepend=False, append=False)).reshape(-1, 2).T
    lasting = time_s[stops - 1] - time_s[starts] >= min(CONVERGED_FOR_S, float(np.ptp(time_s)))
    return float(time_s[starts[lasting][0]]) if lasting.any() else float("inf")
