"""One network, y = LW · tanh(IW · x + b1) + b2, with the min–max scalers around it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from cellgauge.dataset.runs import TRAIN, VALIDATION
from cellgauge.estimators.core.features import InputNames
from cellgauge.estimators.core.kernel import table
from cellgauge.estimators.core.state import State
from cellgauge.estimators.network.averages import Averages, value
from cellgauge.estimators.network.examples import Examples
from cellgauge.schema import Record
from cellgauge.support.arrays import Floats
from cellgauge.support.jit import jit

MAX_HIDDEN = 256
# The least range of an input that can be scaled: less than one step of any reading.
MIN_SPAN = 1e-7
ScaledRange = Literal["0..1", "-1..1"]
# Far beyond any trained weight, and far from overflowing float32.
Weight = Annotated[float, Field(ge=-1e9, le=1e9)]


class Layers(NamedTuple):
    """A network with its scalers folded in. A row of `neurons` is [IW…, b1, LW]."""

    hidden: int
    neurons: Floats
    output_bias: float


class TanhNet(Record):
    """The weights act on scaled values: each `…_low` to `…_high` spans `scaled_range`."""

    inputs: InputNames
    scaled_range: ScaledRange
    input_low: tuple[Weight, ...]
    input_high: tuple[Weight, ...]
    output_low: Weight
    output_high: Weight
    hidden_weights: tuple[tuple[Weight, ...], ...] = Field(min_length=1, max_length=MAX_HIDDEN)
    hidden_biases: tuple[Weight, ...]
    output_weights: tuple[Weight, ...]
    output_bias: Weight

    @model_validator(mode="after")
    def _check_shapes(self) -> Self:
        width, hidden = len(self.inputs), len(self.hidden_weights)
        for name, rows, expected in (
            ("input_low", [self.input_low], width),
            ("input_high", [self.input_high], width),
            ("hidden_weights", self.hidden_weights, width),
            ("hidden_biases", [self.hidden_biases], hidden),
            ("output_weights", [self.output_weights], hidden),
        ):
            if wrong := [len(row) for row in rows if len(row) != expected]:
                raise ValueError(f"`{name}` has {wrong[0]} numbers where {expected} belong.")
        lows, highs = (*self.input_low, self.output_low), (*self.input_high, self.output_high)
        if any(high - low < MIN_SPAN for low, high in zip(lows, highs, strict=True)):
            raise ValueError("each `…_high` must be above its `…_low`.")
        return self

    def parameter_count(self) -> int:
        return len(self.hidden_weights) * (len(self.inputs) + 2) + 1

    def centres(self) -> dict[str, float]:
        middles = np.add(self.input_low, self.input_high) / 2
        return dict(zip(self.inputs, middles.tolist(), strict=True))

    def layers(self, centres: dict[str, float]) -> Layers:
        """For inputs in the order of `centres` and measured from them, in their own units."""
        gain, offset = _scaler(self.input_low, self.input_high, self.scaled_range)
        output_gain, output_offset = _scaler(self.output_low, self.output_high, self.scaled_range)
        weights = np.array(self.hidden_weights)
        at_centre = gain * [centres[name] for name in self.inputs] + offset
        neurons = np.zeros((len(weights), len(centres) + 2))
        neurons[:, [list(centres).index(name) for name in self.inputs]] = weights * gain
        neurons[:, -2] = weights @ at_centre + self.hidden_biases
        neurons[:, -1] = np.array(self.output_weights) / output_gain
        output_bias = float((self.output_bias - output_offset) / output_gain)
        return Layers(len(weights), table(neurons), output_bias)


def _scaler(low: object, high: object, scaled_range: ScaledRange) -> tuple[Floats, Floats]:
    """scaled = gain · value + offset"""
    bottom = 0.0 if scaled_range == "0..1" else -1.0
    gain = (1 - bottom) / (np.asarray(high) - np.asarray(low))
    return gain, bottom - gain * np.asarray(low)


def _span(values: Floats) -> tuple[Floats, Floats]:
    """Lowest and highest of each column. A constant one is given a range of one unit."""
    low, high = values.min(axis=0), values.max(axis=0)
    widening = np.where(high - low < MIN_SPAN, 0.5, 0.0)
    return low - widening, high + widening


class TanhSettings(Record):
    """How a network is trained. The first six are those of `TanhRegressor`."""

    hidden: int = Field(default=1, ge=1, le=MAX_HIDDEN)
    """Neurons, up to 256."""
    solver: Literal["lm", "lm-minpack", "adam"] = "lm"
    """Or `lm-minpack`, or `adam` with the extra of that name."""
    max_iter: int = Field(default=200, ge=1, le=100_000)
    """Most iterations of each restart; epochs for `adam`."""
    restarts: int = Field(default=3, ge=1, le=1000)
    """Random starts. The one with the lowest validation error is kept."""
    patience: int = Field(default=30, ge=1)
    """Stop after this many iterations without a new lowest validation error."""
    weight_decay: float = Field(default=1e-7, ge=0, le=1)
    """Keeps out huge weights that cancel, which float32 cannot follow."""
    scaled_range: ScaledRange = "-1..1"
    """Or `0..1`: the range that the stored weights expect."""
    max_rows: int = Field(default=100_000, ge=100)
    """More rows than this are thinned at random, since neighbours say the same."""

    def train(
        self, examples: Examples, phase: str, names: Sequence[str], seed: int
    ) -> tuple[TanhNet, dict[str, list[float]]]:
        """The network, and its MSE in points² after each iteration."""
        from cellgauge.fitting.regressor import TanhRegressor

        train, held_out = (_matrix(examples.where(phase, s), names) for s in (TRAIN, VALIDATION))
        low, high = _span(train)
        gain, offset = _scaler(low, high, self.scaled_range)
        rng = np.random.default_rng(seed)
        train, held_out = (
            _some(rows, self.max_rows, rng) * gain + offset for rows in (train, held_out)
        )
        options = self.model_dump(include=set(TanhRegressor().get_params()))
        fitted = TanhRegressor(**options, random_state=seed).fit(
            train[:, :-1],
            train[:, -1],
            validation_data=(held_out[:, :-1], held_out[:, -1]) if len(held_out) else None,
        )
        net = TanhNet(
            inputs=tuple(names),
            scaled_range=self.scaled_range,
            input_low=low[:-1].tolist(),
            input_high=high[:-1].tolist(),
            output_low=low[-1],
            output_high=high[-1],
            hidden_weights=fitted.hidden_weights_.tolist(),
            hidden_biases=fitted.hidden_biases_.tolist(),
            output_weights=fitted.output_weights_.tolist(),
            output_bias=fitted.output_bias_,
        )
        curves = {"train_mse": fitted.loss_curve_, "validation_mse": fitted.validation_curve_}
        return net, {k: [float(f"{e / gain[-1] ** 2:.5g}") for e in v] for k, v in curves.items()}


def _matrix(examples: Examples, names: Sequence[str]) -> Floats:
    return np.column_stack([examples.inputs[list(names)].to_numpy(), examples.soc_percent])


def _some(rows: Floats, limit: int, rng: np.random.Generator) -> Floats:
    return rows if len(rows) <= limit else rows[np.sort(rng.choice(len(rows), limit, False))]


@jit
def evaluate(layers: Layers, averages: Averages, centres: Floats, state: State) -> float:
    """The output for the inputs that `state` holds, not clipped."""
    total = layers.output_bias
    for neuron in range(layers.hidden):
        row = layers.neurons[neuron * (averages.size + 2) :]
        activation = row[averages.size]
        for index in range(averages.size):
            activation += row[index] * (value(averages, state, index) - centres[index])
        total += row[averages.size + 1] * math.tanh(activation)
    return total
