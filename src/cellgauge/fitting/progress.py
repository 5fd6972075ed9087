"""What every solver shares: its settings, its error curves and the rule for stopping."""

from __future__ import annotations

import math
from dataclasses import dataclass

from cellgauge.fitting.blocks import Blocks
from cellgauge.support.arrays import Floats


@dataclass(frozen=True)
class Settings:
    """The regressor's arguments that a solver needs, already checked."""

    hidden: int
    max_iter: int
    patience: int
    tol: float
    weight_decay: float
    learning_rate: float


class Progress:
    """The record of one restart. Errors are in standardised units."""

    def __init__(self, start: Floats, settings: Settings, validation: Blocks | None) -> None:
        self.best = start
        self.best_score = math.inf
        self.since_best = 0
        self.loss_curve: list[float] = []
        self.validation_curve: list[float] = []
        self._settings = settings
        self._validation = validation

    def record(self, parameters: Floats, mse: float, penalty: float) -> bool:
        """Note one finished iteration, and say whether to go on."""
        self.loss_curve.append(mse)
        score = mse + penalty
        if self._validation is not None:
            score = self._validation.mse(parameters)
            self.validation_curve.append(score)
        self.since_best += 1
        if score < self.best_score:
            self.best, self.best_score, self.since_best = parameters.copy(), score, 0
        stalled = self._validation is not None and self.since_best >= self._settings.patience
        return not stalled and len(self.loss_curve) < self._settings.max_iter
