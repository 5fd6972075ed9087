"""The covariance of three states as P = U·D·Uᵀ, which stays positive in float32.

It is a square-root form that needs no square root. The six numbers are D's diagonal and what
lies above U's diagonal of ones.
"""

from __future__ import annotations

from cellgauge.estimators.core.state import Slot, State, StateTable
from cellgauge.support.jit import jit

FACTORS = StateTable(
    "covariance",
    (
        *(Slot(name, "", low=0) for name in ("d0", "d1", "d2")),
        *(Slot(name, "") for name in ("u01", "u02", "u12")),
    ),
)
# Keeps each divisor above zero, and every product far from float32's smallest number.
LEAST_NOISE = 1e-15

Triple = tuple[float, float, float]


@jit
def reset(factors: State, variances: Triple) -> None:
    factors.d0, factors.d1, factors.d2 = variances
    factors.u01 = factors.u02 = factors.u12 = 0.0


@jit
def first_variance(factors: State) -> float:
    return float(factors.d0 + factors.d1 * factors.u01**2 + factors.d2 * factors.u02**2)


@jit
def propagate(factors: State, decay1: float, decay2: float, noise: Triple) -> None:
    """P ← F·P·Fᵀ + Q for F = diag(1, decay1, decay2), by Agee and Turner's rank-one updates."""
    noise1, noise2 = noise[1] + LEAST_NOISE, noise[2] + LEAST_NOISE
    d1 = noise1 + factors.d1 * decay1**2
    d0 = factors.d0 + noise[0] + factors.d1 * (noise1 / d1) * factors.u01**2
    u01 = factors.u01 * decay1 * (factors.d1 / d1)

    d2 = noise2 + factors.d2 * decay2**2
    top, middle, left = factors.u02, decay1 * factors.u12, factors.d2 * (noise2 / d2)
    carried = decay2 * (factors.d2 / d2)
    factors.d2, factors.u02, factors.u12 = d2, top * carried, middle * carried

    factors.d1 = d1 + left * middle**2
    top -= middle * u01
    factors.u01 = u01 + (left / factors.d1) * middle * top
    factors.d0 = d0 + left * (d1 / factors.d1) * top**2


@jit
def observe(factors: State, slopes: Triple, variance: float) -> Triple:
    """Bierman's update for one measurement with Jacobian `slopes`. Returns the Kalman gain."""
    f0 = slopes[0]
    f1 = slopes[1] + factors.u01 * f0
    f2 = slopes[2] + factors.u02 * f0 + factors.u12 * slopes[1]
    g0, g1, g2 = factors.d0 * f0, factors.d1 * f1, factors.d2 * f2
    a0 = variance + g0 * f0
    a1 = a0 + g1 * f1
    a2 = a1 + g2 * f2
    factors.d0 *= variance / a0
    factors.d1 *= a0 / a1
    factors.d2 *= a1 / a2
    k0 = g0 + g1 * factors.u01
    gain = (k0 + g2 * factors.u02) / a2, (g1 + g2 * factors.u12) / a2, g2 / a2
    factors.u01 -= g0 * f1 / a0
    factors.u02 -= k0 * f2 / a1
    factors.u12 -= g1 * f2 / a1
    return gain
