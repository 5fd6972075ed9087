"""Train a gauge: the network through its filter, then the band and the forecasts."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cellgauge.dataset.scenarios import MAIN_SCENARIOS
from cellgauge.errors import InputError, suggestion
from cellgauge.estimators.compact.fit.power_ons import MOST_UPDATES, draw, power_on_of
from cellgauge.estimators.compact.fit.through_filter import PowerOn, Schedule, train_through_filter
from cellgauge.estimators.compact.fusion.filtering import Noise
from cellgauge.estimators.compact.fusion.fusion import Fusion, FusionSettings, Service
from cellgauge.estimators.compact.fusion.trust_net import TrustNet
from cellgauge.estimators.core.kernel import Kernel
from cellgauge.estimators.readout.fit_forecasts import (
    default_readout,
    fit_forecasts,
    trained_ranges,
)
from cellgauge.estimators.training.settings import Fit, Training
from cellgauge.estimators.training.tuning import Trial, trials
from cellgauge.support.arrays import Floats, as_float32

COVERAGE = 0.95


def fit_fusion(
    kind: type[Fusion],
    make: Callable[..., Fusion],
    settings: FusionSettings,
    training: Training,
    variances: Floats,
    charging_c_rate: float,
) -> Fit:
    """`make` builds the kind from the shared fields. `variances` is as the trainer takes it."""
    rng, width = np.random.default_rng(training.seed), len(kind.inputs)
    gauge = make(
        cell_model=training.cell_model(),
        network=TrustNet(
            centres=[0.0] * width, neurons=[[0.0] * (width + 3)], soc_bias=0, trust_bias=0
        ),
        noise=_noise(variances[:, 0]),
        service=Service(**default_readout(training, charging_c_rate)),
    )
    used = _used(kind.inputs, settings.left_out)
    groups = trials(training, gauge.sensors(), MAIN_SCENARIOS)
    drawn = list(draw(gauge, training, settings, rng))
    held_out = [one for group in groups for trial in group if (one := _power_on(gauge, trial))]
    masked = [[replace(one, inputs=one.inputs * used) for one in own] for own in (drawn, held_out)]
    schedule = Schedule(**settings.model_dump(include=set(Schedule.__annotations__)))
    trained = train_through_filter(masked[0], masked[1], variances, schedule, rng)
    network = TrustNet(
        centres=as_float32(trained.centres),
        neurons=as_float32(
            np.column_stack([trained.hidden_weights, trained.hidden_biases, trained.outputs[:-1]])
        ),
        soc_bias=trained.outputs[-1, 0],
        trust_bias=trained.outputs[-1, 1],
    )
    service = gauge.service.model_copy(update={"trained": trained_ranges(gauge, training)})
    gauge = gauge.model_copy(
        update={"network": network, "noise": _noise(trained.variances), "service": service}
    )
    gauge = fit_forecasts(_calibrated(gauge, groups), "service", training)
    return Fit(gauge, {"inputs": kind.inputs}, trained.curves)


def _noise(variances: Floats) -> Noise:
    return Noise(**dict(zip(Noise.model_fields, variances.tolist(), strict=False)))


def _used(names: tuple[str, ...], left_out: tuple[str, ...]) -> Floats:
    for word in left_out:
        if not any(word in name for name in names):
            raise InputError(
                f"`left_out`: no input's name holds `{word}`. {suggestion(word, names)}"
            )
    return np.array([not any(word in name for word in left_out) for name in names], dtype=float)


def _power_on(gauge: Fusion, trial: Trial) -> PowerOn | None:
    label = np.full(len(trial.samples), np.nan)
    label[trial.scored] = trial.soc_percent
    return power_on_of(gauge, trial.samples, label, False, MOST_UPDATES)


def _calibrated(gauge: Fusion, groups: list[list[Trial]]) -> Fusion:
    """Scale the band so that it holds COVERAGE of the rows in every scenario."""
    ratio = max(_needed_widening(gauge.kernel(), group) for group in groups)
    band_scale = float(np.clip(round(gauge.noise.band_scale * ratio, 3), 0.1, 1000))
    return gauge.model_copy(
        update={"noise": gauge.noise.model_copy(update={"band_scale": band_scale})}
    )


def _needed_widening(kernel: Kernel, group: list[Trial]) -> float:
    """Each run weighs the same."""
    ratios, weights = [], []
    for trial in group:
        trace = kernel.trace(trial.samples)[trial.scored]
        ratios.append(
            np.abs(trace[:, 0] - trial.soc_percent) / trace[:, kernel.column("uncertainty_percent")]
        )
        weights.append(np.full(len(trace), 1 / len(trace)))
    all_ratios, all_weights = np.concatenate(ratios), np.concatenate(weights)
    return float(np.quantile(all_ratios, COVERAGE, weights=all_weights, method="inverted_cdf"))
