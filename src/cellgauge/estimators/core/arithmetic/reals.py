"""Numbers, constants, states and C on `cg_real`, as the integers of real_fixed.h."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cellgauge.errors import CheckError
from cellgauge.estimators.core.arithmetic.integers import Table
from cellgauge.estimators.core.state import StateTable

_LITERAL = re.compile(r"/\*.*?\*/|\b(\d+\.?\d*(?:e-?\d+)?)f\b", re.DOTALL)


def real_table(values: ArrayLike) -> Table:
    numbers = np.asarray(values, dtype=float).ravel()
    if not (sizes := np.abs(numbers)).max(initial=0) < 1e36:
        raise CheckError(f"fixed point cannot hold {sizes.max():.4g}. Train the model again.")
    bits = np.where(sizes < np.finfo(np.float32).tiny, 0, sizes).astype(np.float32).view(np.int32)
    return np.where(numbers < 0, -bits, bits).astype(np.int32)


def real(value: float) -> int:
    return int(real_table(value)[0])


def real_constants(constants: Any) -> Any:
    """A kernel's constants, with each float converted."""
    if isinstance(constants, tuple):
        return type(constants)(*map(real_constants, constants))
    if isinstance(constants, np.ndarray):
        return real_table(constants)
    return real(constants) if isinstance(constants, float) else constants


def real_state(table: StateTable) -> StateTable:
    slots = (
        replace(
            slot,
            low=None if slot.low is None else real(slot.low),
            high=None if slot.high is None else real(slot.high),
            of=slot.of and real_state(slot.of),
        )
        for slot in table.slots
    )
    return replace(table, slots=tuple(slots))


def with_real_literals(code: str) -> str:
    """Each float literal outside a comment as its integer, so that no compiler sees a float."""

    def converted(found: re.Match[str]) -> str:
        return f"INT32_C({real(float(found[1])):#x}) /* {found[1]} */" if found[1] else found[0]

    return _LITERAL.sub(converted, code)
