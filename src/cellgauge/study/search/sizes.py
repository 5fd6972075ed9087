"""Flash as the cross compiler gives it, for a trained model or for a shape alone."""

from __future__ import annotations

import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from cellgauge.errors import InputError
from cellgauge.estimators.adaptive.adaptive import Adaptive, AdaptiveSettings
from cellgauge.estimators.compact.fusion.fusion import Fusion
from cellgauge.estimators.core.features import FEEDER, parse_name
from cellgauge.estimators.core.model import Model
from cellgauge.estimators.network.network import Network, NetworkSettings
from cellgauge.estimators.network.tanh_net import TanhNet
from cellgauge.estimators.training.settings import Training
from cellgauge.export.c_source import render, write_c
from cellgauge.export.targets.footprint import flash_bytes
from cellgauge.export.targets.toolchain import Toolchain
from cellgauge.study.search.space import Searchable, changed

Ranges = Mapping[str, tuple[float, float]]


@dataclass(frozen=True)
class Scale:
    tools: Toolchain
    fixed: bool
    _known: dict[str, int] = field(default_factory=dict)

    def flash_bytes(self, model: Model) -> int:
        if self.fixed and not model.has_fixed():
            raise InputError(f"`{model.name}` has no fixed-point form. Leave out --fixed.")
        source = render("model.c.j2", model, fixed=self.fixed)
        if source not in self._known:
            with tempfile.TemporaryDirectory(prefix="cellgauge-") as scratch:
                write_c(model, Path(scratch), fixed=self.fixed)
                self._known[source] = flash_bytes(model, Path(scratch), self.tools)
        return self._known[source]


def sketched(settings: Searchable) -> Searchable:
    """Settings that train in a moment, to a model with all the tables of the real one."""
    if isinstance(settings, NetworkSettings):
        brief = {"solver": "lm", "max_iter": 1, "restarts": 1, "max_rows": 100}
        return changed(settings, {"hidden": 1, **brief})
    if isinstance(settings, AdaptiveSettings):
        return changed(settings, {"hidden": 1, "max_iter": 1, "tune": False})
    return changed(settings, {"hidden": 1, "steps": 1, "power_ons": 10})


def ranges_of(training: Training) -> Ranges:
    sensors = training.sensors()
    samples = np.concatenate([one.samples for one in training.series(sensors)])
    return {s: (float(samples[s].min()), float(samples[s].max())) for s in sensors}


def stand_in(sketch: Model, settings: Searchable, ranges: Ranges) -> Model:
    """The sketch in a candidate's shape. Its weights mean nothing."""
    estimator = sketch.estimator
    if isinstance(estimator, Fusion | Adaptive):
        neurons = estimator.network.neurons[:1] * settings.hidden
        network = estimator.network.model_copy(update={"neurons": neurons})
        shaped = estimator.model_copy(update={"network": network})
        return sketch.model_copy(update={"estimator": shaped})
    assert isinstance(estimator, Network)
    assert isinstance(settings, NetworkSettings)
    listed = {"charge": settings.charge_inputs, "discharge": settings.discharge_inputs}
    nets = {
        phase: _net(listed.get(phase) or settings.inputs or net.inputs, settings.hidden, ranges)
        for phase, net in estimator.nets.items()
    }
    model = sketch.model_copy(update={"estimator": estimator.model_copy(update={"nets": nets})})
    trained = {sensor: ranges[sensor] for sensor in model.sensors()}
    provenance = model.provenance.model_copy(update={"ranges": trained})
    return model.model_copy(update={"provenance": provenance})


def _net(inputs: Sequence[str], hidden: int, ranges: Ranges) -> TanhNet:
    known = {**ranges, FEEDER: (0.0, 100.0)}
    spans = [known[parse_name(name)[0]] for name in inputs]
    rng = np.random.default_rng(0)
    return TanhNet(
        inputs=tuple(inputs),
        scaled_range="-1..1",
        input_low=tuple(low for low, _ in spans),
        input_high=tuple(max(high, low + 0.1) for low, high in spans),
        output_low=0,
        output_high=100,
        hidden_weights=rng.normal(size=(hidden, len(inputs))).tolist(),
        hidden_biases=rng.normal(size=hidden).tolist(),
        output_weights=rng.normal(size=hidden).tolist(),
        output_bias=0.1,
    )
