"""Run a solver from several seeded starts and keep the best."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

import numpy as np

from cellgauge.fitting.adam import Adam
from cellgauge.fitting.blocks import Blocks
from cellgauge.fitting.lm import LevenbergMarquardt
from cellgauge.fitting.minpack import Minpack
from cellgauge.fitting.network import initial_parameters
from cellgauge.fitting.progress import Progress, Settings
from cellgauge.fitting.scaling import Problem
from cellgauge.support.arrays import Floats


class Solver(Protocol):
    def run(self, start: Floats, progress: Progress, rng: np.random.Generator) -> None:
        """Iterate from `start` until converged or until `progress.record` says to stop."""


SOLVERS: dict[str, Callable[[Problem, Settings], Solver]] = {
    "lm": LevenbergMarquardt,
    "lm-minpack": Minpack,
    "adam": Adam,
}


def best_restart(
    solver_name: str,
    training: Problem,
    validation: Problem | None,
    settings: Settings,
    generators: list[np.random.Generator],
) -> Progress:
    """One restart per generator; the winner has the lowest validation error, or else loss."""
    solver = SOLVERS[solver_name](training, settings)
    held_out = None if validation is None else Blocks(validation, settings.hidden)
    restarts = []
    for rng in generators:
        start = initial_parameters(settings.hidden, len(training.inputs), rng)
        restarts.append(Progress(start, settings, held_out))
        solver.run(start, restarts[-1], rng)
    return min(restarts, key=lambda progress: progress.best_score)
