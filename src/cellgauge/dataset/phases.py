"""Charge, rest and discharge, told by the current."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

CHARGE, REST, DISCHARGE = 1, 0, -1
PHASE_NAMES: dict[int, str] = {CHARGE: "charge", REST: "rest", DISCHARGE: "discharge"}


def phase_of(current_a: ArrayLike, rest_current_a: float) -> NDArray[np.int8]:
    """The phase of each row. A current inside the dead band, on its edge or missing is rest."""
    amperes = np.asarray(current_a, dtype=float)
    loaded = [amperes > rest_current_a, amperes < -rest_current_a]
    return np.select(loaded, [CHARGE, DISCHARGE], REST).astype(np.int8)
