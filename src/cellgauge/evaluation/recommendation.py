"""Which model to ship, judged on validation runs alone."""

from __future__ import annotations

from collections.abc import Mapping
from statistics import fmean
from typing import Any, NamedTuple

import pandas as pd

from cellgauge.dataset.scenarios import MAIN_SCENARIOS


class Recommendation(NamedTuple):
    name: str
    rmse: float
    """As `validation_errors` gives it."""


def mean_rmse(of_model: Mapping[str, Any], split: str) -> float | None:
    """Over the main scenarios that the split has; `of_model` is an entry of metrics.json."""
    scenarios = of_model.get(split, {}).get("scenarios", {})
    errors = [scenarios[name]["rmse"] for name in MAIN_SCENARIOS if name in scenarios]
    return fmean(errors) if errors else None


def lives_rmse(of_model: Mapping[str, Any], split: str, key: str = "lives") -> float | None:
    rmse: float | None = of_model.get(split, {}).get(key, {}).get("mean", {}).get("rmse")
    return rmse


def validation_errors(metrics: Mapping[str, Any]) -> dict[str, float]:
    """By model. The scenarios weigh as much as the lives; either counts only if all have it."""
    judges = (mean_rmse, lives_rmse)
    both = {name: [judge(own, "validation") for judge in judges] for name, own in metrics.items()}
    table = pd.DataFrame(both, dtype=float).dropna(axis="columns", how="all").dropna()
    return {str(name): rmse for name, rmse in table.mean().dropna().items()}


def recommend(metrics: Mapping[str, Any]) -> Recommendation | None:
    """None if the study has no validation runs: test runs must not choose."""
    ranked = sorted((rmse, name) for name, rmse in validation_errors(metrics).items())
    return Recommendation(ranked[0][1], ranked[0][0]) if ranked else None
