"""The models that a new study's data can support."""

from __future__ import annotations

from typing import Any

from cellgauge.dataset.runs import temperature_c
from cellgauge.dataset.survey.coverage import has_charge
from cellgauge.study.starter.plan import Plan

RECOMMENDED = ("gauge", "voltage_gauge")


def inputs_for(plan: Plan) -> list[str]:
    warm = all(temperature_c(run) is not None for run in plan.runs)
    return ["voltage_v", "current_a", *["temperature_c"] * warm]


def models_for(plan: Plan) -> dict[str, dict[str, Any]]:
    """The two to ship, and simpler ones to judge them by."""
    models: dict[str, dict[str, Any]] = {kind: {"kind": kind} for kind in RECOMMENDED}
    if has_charge(plan.training):
        models["split_ann"] = {"kind": "network", "split_phases": True, "hidden": 1}
    kinds = ["ocv_lookup", "coulomb", "ekf", *["pack_ekf"] * (plan.cell.series > 1)]
    models |= {kind: {"kind": kind} for kind in kinds}
    return models
