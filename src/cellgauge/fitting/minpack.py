"""MINPACK's Levenberg–Marquardt: float64 QR of the whole Jacobian, a reference for `lm`."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from scipy.optimize import least_squares

from cellgauge.fitting.network import decay_rates, forward, jacobian
from cellgauge.fitting.progress import Progress, Settings
from cellgauge.fitting.scaling import Problem
from cellgauge.support.arrays import Floats

# MINPACK counts trial steps, not iterations. This allowance is wide enough never to bind.
TRIALS_PER_ITERATION = 100
# SciPy refuses a tolerance below the float64 epsilon.
MIN_TOLERANCE = 1e-15


class _Stop(Exception):
    """MINPACK has no callback, so an exception is the only way out of it."""


class Minpack:
    """Weight decay is one more residual per parameter.

    Those rows are there even without decay, as MINPACK wants no fewer residuals than parameters.
    """

    def __init__(self, problem: Problem, settings: Settings) -> None:
        width, rows = problem.inputs.shape
        size = settings.hidden * (width + 1) + 1
        self._problem = problem
        self._settings = settings
        self._root_share = np.sqrt(problem.weight / rows)
        self._root_decay = np.sqrt(decay_rates(size, width, settings.weight_decay))

    def run(self, start: Floats, progress: Progress, rng: np.random.Generator) -> None:
        latest = start

        def watched_jacobian(parameters: Floats) -> Floats:
            # A Jacobian is asked for at a new point exactly when a step has been accepted.
            nonlocal latest
            if not np.array_equal(parameters, latest):
                latest = parameters.copy()
                if not self._record(latest, progress):
                    raise _Stop
            return self._jacobian(parameters)

        with suppress(_Stop):
            final = least_squares(
                self._residuals,
                start,
                jac=watched_jacobian,
                method="lm",
                x_scale=1.0,
                ftol=max(self._settings.tol, MIN_TOLERANCE),
                max_nfev=TRIALS_PER_ITERATION * self._settings.max_iter,
            ).x
            if not progress.loss_curve or not np.array_equal(final, latest):
                self._record(final, progress)

    def _record(self, parameters: Floats, progress: Progress) -> bool:
        errors, penalties = np.split(self._residuals(parameters), [len(self._root_share)])
        return progress.record(parameters, float(errors @ errors), float(penalties @ penalties))

    def _residuals(self, parameters: Floats) -> Floats:
        errors = forward(parameters, self._problem.inputs) - self._problem.target
        return np.concatenate([errors * self._root_share, parameters * self._root_decay])

    def _jacobian(self, parameters: Floats) -> Floats:
        by_row = jacobian(parameters, self._problem.inputs) * self._root_share
        return np.hstack([by_row, np.diag(self._root_decay)]).T
