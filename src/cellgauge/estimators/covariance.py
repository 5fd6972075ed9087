"""The covariance of three states as P = U·D·Uᵀ, which stays positive in float32.

It is a square-root form that needs no square root. The six numbers are D's diagonal and what
lies above U's diagonal of ones.
"""

from __future__ import annotations

from cellgauge.arrays import Floats
from cellgauge.jit import jit

D0, D1, D2, U01, U02, U12 = range(6)
SIZE = 6
# Keeps each divisor above zero, and every product far from float32's smallest number.
LEAST_NOISE = 1e-15

Triple = tuple[float, float, float]


@jit
def reset(factors: Floats, variances: Triple) -> None:
    factors[D0], factors[D1], factors[D2] = variances
    factors[U01] = factors[U02] = factors[U12] = 0.0


@jit
def first_variance(factors: Floats) -> float:
    return float(factors[D0] + factors[D1] * factors[U01] ** 2 + factors[D2] * factors[U02] ** 2)


@jit
def propagate(factors: Floats, decay1: float, decay2: float, noise: Triple) -> None:
    """P ← F·P·Fᵀ + Q for F = diag(1, decay1, decay2), by Agee and Turner's rank-one updates."""
    noise1, noise2 = noise[1] + LEAST_NOISE, noise[2] + LEAST_NOISE
    d1 = noise1 + factors[D1] * decay1**2
    d0 = factors[D0] + noise[0] + factors[D1] * (noise1 / d1) * factors[U01] ** 2
    u01 = factors[U01] * decay1 * (factors[D1] / d1)

    d2 = noise2 + factors[D2] * decay2**2
    top, middle, left = factors[U02], decay1 * factors[U12], factors[D2] * (noise2 / d2)
    carried = decay2 * (factors[D2] / d2)
    factors[D2], factors[U02], factors[U12] = d2, top * carried, middle * carried

    factors[D1] = d1 + left * middle**2
    top -= middle * u01
    factors[U01] = u01 + (left / factors[D1]) * middle * top
    factors[D0] = d0 + left * (d1 / factors[D1]) * top**2


@jit
def observe(factors: Floats, slopes: Triple, variance: float) -> Triple:
    """Bierman's update for one measurement with Jacobian `slopes`. Returns the Kalman gain."""
    f0 = slopes[0]
    f1 = slopes[1] + factors[U01] * f0
    f2 = slopes[2] + factors[U02] * f0 + factors[U12] * slopes[1]
    g0, g1, g2 = factors[D0] * f0, factors[D1] * f1, factors[D2] * f2
    a0 = variance + g0 * f0
    a1 = a0 + g1 * f1
    a2 = a1 + g2 * f2
    factors[D0] *= variance / a0
    factors[D1] *= a0 / a1
    factors[D2] *= a1 / a2
    k0 = g0 + g1 * factors[U01]
    gain = (k0 + g2 * factors[U02]) / a2, (g1 + g2 * factors[U12]) / a2, g2 / a2
    factors[U01] -= g0 * f1 / a0
    factors[U02] -= k0 * f2 / a1
    factors[U12] -= g1 * f2 / a1
    return gain
