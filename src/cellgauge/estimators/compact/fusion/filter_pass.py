"""A Kalman filter over one sequence, and the gradient of its error by the adjoint method.

soc' = carried · soc + moved · (1 + gain) − hours · offset,    measured = soc + noise
"""

from __future__ import annotations

import math

from cellgauge.support.arrays import Floats
from cellgauge.support.jit import jit

# Of `steps`. PINNED is 1 where the cell is known to be full. WEIGHT sums to one.
# DOUBT, of the current sensor, scales START_OFFSET and SOC_PER_HOUR.
CARRIED, MOVED, HOURS, COUNTED_HOURS, SHARE, PINNED, DOUBT, LABEL, WEIGHT, COLUMNS = range(10)
# Of `variances`: at power-on, per hour, and per 100 points moved.
START_OFFSET, START_GAIN, SOC_PER_HOUR, OFFSET_PER_HOUR, GAIN_PER_CYCLE, NOISES = range(6)
# Of `saved`: P's first column before the update, the innovation and its variance, and results.
P0, P1, P2, INNOVATION, TOTAL, ERROR, VARIANCE, FREE, SAVED = range(9)

START_SOC, START_VARIANCE = 50.0, 2500.0
PINNED_VARIANCE = 0.05
# The variance that one sleep can add, however long.
MOST_DRIFT = 400.0
# The trust output is held in this range, and its eighth power is the measurement's precision.
LEAST_TRUST, MOST_TRUST = 0.25, 1.6
# The share of the loss that makes the filter's variance tell its error.
CALIBRATION_SHARE, VARIANCE_FLOOR = 0.05, 0.04


@jit
def precision(trust: float) -> float:
    return float(min(max(trust, LEAST_TRUST), MOST_TRUST) ** 8)


@jit
def _forward(steps: Floats, measured: Floats, variances: Floats, saved: Floats) -> None:
    soc, offset, gain = START_SOC, 0.0, 0.0
    p00, p11, p22 = START_VARIANCE, variances[START_OFFSET] * steps[0, DOUBT], variances[START_GAIN]
    p01 = p02 = p12 = 0.0
    for row in range(len(steps)):
        step, kept = steps[row], saved[row]
        a, b, c = step[CARRIED], -step[COUNTED_HOURS], step[MOVED]
        soc = a * soc + b * offset + c * (1 + gain)
        first = a * p00 + b * p01 + c * p02
        p01, p02 = a * p01 + b * p11 + c * p12, a * p02 + b * p12 + c * p22
        drift = min(variances[SOC_PER_HOUR] * step[HOURS] * step[DOUBT], MOST_DRIFT)
        p00 = a * first + b * p01 + c * p02 + drift
        p11 += variances[OFFSET_PER_HOUR] * step[COUNTED_HOURS]
        p22 += variances[GAIN_PER_CYCLE] * abs(c) / 100
        if step[PINNED]:
            innovation, total = 100 - soc, p00 + PINNED_VARIANCE
        else:
            innovation, total = (
                measured[row, 0] - soc,
                p00 + 1 / (step[SHARE] * precision(measured[row, 1])),
            )
        kept[P0], kept[P1], kept[P2], kept[INNOVATION], kept[TOTAL] = (
            p00,
            p01,
            p02,
            innovation,
            total,
        )
        k0, k1, k2 = p00 / total, p01 / total, p02 / total
        soc, offset, gain = soc + k0 * innovation, offset + k1 * innovation, gain + k2 * innovation
        p11, p12, p22 = p11 - k1 * p01, p12 - k1 * p02, p22 - k2 * p02
        p00, p01, p02 = p00 * (1 - k0), p01 * (1 - k0), p02 * (1 - k0)
        kept[FREE] = 0 < soc < 100
        soc = min(max(soc, 0.0), 100.0)
        kept[ERROR], kept[VARIANCE] = soc - step[LABEL], p00 + VARIANCE_FLOOR


@jit
def filter_pass(
    steps: Floats,
    measured: Floats,
    variances: Floats,
    saved: Floats,
    slopes: Floats,
    noise_slopes: Floats,
) -> float:
    """The loss. Writes its gradient by `measured`, and adds that by `variances`."""
    _forward(steps, measured, variances, saved)
    squares, misfit = 1e-4, 0.0
    for row in range(len(steps)):
        error, variance = saved[row, ERROR], saved[row, VARIANCE]
        squares += steps[row, WEIGHT] * error**2
        misfit += steps[row, WEIGHT] * (abs(error) / math.sqrt(variance) + math.log(variance) / 2)
    rmse = math.sqrt(squares)
    # The loss's slopes in the three states and in the symmetric covariance.
    x0 = x1 = x2 = q00 = q01 = q02 = q11 = q12 = q22 = 0.0
    for row in range(len(steps) - 1, -1, -1):
        step, kept = steps[row], saved[row]
        error, spread = kept[ERROR], math.sqrt(kept[VARIANCE])
        x0 += step[WEIGHT] * (error / rmse + CALIBRATION_SHARE * math.copysign(1 / spread, error))
        x0 *= kept[FREE]
        q00 += step[WEIGHT] * CALIBRATION_SHARE * (1 - abs(error) / spread) / (2 * kept[VARIANCE])

        k0, k1, k2 = kept[P0] / kept[TOTAL], kept[P1] / kept[TOTAL], kept[P2] / kept[TOTAL]
        m0, m1, m2 = (
            q00 * k0 + q01 * k1 + q02 * k2,
            q01 * k0 + q11 * k1 + q12 * k2,
            q02 * k0 + q12 * k1 + q22 * k2,
        )
        pull, by_innovation = kept[INNOVATION] / kept[TOTAL], x0 * k0 + x1 * k1 + x2 * k2
        by_total = k0 * m0 + k1 * m1 + k2 * m2 - by_innovation * pull
        if not step[PINNED]:
            trust = measured[row, 1]
            slopes[row, 0] = by_innovation
            if LEAST_TRUST < trust < MOST_TRUST:
                slopes[row, 1] = -8 * by_total * (kept[TOTAL] - kept[P0]) / trust
        q00 += x0 * pull - 2 * m0 + by_total
        q01 += x1 * pull / 2 - m1
        q02 += x2 * pull / 2 - m2
        x0 -= by_innovation

        a, b, c = step[CARRIED], -step[COUNTED_HOURS], step[MOVED]
        if variances[SOC_PER_HOUR] * step[HOURS] * step[DOUBT] < MOST_DRIFT:
            noise_slopes[SOC_PER_HOUR] += q00 * step[HOURS] * step[DOUBT]
        noise_slopes[OFFSET_PER_HOUR] += q11 * step[COUNTED_HOURS]
        noise_slopes[GAIN_PER_CYCLE] += q22 * abs(c) / 100
        x0, x1, x2 = a * x0, x1 + b * x0, x2 + c * x0
        q11, q22 = q11 + b * (2 * q01 + b * q00), q22 + c * (2 * q02 + c * q00)
        q12 += b * q02 + c * q01 + b * c * q00
        q00, q01, q02 = a * a * q00, a * (q01 + b * q00), a * (q02 + c * q00)
    noise_slopes[START_OFFSET] += q11 * steps[0, DOUBT]
    noise_slopes[START_GAIN] += q22
    return rmse + CALIBRATION_SHARE * misfit
