"""A network with one hidden tanh layer, as a scikit-learn regressor."""

from __future__ import annotations

from dataclasses import fields
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from cellgauge.errors import CheckError, InputError
from cellgauge.fitting.arguments import check_arguments, checked_weight, seeded_generator
from cellgauge.fitting.progress import Progress, Settings
from cellgauge.fitting.restarts import best_restart
from cellgauge.fitting.rows import Rows, hold_out, merge_repeats
from cellgauge.fitting.scaling import Scaling
from cellgauge.fitting.threads import block_threads
from cellgauge.support.arrays import Floats


class TanhRegressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Fits y = LW · tanh(IW · x + b1) + b2 by weighted least squares.

    Parameters
    ----------
    hidden : Neurons in the hidden layer.
    solver : "lm", "lm-minpack" or "adam".
    max_iter : Most iterations per restart; for "adam", epochs.
    restarts : Random starts, of which the best is kept.
    validation_fraction : Share of the distinct rows held out to stop and to choose the restart.
    random_state : Seeds the split, the starts and the batches.
    weight_decay : Penalty on the squares of IW and LW, in standardised units.
    patience : Iterations without a new lowest validation error before stopping.
    tol : Relative fall in loss at which "lm" and "lm-minpack" have converged.
    learning_rate : First step size of "adam".

    Attributes
    ----------
    hidden_weights_, hidden_biases_, output_weights_, output_bias_ :
        IW (hidden, features), b1 (hidden,), LW (hidden,) and b2, in the units of X and y.
    n_iter_, loss_curve_, validation_curve_ :
        The chosen restart's iterations, and its training and validation MSE after each.
    """

    def __init__(
        self,
        hidden: int = 16,
        solver: str = "lm",
        max_iter: int = 200,
        restarts: int = 3,
        validation_fraction: float = 0.15,
        random_state: int | np.random.RandomState | None = 0,
        weight_decay: float = 0.0,
        patience: int = 30,
        tol: float = 1e-6,
        learning_rate: float = 0.05,
    ) -> None:
        self.hidden = hidden
        self.solver = solver
        self.max_iter = max_iter
        self.restarts = restarts
        self.validation_fraction = validation_fraction
        self.random_state = random_state
        self.weight_decay = weight_decay
        self.patience = patience
        self.tol = tol
        self.learning_rate = learning_rate

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        validation_data: tuple[ArrayLike | None, ...] | None = None,
    ) -> Self:
        """`validation_data`, (X, y) or (X, y, weight), replaces the random share of rows."""
        # A fit that fails must not leave an earlier one's weights to predict with.
        self.__dict__.pop("hidden_weights_", None)
        check_arguments(self.get_params())
        settings = Settings(**{field.name: getattr(self, field.name) for field in fields(Settings)})
        rng = seeded_generator(self.random_state)
        training = self._rows(X, y, sample_weight, reset=True)
        if validation_data is None:
            training, validation = hold_out(training, self.validation_fraction, rng)
        else:
            validation = self._validation_rows(validation_data)
        with block_threads():
            scaling = Scaling.of(training)
            problem = scaling.standardise(training)
            held_out = None if validation is None else scaling.standardise(validation)
            best = best_restart(self.solver, problem, held_out, settings, rng.spawn(self.restarts))
            self._keep(best, scaling)
        return self

    def predict(self, X: ArrayLike) -> Floats:
        """The network's output for each row of X, in float64."""
        check_is_fitted(self, "hidden_weights_")
        features = validate_data(self, X, dtype=np.float64, reset=False)
        activations = np.tanh(features @ self.hidden_weights_.T + self.hidden_biases_)
        prediction: Floats = activations @ self.output_weights_ + self.output_bias_
        return prediction

    def _rows(self, X: Any, y: Any, weight: Any = None, *, reset: bool) -> Rows:
        features, target = validate_data(self, X, y, dtype=np.float64, y_numeric=True, reset=reset)
        weight = checked_weight(weight, len(target))
        return merge_repeats(Rows(features, np.asarray(target, dtype=np.float64), weight))

    def _validation_rows(self, validation_data: Any) -> Rows:
        if not isinstance(validation_data, tuple | list) or len(validation_data) not in (2, 3):
            raise InputError("`validation_data` must be a tuple (X, y) or (X, y, weight).")
        try:
            return self._rows(*validation_data, reset=False)
        except ValueError as error:
            raise InputError(f"`validation_data`: {error}") from None

    def _keep(self, best: Progress, scaling: Scaling) -> None:
        if not np.isfinite(best.best_score):
            raise CheckError(
                "No iteration gave a finite error. Look for extreme values in the training and "
                "validation data, or lower `learning_rate`."
            )
        folded = scaling.fold(best.best)
        self.hidden_weights_, self.hidden_biases_, self.output_weights_, self.output_bias_ = folded
        self.n_iter_ = len(best.loss_curve)
        self.loss_curve_ = [mse * scaling.target_unit**2 for mse in best.loss_curve]
        self.validation_curve_ = [mse * scaling.target_unit**2 for mse in best.validation_curve]
