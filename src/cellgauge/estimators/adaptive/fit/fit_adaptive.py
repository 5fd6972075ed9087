"""Fit the voltage without some runs, tune the filter on those, and then fit it on all."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from cellgauge.dataset.runs import TRAIN, VALIDATION, Run, column, has_labels
from cellgauge.estimators.adaptive.adaptive import Adaptive, AdaptiveSettings
from cellgauge.estimators.adaptive.fit.defaults import DEFAULTS
from cellgauge.estimators.adaptive.fit.fit_voltage import Rows, VoltageFit
from cellgauge.estimators.adaptive.fit.trials import Tuning, needed_widening, trials_of
from cellgauge.estimators.adaptive.fit.updates import Updates
from cellgauge.estimators.adaptive.noise import Tolerances
from cellgauge.estimators.cell.cell_model import CellModel
from cellgauge.estimators.core.board import Board
from cellgauge.estimators.readout.battery import DisplayAndForecast
from cellgauge.estimators.readout.fit_forecasts import (
    default_readout,
    fit_forecasts,
    trained_ranges,
)
from cellgauge.estimators.training.settings import Fit, Training
from cellgauge.estimators.voltage_model.voltage_net import TERMS, WIDTH, VoltageNet
from cellgauge.logs.table import CURRENT
from cellgauge.schema.records import R
from cellgauge.support.arrays import Floats

# How well the model fits differs from cell to cell. Each of these groups gets one factor.
TUNED = (("noise_v", "noise_share"), ("error_v", "error_share"), ("error_span_percent",))
# A few runs that happen to fit well must not make the filter sure of itself.
LEAST_FACTORS, MOST_FACTOR = np.array([0.1, 0.5, 0.3]), 30.0
TUNING_ITERATIONS = 4
# So few unseen runs cannot show that the filter's own band is too wide.
FEW_RUNS = 3
# One in so many of the training discharges is held out of the first fit.
HOLD_ONE_IN = 3
# A load whose RMS current is this many times the usual one is of another kind.
HARDER_RATIO = 1.25
# Of the forecasts' resistances. Each takes 84 bytes of flash.
MOST_TEMPERATURES = 4


def fit_adaptive(settings: AdaptiveSettings, training: Training) -> Fit:
    rng, gauge = np.random.default_rng(training.seed), unfitted(settings, training)
    voltage = VoltageFit(gauge.cell_model.ocv, training.cell.voltage_max_v, settings.hidden, rng)

    def fitted(left_out: Sequence[Run], iterations: int) -> VoltageNet:
        return voltage.fit(
            rows_of(gauge, training, left_out, rng), iterations, settings.weight_decay
        )

    held_out = _held_out(training.runs)
    gauge = _changed(gauge, network=fitted(held_out, settings.max_iter))
    unseen = [run for run in training.runs if run in held_out or has_labels(run, VALIDATION)]
    if trials := trials_of(gauge, training, unseen or training.runs):
        if settings.tune:
            tuning = Tuning(lambda logs: [scaled(gauge, logs).ekf()], [trials])
            gauge = scaled(gauge, tuning.best(np.zeros(len(TUNED)), TUNING_ITERATIONS))
        # A split by row leaves no run wholly unseen.
        whole = [run for run in unseen if run in held_out or not has_labels(run, TRAIN)]
        loads = sum(run.role in ("train", "validation") for run in whole)
        widening = np.clip(
            needed_widening(gauge.ekf(), trials), FEW_RUNS / max(loads, FEW_RUNS), 50
        )
        band_scale = round(float(gauge.tolerances.band_scale * widening), 3)
        gauge = _changed(gauge, tolerances=_changed(gauge.tolerances, band_scale=band_scale))
    readout = _changed(gauge.readout, trained=trained_ranges(gauge, training))
    network = fitted((), settings.max_iter // 2) if held_out else gauge.network
    gauge = fit_forecasts(_changed(gauge, network=network, readout=readout), "readout", training)
    findings = {
        "held_out_for_tuning": [run.name for run in held_out],
        "median_voltage_error_v": round(voltage.median_error_v(), 5),
    }
    return Fit(gauge, findings, {"voltage_loss": voltage.curve})


def unfitted(settings: AdaptiveSettings, training: Training) -> Adaptive:
    cell_model = _thinned(training.cell_model())
    ocv = cell_model.ocv.model_copy(update={"polynomial": ()})
    return Adaptive(
        cell_model=cell_model,
        network=VoltageNet(ocv=ocv, neurons=[[0.0] * (WIDTH + 1 + TERMS)], biases=[0.0] * TERMS),
        board=settings.board or Board(),
        tolerances=DEFAULTS,
        readout=DisplayAndForecast(**default_readout(training, training.cell.rest_c_rate)),
        soc_basis=training.soc_basis,
    )


def rows_of(
    gauge: Adaptive, training: Training, left_out: Sequence[Run], rng: np.random.Generator
) -> Rows:
    runs = []
    for one in training.series(gauge.sensors()):
        if one.run not in left_out and len(one.samples):
            label = np.where(one.split == TRAIN, one.soc_percent, np.nan)
            runs.append((one.run.role, Updates.of(gauge.ekf(), one.samples, label)))
    return Rows.of(runs, rng)


def scaled(gauge: Adaptive, logs: Floats) -> Adaptive:
    """With each group of TUNED times the exponential of one of `logs`."""
    factors = np.exp(logs.clip(np.log(LEAST_FACTORS), np.log(MOST_FACTOR)))
    changes = {
        name: float(f"{getattr(gauge.tolerances, name) * factor:.4g}")
        for names, factor in zip(TUNED, factors, strict=True)
        for name in names
    }
    return _changed(gauge, tolerances=Tolerances(**(dict(gauge.tolerances) | changes)))


def _changed(record: R, **changes: Any) -> R:
    return record.model_copy(update=changes)


def _held_out(runs: Sequence[Run]) -> list[Run]:
    """The hardest kind of load, where the logs have several; else every few runs."""
    driven = [
        run
        for run in runs
        if run.role == "train" and not has_labels(run, VALIDATION) and has_labels(run, TRAIN)
    ]
    if len(driven) < 2:
        return []
    rms_a = np.array([np.sqrt(np.nanmean(column(run.table, CURRENT) ** 2)) for run in driven])
    harder = rms_a > HARDER_RATIO * np.median(rms_a)
    return [driven[index] for index in np.flatnonzero(harder)] or driven[1::HOLD_ONE_IN]


def _thinned(cell_model: CellModel) -> CellModel:
    """With the temperatures from which the others are best interpolated."""
    degrees, ohms = np.array(cell_model.temperature_c), np.array(cell_model.resistances_ohm)
    typical = np.median(ohms.sum(axis=2), axis=1)
    choices = map(list, combinations(range(len(degrees)), min(len(degrees), MOST_TEMPERATURES)))
    kept = min(
        choices,
        key=lambda rows: abs(np.interp(degrees, degrees[rows], typical[rows]) / typical - 1).sum(),
    )
    return _changed(
        cell_model,
        temperature_c=tuple(cell_model.temperature_c[row] for row in kept),
        resistances_ohm=tuple(cell_model.resistances_ohm[row] for row in kept),
    )
