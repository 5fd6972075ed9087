"""Standardise rows for a solver, and fold the scaling back into the weights it finds."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cellgauge.errors import InputError
from cellgauge.fitting.network import unpack
from cellgauge.fitting.rows import Rows
from cellgauge.support.arrays import Floats

# A spread this small beside the mean is the rounding of a constant, not a signal.
CONSTANT_SPREAD = 1e-11


@dataclass(frozen=True)
class Problem:
    """Standardised `inputs` (features + 1, rows), `target`, and a `weight` whose mean is one."""

    inputs: Floats
    target: Floats
    weight: Floats


@dataclass(frozen=True)
class Scaling:
    """Weighted means and standard deviations. A constant has a deviation of exactly zero."""

    feature_mean: Floats
    feature_spread: Floats
    target_mean: float
    target_spread: float

    @classmethod
    def of(cls, rows: Rows) -> Scaling:
        share = rows.weight / rows.weight.sum()
        target_mean, target_spread = _moments(rows.target, share)
        return cls(*_moments(rows.features, share), float(target_mean), float(target_spread))

    @property
    def target_unit(self) -> float:
        """What one unit of the standardised target is in the caller's units."""
        return self.target_spread or 1.0

    def standardise(self, rows: Rows) -> Problem:
        inputs = np.ones((len(self.feature_mean) + 1, len(rows)))
        np.subtract(rows.features.T, self.feature_mean[:, None], out=inputs[:-1])
        inputs[:-1] *= self._gains()[:, None]
        target = (rows.target - self.target_mean) / self.target_unit
        return Problem(inputs, target, rows.weight / rows.weight.mean())

    def fold(self, parameters: Floats) -> tuple[Floats, Floats, Floats, float]:
        """IW, b1, LW and b2 in the caller's units."""
        layer, output, output_bias = unpack(parameters, len(self.feature_mean) + 1)
        weights = layer[:, :-1] * self._gains()
        biases = layer[:, -1] - weights @ self.feature_mean
        offset = float(output_bias[0]) * self.target_spread + self.target_mean
        return weights, biases, output * self.target_spread, offset

    def _gains(self) -> Floats:
        """Zero for a constant column: training says nothing of it, so it must have no effect."""
        spread = self.feature_spread
        gains: Floats = np.divide(1.0, spread, out=np.zeros_like(spread), where=spread > 0)
        return gains


def _moments(values: Floats, share: Floats) -> tuple[Floats, Floats]:
    # Measured from the first row, a constant comes out exact however many rows there are.
    with np.errstate(over="ignore", invalid="ignore"):
        deviation = values - values[0]
        shift = share @ deviation
        deviation -= shift
        spread = np.sqrt(share @ np.square(deviation, out=deviation))
    # An infinite spread would pass for a constant, and the column would be dropped unsaid.
    if not np.isfinite(spread).all():
        raise InputError(
            f"The training data reaches {np.abs(values).max():g}, too large to standardise. "
            "Remove such rows, or change the unit."
        )
    mean = values[0] + shift
    return mean, np.where(spread > CONSTANT_SPREAD * np.abs(mean), spread, 0.0)
