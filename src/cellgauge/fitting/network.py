"""The network y = LW · tanh(IW · x + b1) + b2 as one flat vector of parameters.

The vector holds each neuron's input weights followed by its bias, then LW, then b2. `inputs` has
shape (features + 1, rows) and ends in a row of ones, so that a bias is one more weight and every
operation runs along contiguous memory.
"""

from __future__ import annotations

import numpy as np

from cellgauge.support.arrays import Floats


def unpack(parameters: Floats, width: int) -> tuple[Floats, Floats, Floats]:
    """Views of [IW | b1] (hidden, width), LW (hidden,) and b2 (1,); `width` is features + 1."""
    hidden = (len(parameters) - 1) // (width + 1)
    split = hidden * width
    return parameters[:split].reshape(hidden, width), parameters[split:-1], parameters[-1:]


def initial_parameters(hidden: int, width: int, rng: np.random.Generator) -> Floats:
    """A start for standardised data: no neuron saturated, their bends spread over the inputs."""
    directions = rng.normal(size=(hidden, width - 1))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    gains = rng.uniform(0.4, 1.0, size=(hidden, 1))
    biases = rng.uniform(-1.0, 1.0, size=(hidden, 1)) * (1.5 - 1 / hidden)
    layer = gains * np.hstack([directions, biases])
    # Small output weights start the fit near the mean of the target.
    output = rng.normal(scale=0.1 / np.sqrt(hidden), size=hidden)
    return np.concatenate([layer.ravel(), output, [0.0]])


def decay_rates(size: int, width: int, weight_decay: float) -> Floats:
    """The penalty on each parameter's square. Biases only shift the curve, so they go free."""
    rates = np.full(size, float(weight_decay))
    layer, _, output_bias = unpack(rates, width)
    layer[:, -1] = output_bias[:] = 0.0
    return rates


def forward(parameters: Floats, inputs: Floats) -> Floats:
    """The output for each row."""
    layer, output, output_bias = unpack(parameters, len(inputs))
    prediction: Floats = output @ np.tanh(layer @ inputs) + output_bias
    return prediction


def jacobian(parameters: Floats, inputs: Floats) -> Floats:
    """The derivative of each row's output by each parameter, shape (parameters, rows)."""
    layer, output, _ = unpack(parameters, len(inputs))
    activations = np.tanh(layer @ inputs)
    slopes = output[:, None] * (1 - activations**2)
    by_layer = (slopes[:, None, :] * inputs).reshape(layer.size, -1)
    return np.vstack([by_layer, activations, inputs[-1:]])
