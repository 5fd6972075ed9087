"""Train a network by the error of the Kalman filter that takes it as a measurement.

The network has two outputs: an SOC, and how far to trust it. The filter's states are the SOC, the
rate at which a sensor offset drains it, and the error of the capacity. Gradients come from running
the filter backwards, so the network learns to be right where the filter needs it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from cellgauge.estimators.compact.fusion.filter_pass import (
    LABEL,
    NOISES,
    SAVED,
    WEIGHT,
    filter_pass,
)
from cellgauge.fitting.rotated_adam import RotatedAdam
from cellgauge.support.arrays import Floats

SEQUENCES_PER_BATCH = 24
# The SOC and the trust are these spans times the network's outputs, plus these middles.
SPANS, MIDDLES = np.array([30.0, 0.3]), np.array([50.0, 0.7])
# Directions in which the standardised inputs spread less than this are noise, and stay small.
WHITENING_FLOOR = 0.15
# Beside the filter's error, the network's own keeps it a fair estimate where it is not trusted.
DIRECT_SHARE = 0.1
WARM_UP_STEPS = 50
CHECKS = 20


@dataclass(frozen=True)
class PowerOn:
    """One power-on: the network's `inputs` and the filter's `steps` of filter_pass."""

    inputs: Floats
    steps: Floats


@dataclass(frozen=True)
class Schedule:
    hidden: int
    steps: int
    learning_rate: float
    weight_decay: float
    through_filter: bool
    """If not, the SOC is fitted by its own error, and the trust is one number."""


@dataclass(frozen=True)
class Trained:
    """For inputs less `centres`. `outputs` has a row per neuron and then the biases."""

    centres: Floats
    hidden_weights: Floats
    hidden_biases: Floats
    outputs: Floats
    variances: Floats
    curves: dict[str, list[float]]


def train_through_filter(
    training: Sequence[PowerOn],
    validation: Sequence[PowerOn],
    variances: Floats,
    schedule: Schedule,
    rng: np.random.Generator,
) -> Trained:
    """`variances` has rows of first value, lowest and highest, for the filter's NOISES."""
    inputs = np.concatenate([one.inputs for one in training])
    centres, whitening = inputs.mean(axis=0), _whitening(inputs)
    training, validation = (
        [_whitened(one, centres, whitening) for one in group] for group in (training, validation)
    )
    hidden = schedule.hidden
    layer = rng.normal(0, 0.6 / math.sqrt(len(centres)), (len(centres) + 1, hidden))
    layer[-1] = rng.normal(0, 0.5, hidden)
    outputs = np.vstack([rng.normal(0, [0.1, 0.01], (hidden, 2)), [0.0, 0.0]])
    outputs[:, 1] *= schedule.through_filter
    first, lowest, highest = np.log(variances.T)
    parameters = [layer, outputs, first]
    ends = np.cumsum([values.size for values in parameters])
    adam = RotatedAdam(ends[-1])
    curves: dict[str, list[float]] = {"train_loss": [], "validation_loss": []}
    with threadpool_limits(1):
        for step in range(1, schedule.steps + 1):
            batch = [training[n] for n in rng.integers(len(training), size=SEQUENCES_PER_BATCH)]
            loss, gradients = _loss(parameters, batch, schedule.through_filter)
            gradients[0][:-1] += schedule.weight_decay * layer[:-1]
            gradients[1][:-1] += schedule.weight_decay * outputs[:-1]
            rate = (
                schedule.learning_rate
                * min(step / WARM_UP_STEPS, 1.0)
                * (1.01 - step / schedule.steps)
            )
            direction = adam.direction(np.concatenate([g.ravel() for g in gradients]))
            for values, part in zip(parameters, np.split(direction, ends[:-1]), strict=True):
                values -= rate * part.reshape(values.shape)
            outputs[:-1, 1] *= schedule.through_filter
            np.clip(first, lowest, highest, out=first)
            if step % max(schedule.steps // CHECKS, 1) == 0:
                curves["train_loss"].append(round(loss, 4))
                curves["validation_loss"] += (
                    [round(_loss(parameters, validation)[0], 4)] if validation else []
                )
    scaled = outputs * SPANS
    scaled[-1] += MIDDLES
    return Trained(centres, (whitening @ layer[:-1]).T, layer[-1], scaled, np.exp(first), curves)


def _whitening(inputs: Floats) -> Floats:
    """Averages of one signal are nearly alike; their differences would be too slow to learn."""
    spread = inputs.std(axis=0)
    gains = np.divide(1, spread, out=np.zeros_like(spread), where=spread > 1e-9)
    variances, axes = np.linalg.eigh(np.cov((inputs * gains).T))
    return np.asarray(gains[:, None] * axes / np.sqrt(variances + WHITENING_FLOOR**2) @ axes.T)


def _whitened(one: PowerOn, centres: Floats, whitening: Floats) -> PowerOn:
    inputs = np.column_stack([(one.inputs - centres) @ whitening, np.ones(len(one.inputs))])
    return PowerOn(inputs.astype(np.float32), one.steps)


def _loss(
    parameters: list[Floats], batch: Sequence[PowerOn], through_filter: bool = True
) -> tuple[float, list[Floats]]:
    """The mean over the sequences, and its gradient."""
    layer, outputs = (values.astype(np.float32) for values in parameters[:2])
    inputs = np.concatenate([one.inputs for one in batch])
    steps = np.concatenate([one.steps for one in batch])
    activations = np.tanh(inputs @ layer)
    measured = (activations @ outputs[:-1] + outputs[-1]) * SPANS + MIDDLES
    variances, slopes, noise_slopes = (
        np.exp(parameters[2]),
        np.zeros_like(measured),
        np.zeros(NOISES),
    )
    saved, loss, start = np.empty((max(len(one.steps) for one in batch), SAVED)), 0.0, 0
    for one in batch:
        rows = slice(start, start := start + len(one.steps))
        loss += filter_pass(one.steps, measured[rows], variances, saved, slopes[rows], noise_slopes)
    error = measured[:, 0] - steps[:, LABEL]
    direct = steps[:, WEIGHT] * error / np.sqrt(1 + error**2)
    slopes[:, 0] = slopes[:, 0] + DIRECT_SHARE * direct if through_filter else direct
    slopes = (slopes * SPANS / len(batch)).astype(np.float32)
    by_outputs = np.vstack([activations.T @ slopes, slopes.sum(axis=0)])
    by_outputs[:-1, 1] *= through_filter
    by_layer = inputs.T @ (slopes @ outputs[:-1].T * (1 - activations**2))
    return loss / len(batch), [by_layer, by_outputs, noise_slopes * variances / len(batch)]
