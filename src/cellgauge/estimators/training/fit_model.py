"""From a model's settings to the model."""

from __future__ import annotations

import hashlib
from dataclasses import replace

import numpy as np

from cellgauge import __version__
from cellgauge.dataset.runs import SOC, VALIDATION
from cellgauge.dataset.scenarios import MAIN_SCENARIOS, cases
from cellgauge.estimators.core.estimator import Estimator
from cellgauge.estimators.core.model import Errors, Model, Provenance
from cellgauge.estimators.core.samples import Limits, Sensor
from cellgauge.estimators.training.settings import Settings, Training
from cellgauge.logs.table import CURRENT, TIME, VOLTAGE


def train_model(name: str, settings: Settings, training: Training) -> Model:
    training = replace(training, limits=Limits.of(training.cell, settings.max_gap_s))
    if feeder_settings := settings.feeder_settings():
        feeder = feeder_settings.fit(training).estimator
        training = replace(training, feeder=feeder, limits=_for(training.limits, feeder))
    fit = settings.fit(training)
    fed_by = training.feeder if fit.estimator.is_fed() else None
    model = Model(
        name=name,
        soc_basis=training.soc_basis,
        cell=training.cell,
        limits=_for(training.limits, fit.estimator, fed_by),
        estimator=fit.estimator,
        feeder=fed_by,
    )
    provenance = Provenance(
        cellgauge_version=__version__,
        settings=settings.model_dump(mode="json", exclude_none=True),
        seed=training.seed,
        ranges=_ranges(replace(training, feeder=None), model.sensors()),
        runs={run.name: int(run.table[SOC].count()) for run in training.runs},
        data_sha256=_data_hash(training),
        validation=_validation_errors(model, training),
        findings=fit.findings,
        curves=fit.curves,
    )
    return model.model_copy(update={"provenance": provenance})


def _for(limits: Limits, *parts: Estimator | None) -> Limits:
    return limits.model_copy(update={"cell_count": max(p.cell_count() for p in parts if p)})


def _ranges(training: Training, sensors: list[Sensor]) -> dict[Sensor, tuple[float, float]]:
    runs = [series.samples for series in training.series(sensors) if len(series.samples)]
    return {
        sensor: (min(run[sensor].min() for run in runs), max(run[sensor].max() for run in runs))
        for sensor in sensors
    }


def _data_hash(training: Training) -> str:
    digest = hashlib.sha256()
    for run in training.runs:
        digest.update(run.table.filter([TIME, VOLTAGE, CURRENT, SOC]).to_numpy(float).tobytes())
    return digest.hexdigest()


def _validation_errors(model: Model, training: Training) -> dict[str, Errors]:
    errors = {}
    for scenario in MAIN_SCENARIOS:
        sizes = []
        for case in cases(scenario, training.runs, VALIDATION, training.cell):
            size = np.abs(model.predict(case.table)["soc_percent"].to_numpy() - case.scored_percent)
            sizes += [size[np.isfinite(size)]] if np.isfinite(size).any() else []
        if sizes:
            rmse = np.mean([np.sqrt(np.mean(size**2)) for size in sizes])
            errors[scenario] = Errors(
                rmse=round(rmse, 4), max_error=round(max(map(np.max, sizes)), 4)
            )
    return errors
