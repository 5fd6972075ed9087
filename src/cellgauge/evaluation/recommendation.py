"""Which model to ship, judged on validation runs alone."""

from __future__ import annotations

from collections.abc import Mapping
from statistics import fmean
from typing import Any, NamedTuple

from cellgauge.dataset.scenarios import MAIN_SCENARIOS


class Recommendation(NamedTuple):
    name: str
    rmse: float
    """The mean over the main scenarios."""


def mean_rmse(of_model: Mapping[str, Any], split: str) -> float | None:
    """Over the main scenarios that the split has; `of_model` is an entry of metrics.json."""
    scenarios = of_model.get(split, {}).get("scenarios", {})
    errors = [scenarios[name]["rmse"] for name in MAIN_SCENARIOS if name in scenarios]
    return fmean(errors) if errors else None


def recommend(metrics: Mapping[str, Any]) -> Recommendation | None:
    """None if the study has no validation runs: test runs must not choose."""
    errors = {name: mean_rmse(of_model, "validation") for name, of_model in metrics.items()}
    ranked = sorted((rmse, name) for name, rmse in errors.items() if rmse is not None)
    return Recommendation(ranked[0][1], ranked[0][0]) if ranked else None
