"""Choose the models that a new study's logs can train."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from cellgauge.dataset.phases import phase_of
from cellgauge.dataset.runs import PHASE, Run, column
from cellgauge.dataset.splits import assign
from cellgauge.dataset.survey.coverage import are_steady_discharges, has_charge
from cellgauge.errors import InputError
from cellgauge.estimators.core.features import Features
from cellgauge.estimators.core.samples import Limits
from cellgauge.estimators.lead_acid.slope_table import SlopeTableSettings
from cellgauge.estimators.lead_acid.steady_discharges import discharges_by_load
from cellgauge.estimators.training.settings import Training
from cellgauge.logs.table import CURRENT
from cellgauge.study.starter.plan import Plan

RECOMMENDED = {"gauge": "adaptive", "voltage_gauge": "voltage_gauge"}


def models_for(plan: Plan) -> tuple[dict[str, dict[str, Any]], list[str]]:
    """The two to ship and simpler ones to judge them by; and what the logs lack for another."""
    models: dict[str, dict[str, Any]] = {name: {"kind": kind} for name, kind in RECOMMENDED.items()}
    if has_charge(plan.training):
        models["split_ann"] = {"kind": "network", "split_phases": True, "hidden": 1}
    kinds = ["ocv_lookup", "coulomb", "ekf", *["pack_ekf"] * (plan.cell.series > 1)]
    gaps = []
    if are_steady_discharges(plan.training, plan.cell):
        if _has_load_tables(plan):
            kinds.append("slope_table")
        else:
            gaps.append(
                f"No constant current from full until the terminals read "
                f"{plan.cell.voltage_min_v:g} V, so slope_table is left out."
            )
    return models | {kind: {"kind": kind} for kind in kinds}, gaps


def _has_load_tables(plan: Plan) -> bool:
    """Asked of the fit itself, so that no model is listed that the first run would refuse."""

    def with_phases(run: Run) -> Run:
        phase = phase_of(column(run.table, CURRENT), plan.cell.rest_current_a)
        return replace(run, table=run.table.assign(**{PHASE: phase}))

    runs = tuple(map(with_phases, assign(plan.runs, plan.split, seed=0)))
    training = Training(runs, plan.cell, Limits.of(plan.cell), Features(), 0, plan.labels.basis)
    defaults = SlopeTableSettings()
    try:
        return bool(discharges_by_load(training, defaults.load_tolerance, defaults.dip_s))
    except InputError:
        return False
