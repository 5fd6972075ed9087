"""The models that a new study's data can support."""

from __future__ import annotations

import importlib.util
from typing import Any

from cellgauge.dataset.coverage import has_charge, temperature_c
from cellgauge.study.starter.plan import Plan


def inputs_for(plan: Plan) -> list[str]:
    warm = all(temperature_c(run) is not None for run in plan.runs)
    return ["voltage_v", "current_a", *["temperature_c"] * warm]


def models_for(plan: Plan) -> dict[str, dict[str, Any]]:
    inputs = inputs_for(plan)
    averaged = [*inputs, "voltage_v_avg_400s", "current_a_avg_400s"]
    models: dict[str, dict[str, Any]] = {}
    if has_charge(plan.training):
        models["split_ann"] = {"kind": "network", "split_phases": True, "hidden": 1}
    models["baseline_ann"] = {"kind": "network", "hidden": 9, "inputs": inputs[:2]}
    if importlib.util.find_spec("torch"):
        models["adam_ann"] = {"kind": "network", "solver": "adam", "hidden": 16, "inputs": averaged}
    kinds = ["ocv_lookup", "coulomb", "ekf", *["pack_ekf"] * (plan.cell.series > 1)]
    models |= {kind: {"kind": kind} for kind in kinds}
    return models
