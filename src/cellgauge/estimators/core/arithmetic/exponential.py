"""The exponential, which the C works out without libm."""

import math

from cellgauge.estimators.core.kernel import clamp
from cellgauge.support.jit import part

# Up to here the approximant is nearly as exact as a float.
MOST_EXPONENT = 12.0


@part
def bounded_exp(exponent: float) -> float:
    """In C this is `pade_exp`."""
    return math.exp(clamp(exponent, -MOST_EXPONENT, MOST_EXPONENT))


def pade_exp(exponent: float) -> float:
    """The 16th power of Padé's approximant at a 16th of the exponent."""
    x = clamp(exponent, -MOST_EXPONENT, MOST_EXPONENT) * 0.0625
    even, odd = 12 * x**2 + 120, x * (x**2 + 60)
    return (((((even + odd) / (even - odd)) ** 2) ** 2) ** 2) ** 2
