"""Levenberg–Marquardt on the normal equations, with Nielsen's rule for the damping."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.linalg.lapack import dposv

from cellgauge.fitting.blocks import Blocks
from cellgauge.fitting.network import decay_rates
from cellgauge.fitting.progress import Progress, Settings
from cellgauge.fitting.scaling import Problem
from cellgauge.support.arrays import Floats

# Standardised data gives JᵀJ a diagonal near one. Careful first steps saturate no neuron.
FIRST_DAMPING = 0.1
# Curvature below this is float32 rounding. Following it breeds huge weights that cancel.
MIN_DAMPING = 1e-8
# A step damped this much no longer changes a float32 weight.
MAX_DAMPING = 1e8
# One slow step may be a plateau; this many in a row are convergence.
SLOW_STEPS = 5


@dataclass(frozen=True)
class Point:
    parameters: Floats
    mse: float
    penalty: float

    @property
    def loss(self) -> float:
        return self.mse + self.penalty


class Squares(Protocol):
    """A least-squares problem. Both are means over its rows."""

    def mse(self, parameters: Floats) -> float: ...

    def normal_equations(self, parameters: Floats) -> tuple[Floats, Floats]:
        """JᵀJ and Jᵀr."""


class LevenbergMarquardt:
    """For a tanh network, never holding more than a block of its Jacobian."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        blocks = Blocks(problem, settings.hidden)
        decay = decay_rates(blocks.size, blocks.width, settings.weight_decay)
        self._descent = Descent(blocks, decay, settings.tol)

    def run(self, start: Floats, progress: Progress, rng: np.random.Generator) -> None:
        for point in self._descent.points(start):
            if not progress.record(point.parameters, point.mse, point.penalty):
                return


@dataclass(frozen=True)
class Descent:
    """Solves (JᵀJ + decay + μI) · step = −gradient, until the loss falls by less than `tol`."""

    squares: Squares
    decay: Floats
    tol: float
    first_damping: float = FIRST_DAMPING

    def points(self, start: Floats) -> Iterator[Point]:
        point, damping, slow_steps = self._evaluate(start), self.first_damping, 0
        while damping < MAX_DAMPING and slow_steps < SLOW_STEPS:
            previous = point
            point, damping = self._descend(point, damping)
            yield point
            slow = previous.loss - point.loss < self.tol * previous.loss
            slow_steps = slow_steps + 1 if slow else 0

    def _evaluate(self, parameters: Floats) -> Point:
        return Point(parameters, self.squares.mse(parameters), float(self.decay @ parameters**2))

    def _descend(self, point: Point, damping: float) -> tuple[Point, float]:
        """Raise the damping until a step lowers the loss; stay put if none does."""
        curvature, gradient = self.squares.normal_equations(point.parameters)
        gradient = gradient + self.decay * point.parameters
        growth = 2.0
        while damping < MAX_DAMPING:
            step = _solve(curvature + np.diag(self.decay + damping), -gradient)
            if step is not None:
                trial = self._evaluate(point.parameters + step)
                if trial.loss < point.loss:
                    promised = float(step @ (damping * step - gradient))
                    return trial, _next_damping(damping, (point.loss - trial.loss) / promised)
            damping *= growth
            growth *= 2
        return point, damping


def _solve(matrix: Floats, right: Floats) -> Floats | None:
    """By Cholesky; None if rounding has left the matrix short of positive definite."""
    _, solution, failed = dposv(matrix, right, lower=1, overwrite_a=1)
    return None if failed else np.asarray(solution)


def _next_damping(damping: float, gain: float) -> float:
    """`gain` is the fall in loss over the fall that the linear model promised."""
    return max(damping * max(1 / 3, 1 - (2 * min(gain, 1.0) - 1) ** 3), MIN_DAMPING)
