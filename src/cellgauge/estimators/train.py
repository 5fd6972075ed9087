"""From a model's settings to the model."""

from __future__ import annotations

from dataclasses import replace

from cellgauge import __version__
from cellgauge.estimators.base import Estimator, Settings
from cellgauge.estimators.model import Model, Provenance
from cellgauge.estimators.samples import Limits, Sensor
from cellgauge.estimators.training import Training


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
