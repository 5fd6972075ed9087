"""Adam along the principal axes of the gradient, which a few hundred weights can afford.

Plain Adam scales each weight by itself, and crawls along the valleys that alike inputs make.
"""

from __future__ import annotations

import numpy as np

from cellgauge.support.arrays import Floats

MEAN_SHARE, SQUARE_SHARE, COVARIANCE_SHARE = 0.1, 0.01, 0.1
# The axes are found anew this often, once there are enough gradients to tell them.
STEPS_PER_TURN, FIRST_TURN = 50, 300
# Of the mean variance: an axis that no gradient has shown yet gets no unbounded step.
VARIANCE_FLOOR = 1e-6


class RotatedAdam:
    def __init__(self, size: int) -> None:
        self._steps = 0
        self._mean, self._squares = np.zeros(size), np.zeros(size)
        self._axes, self._covariance = np.eye(size), np.zeros((size, size))
        self._recent = np.zeros((STEPS_PER_TURN, size))

    def direction(self, gradient: Floats) -> Floats:
        """What to take from the weights, at a learning rate of one."""
        self._recent[self._steps % STEPS_PER_TURN] = gradient
        self._steps += 1
        self._mean += MEAN_SHARE * (gradient - self._mean)
        share = max(SQUARE_SHARE, 1 / self._steps)
        self._squares += share * ((gradient @ self._axes) ** 2 - self._squares)
        direction = self._axes @ (self._mean @ self._axes / (np.sqrt(self._squares) + 1e-8))
        if self._steps % STEPS_PER_TURN == 0:
            self._turn()
        return np.asarray(direction)

    def _turn(self) -> None:
        latest = self._recent.T @ self._recent / STEPS_PER_TURN
        share = max(COVARIANCE_SHARE, STEPS_PER_TURN / self._steps)
        self._covariance += share * (latest - self._covariance)
        if self._steps >= FIRST_TURN:
            variances, self._axes = np.linalg.eigh(self._covariance)
            self._squares = variances.clip(min=0) + VARIANCE_FLOOR * variances.mean()
