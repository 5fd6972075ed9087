"""Linear interpolation in a table."""

from __future__ import annotations

from typing import NamedTuple

from cellgauge.estimators.core.kernel import Table, approach, clamp
from cellgauge.support.jit import jit


class Span(NamedTuple):
    """The knots on both sides of a value, and how far it is between them, held at the ends."""

    lower: int
    upper: int
    share: float


@jit
def place(knots: Table, size: int, value: float) -> Span:
    lower, upper, share = 0, size - 1, 0.0
    while upper - lower > 1:
        middle = (lower + upper) // 2
        if knots[middle] <= value:
            lower = middle
        else:
            upper = middle
    if upper != lower:
        share = clamp((value - knots[lower]) / (knots[upper] - knots[lower]), 0.0, 1.0)
    return Span(lower, upper, share)


@jit
def interpolate(knots: Table, values: Table, size: int, at: float) -> float:
    span = place(knots, size, at)
    return approach(values[span.lower], values[span.upper], span.share)
