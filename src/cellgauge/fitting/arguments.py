"""Checks of the regressor's arguments, with errors that show the value and the way out."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
from sklearn.utils import check_array

from cellgauge.errors import InputError, suggestion
from cellgauge.fitting.restarts import SOLVERS
from cellgauge.support.arrays import Floats

COUNTS = ("hidden", "max_iter", "restarts", "patience")
RANGES: dict[str, tuple[str, Callable[[Any], bool]]] = {
    "validation_fraction": ("from 0 to below 1", lambda value: 0 <= value < 1),
    "weight_decay": ("of 0 or more", lambda value: 0 <= value < math.inf),
    "tol": ("of 0 or more", lambda value: 0 <= value < math.inf),
    "learning_rate": ("above 0", lambda value: 0 < value < math.inf),
}


def check_arguments(arguments: Mapping[str, Any]) -> None:
    solver = arguments["solver"]
    if not isinstance(solver, str) or solver not in SOLVERS:
        raise InputError(f"`solver` is {solver!r}. {suggestion(str(solver), SOLVERS)}")
    for name in COUNTS:
        value = arguments[name]
        if not _is_number(value, Integral) or value < 1:
            raise InputError(f"`{name}` is {value!r}. Give a whole number of 1 or more.")
    for name, (wanted, allows) in RANGES.items():
        value = arguments[name]
        if not _is_number(value, Real) or not allows(value):
            raise InputError(f"`{name}` is {value!r}. Give a number {wanted}.")


def seeded_generator(random_state: Any) -> np.random.Generator:
    """Never NumPy's global generator: None draws fresh entropy."""
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31 - 1))
    if random_state is None or (_is_number(random_state, Integral) and random_state >= 0):
        return np.random.default_rng(random_state)
    raise InputError(
        f"`random_state` is {random_state!r}. Give a whole number of 0 or more, "
        "a RandomState or None."
    )


def checked_weight(sample_weight: Any, rows: int) -> Floats:
    """One finite, non-negative weight per row; None or a single number weighs all alike."""
    if sample_weight is None or isinstance(sample_weight, Real):
        sample_weight = np.full(rows, 1.0 if sample_weight is None else sample_weight)
    weight: Floats = check_array(
        sample_weight, ensure_2d=False, dtype=np.float64, input_name="sample_weight"
    )
    if weight.shape != (rows,):
        raise InputError(f"`sample_weight` has shape {weight.shape}. Give one per row: ({rows},).")
    if weight.min() < 0:
        raise InputError(
            f"`sample_weight` is {weight.min():g} at index {weight.argmin()}. "
            "A weight cannot be negative; 0 leaves a row out."
        )
    if not weight.any():
        raise InputError("Every `sample_weight` is zero. Give at least one row a positive weight.")
    return weight


def _is_number(value: Any, kind: type) -> bool:
    return isinstance(value, kind) and not isinstance(value, bool)
