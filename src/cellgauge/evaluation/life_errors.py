"""Every model's errors over the lives that are spliced from one split's runs."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from statistics import fmean
from typing import Literal

import numpy as np

from cellgauge.dataset.cell import Cell
from cellgauge.dataset.lives import CYCLE, HEALTH, LIVES, OTHER_SOC, Legs, Lives, Splicer
from cellgauge.dataset.runs import SOC, Run
from cellgauge.dataset.scenarios import Case
from cellgauge.errors import CheckError, InputError
from cellgauge.estimators.core.model import Model
from cellgauge.estimators.core.samples import Limits, Readings, Sensor, readings_of
from cellgauge.evaluation.metrics import Metrics, rounded
from cellgauge.evaluation.robustness import BAND
from cellgauge.support.arrays import Floats, Mask

LEARNT_HEALTH = "health_percent"
# Of the plain life. All lives together have 16 times its rows.
MOST_ROWS = 80_000
# With fewer, `swapped` would score no cycle of the old battery.
LEAST_CYCLES = 4
# The figures that are summed up over the lives, and which end of each is the worst.
WORST = {
    "rmse": max,
    "max_error": max,
    "band_coverage": min,
    "band_width": max,
    "health_error": max,
}

Figures = dict[str, float]


def splicer_of(
    runs: Sequence[Run], split: int, cell: Cell, soc_basis: Literal["rated", "present"]
) -> Splicer:
    """Long runs get fewer cycles."""
    legs = Legs.of(runs, split)
    mild = legs.mild()
    cycle_rows = sum(fmean(map(len, own)) for own in (mild.discharges, mild.charges) if own)
    cycles = np.clip(MOST_ROWS // max(cycle_rows, 1), LEAST_CYCLES, Splicer.cycles)
    return Splicer(legs, cell, soc_basis, int(cycles))


def life_errors(
    models: Mapping[str, Model], splicer: Splicer, among: Lives = LIVES
) -> dict[str, dict[str, Metrics]]:
    """Model → life, `mean` or `worst` → metrics. A model that has no life is left out."""
    table: dict[str, dict[str, Figures]] = {}
    for life in among:
        cases: dict[str, list[Figures]] = {}
        for case in splicer.cases(life, among):
            for name, figures in case_errors(models, case):
                cases.setdefault(name, []).append(figures)
        for name, own in cases.items():
            table.setdefault(name, {})[life] = _joined(own)
    return {
        name: {life: rounded(figures) for life, figures in (lives | _overall(lives)).items()}
        for name, lives in table.items()
    }


def case_errors(models: Mapping[str, Model], case: Case) -> Iterator[tuple[str, Figures]]:
    """Over the labelled rows that a model accepts. Models with the same sensors share readings."""
    read: dict[tuple[tuple[Sensor, ...], Limits], tuple[Readings, Mask] | None] = {}
    labels, last = labels_of(case), case.table.iloc[-1]
    for name, model in models.items():
        if (key := (tuple(model.sensors()), model.limits)) not in read:
            read[key] = None
            # The runs that were spliced may lack a sensor that others have.
            with suppress(InputError):
                read[key] = readings_of(case.table, *key)
        if not (found := read[key]) or np.isnan(own_labels := labels[found[1]]).all():
            continue
        columns = (output.column for output in model.outputs())
        answer = dict(zip(columns, model.run(found[0]).T, strict=True))
        if not np.isfinite(answer[SOC]).all():
            raise CheckError(f"{model.name} gives no number on part of {case.run}.")
        yield name, _errors(answer, own_labels, last[HEALTH]) | {"cycles": last[CYCLE] + 1}


def labels_of(case: Case) -> Floats:
    """A column for each basis, of which a new cell has one."""
    return np.asarray(case.table.filter([SOC, OTHER_SOC]))


def nearer_label(soc_percent: Floats, labels: Floats) -> Floats:
    """A model that reads the voltage gives an old cell's SOC over what it now holds: no error."""
    return labels[:, int(np.nansum((labels - soc_percent[:, None]) ** 2, axis=0).argmin())]


def _errors(answer: Mapping[str, Floats], labels: Floats, true_health_percent: float) -> Figures:
    scored = np.isfinite(label := nearer_label(answer[SOC], labels))
    size = np.abs(answer[SOC] - label)[scored]
    figures = {"rmse": np.sqrt(np.mean(size**2)), "max_error": size.max()}
    if BAND in answer:
        band = answer[BAND][scored]
        figures |= {"band_coverage": np.mean(size <= band), "band_width": band.mean()}
    if LEARNT_HEALTH in answer:
        learnt = answer[LEARNT_HEALTH][-1]
        figures |= {LEARNT_HEALTH: learnt, HEALTH: true_health_percent}
        figures["health_error"] = abs(learnt - true_health_percent)
    return figures


def _joined(cases: Sequence[Figures]) -> Figures:
    """A life with errors of both signs has two cases. Their healths would cancel in a mean."""
    furthest = max(cases, key=lambda figures: figures.get("health_error", 0.0))
    averaged = furthest.keys() & {"rmse", "band_coverage", "band_width"}
    means = {key: fmean(figures[key] for figures in cases) for key in averaged}
    return furthest | means | {"max_error": max(figures["max_error"] for figures in cases)}


def _overall(lives: Mapping[str, Figures]) -> dict[str, Figures]:
    keys = [key for key in WORST if all(key in figures for figures in lives.values())]
    columns = {key: [figures[key] for figures in lives.values()] for key in keys}
    return {
        "mean": {key: fmean(values) for key, values in columns.items()},
        "worst": {key: WORST[key](values) for key, values in columns.items()},
    }
