"""A cell model from whatever training runs a study has."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from cellgauge.dataset.runs import ONE_TEMPERATURE_C, TRAIN, Role, Run, has_labels
from cellgauge.dataset.survey.capacity import discharges, efficiency, labelled_capacity_ah
from cellgauge.dataset.survey.coverage import are_steady_discharges
from cellgauge.errors import InputError
from cellgauge.estimators.cell.cell_model import Capacity, CellModel
from cellgauge.estimators.cell.ocv import Ocv
from cellgauge.estimators.core.samples import Samples
from cellgauge.estimators.core.training_runs import Series, TrainingRuns
from cellgauge.schema import Record
from cellgauge.support.arrays import Floats

# Close together at both ends, where the curve is steep.
OCV_KNOTS_PERCENT = (0, 2, 5, 8, 12, 16, *range(20, 95, 5), 94, 97, 99, 100)
SOC_KNOTS_PERCENT = (0, 10, 20, 30, 40, 55, 70, 85, 100)
TEMPERATURE_SPACING_C, MOST_TEMPERATURES = 11.0, 6
POLYNOMIAL_DEGREE = 7
# Hysteresis is kept if it leaves no more than this share of the error.
HYSTERESIS_GAIN = 0.85
LEAST_ROWS = 50
# No circuit fits every load, so it should fit those of service. Slow tests, hard pulses and
# charges are long and would outweigh them; weighted so, they settle what those leave open.
WEIGHTS = {"ocv": 0.02, "pulse": 0.02, "capacity": 0.02, "train-charge": 0.1}
# The spread that a factor needs among the discharges before capacity is fitted against it.
CAPACITY_SPREADS = {"temperature_c": ONE_TEMPERATURE_C, "c_rate": 0.1, "cycles": 50}


class Identify(Record):
    """`identify` in params.yaml."""

    ocv: Literal["table", "polynomial"] = "table"
    """Or `polynomial`: of degree 7, fitted to the table."""
    rc_pairs: int = Field(default=2, ge=1, le=2)
    """Or 1."""
    hysteresis: Literal["auto"] | bool = "auto"
    """`auto` keeps it if it removes 15 % of the error; or `true`, `false`."""
    roles: tuple[Role, ...] | None = Field(default=None, min_length=1)
    """Fit on training runs of these roles only, such as `[ocv, pulse]`."""


def identify(training: TrainingRuns, settings: Identify, *, pin_rests: bool = False) -> CellModel:
    """With `pin_rests`, the few rows of rest in steady discharges weigh as much as all others."""
    from cellgauge.estimators.cell.fit_circuit import (
        HYSTERESIS_SPAN_PERCENT,
        Knots,
        Trace,
        fit_circuit,
    )

    runs = [run for run in training_runs(training) if run.role in (settings.roles or [run.role])]
    series = [
        one for one in training.series(training.sensors()) if one.run in runs and len(one.samples)
    ]
    soc_percent = [np.where(one.split == TRAIN, one.soc_percent, np.nan) for one in series]
    if sum(((soc >= 0) & (soc <= 100)).sum() for soc in soc_percent) < LEAST_ROWS:
        raise InputError(
            f"a cell model needs {LEAST_ROWS} labelled training rows. Add logs, or widen "
            "`identify.roles`."
        )
    capacity = counted_capacity(training)
    samples = np.concatenate([_from_rest(one) for one in series])
    weight = np.concatenate(
        [np.full(len(one.samples), WEIGHTS.get(one.run.role, 1.0)) for one in series]
    )
    is_steady = are_steady_discharges(runs, training.cell)
    resting = np.abs(samples["current_a"]) <= training.cell.rest_current_a
    if pin_rests and is_steady and resting.any():
        weight[resting] *= max(np.sum(~resting) / np.sum(resting), 1.0)
    trace = Trace(
        samples["elapsed_s"],
        samples["current_a"] / capacity.ah,
        samples["mean_current_a"] / capacity.ah,
        samples["voltage_v"],
        samples["temperature_c"],
        np.concatenate(soc_percent),
        weight,
        is_steady,
    )
    knots = Knots(
        np.array(OCV_KNOTS_PERCENT, float),
        np.array(SOC_KNOTS_PERCENT, float),
        _temperatures(series),
    )
    options = (False, True) if settings.hysteresis == "auto" else (bool(settings.hysteresis),)
    fits = [fit_circuit(trace, knots, settings.rc_pairs, hysteresis=option) for option in options]
    fit = fits[-1] if fits[-1].error_v < HYSTERESIS_GAIN * fits[0].error_v else fits[0]
    return CellModel(
        ocv=_ocv(fit.ocv_v, settings),
        soc_percent=SOC_KNOTS_PERCENT,
        temperature_c=knots.temperature_c.tolist(),
        resistances_ohm=(fit.drops_v / capacity.ah).round(9).tolist(),
        time_constants_s=fit.time_constants_s.round(3).tolist(),
        hysteresis_v=round(fit.hysteresis_v, 6),
        hysteresis_span_percent=HYSTERESIS_SPAN_PERCENT,
        capacity=capacity,
        efficiency=efficiency(training_runs(training), training.cell) or 1.0,
    )


def training_runs(training: TrainingRuns) -> list[Run]:
    return [r for r in training.runs if has_labels(r, TRAIN)]


def counted_capacity(training: TrainingRuns) -> Capacity:
    """What 100 points hold. On the rated basis that is fixed, whatever the cell delivers."""
    if training.soc_basis == "rated":
        return Capacity(ah=training.cell.capacity_ah)
    runs = training_runs(training)
    return measured_capacity(training) or Capacity(ah=labelled_capacity_ah(runs, training.cell))


def measured_capacity(training: TrainingRuns) -> Capacity | None:
    """A plane through the complete discharges, in those factors that vary among them."""
    table = discharges(training_runs(training), training.cell)
    if table.empty:
        return None
    usual_c_rate = float(table["c_rate"].median())
    factors = table[list(CAPACITY_SPREADS)] - [25.0, usual_c_rate, 0.0]
    spreads = (factors.quantile(0.9) - factors.quantile(0.1)).where(factors.notna().all())
    varied = list(spreads.index[spreads >= pd.Series(CAPACITY_SPREADS)])[: max(len(table) - 2, 0)]
    design = np.column_stack([np.ones(len(table)), factors[varied]])
    ah, *slopes_ah = np.linalg.lstsq(design, table["capacity_ah"])[0].tolist()
    shares = dict(zip(varied, np.divide(slopes_ah, ah).tolist(), strict=True))
    return Capacity(
        ah=ah,
        c_rate=usual_c_rate * training.cell.capacity_ah / ah,
        per_degc=shares.get("temperature_c", 0.0),
        per_c_rate=shares.get("c_rate", 0.0) * ah / training.cell.capacity_ah,
        per_cycle=shares.get("cycles", 0.0),
    )


def _from_rest(series: Series) -> Samples:
    samples = series.samples.copy()
    samples["elapsed_s"][0], samples["mean_current_a"][0] = np.inf, 0.0
    return samples


def _temperatures(series: Sequence[Series]) -> Floats:
    """One knot where all runs share an ambient: their self-heating would pass for SOC."""
    medians_c = [np.median(one.samples["temperature_c"]) for one in series]
    if np.ptp(medians_c) < ONE_TEMPERATURE_C:
        return np.array([round(float(np.median(medians_c)), 1)])
    low_c = min(np.quantile(one.samples["temperature_c"], 0.05) for one in series)
    count = min(1 + round((max(medians_c) - low_c) / TEMPERATURE_SPACING_C), MOST_TEMPERATURES)
    # Closer together in the cold, where resistance climbs fastest.
    return np.asarray((low_c + (max(medians_c) - low_c) * np.linspace(0, 1, count) ** 1.3).round(1))


def _ocv(voltage_v: Floats, settings: Identify) -> Ocv:
    polynomial = []
    if settings.ocv == "polynomial":
        soc_percent = np.linspace(0, 100, 201)
        curve_v = np.interp(soc_percent, OCV_KNOTS_PERCENT, voltage_v)
        polynomial = np.polyfit(soc_percent / 50 - 1, curve_v, POLYNOMIAL_DEGREE).tolist()
    return Ocv(
        soc_percent=OCV_KNOTS_PERCENT, voltage_v=voltage_v.round(6).tolist(), polynomial=polynomial
    )
