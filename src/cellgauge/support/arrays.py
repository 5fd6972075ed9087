"""Names for the array types in signatures, and arrays as a model file holds them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]


def as_float32(values: Floats) -> object:
    """As float32 holds them, so that the file has no digits that the C ignores."""
    return values.astype(np.float32).astype(str).astype(float).tolist()
