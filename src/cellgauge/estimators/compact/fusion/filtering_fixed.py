"""The filter's variances as integers."""

from __future__ import annotations

from typing import NamedTuple

from cellgauge.estimators.compact.fusion.filtering import Noise
from cellgauge.estimators.core.arithmetic.integers import HOUR_MS, POINT, Factor, factor, whole

VARIANCE_ONE = 2**32
# The filter's third state is the gain times this, which brings its variance near the others.
GAIN_SCALE = 64


class FixedVariances(NamedTuple):
    start_offset: Factor
    start_gain: Factor
    soc_per_ms: Factor
    offset_per_ms: Factor
    gain_per_point: Factor
    band_scale: int


def convert_noise(noise: Noise) -> FixedVariances:
    # Half of what a pair holds, so that the first updates cannot saturate.
    whole(2 * 2**8 * GAIN_SCALE**2 * noise.start_gain, "`start_gain`")
    per_point = noise.gain_per_cycle * GAIN_SCALE**2 / (100 * POINT)
    return FixedVariances(
        factor(noise.start_offset, "`start_offset`"),
        factor(noise.start_gain * GAIN_SCALE**2, "`start_gain`"),
        factor(noise.soc_per_hour / HOUR_MS * VARIANCE_ONE, "`soc_per_hour`"),
        factor(noise.offset_per_hour / HOUR_MS * VARIANCE_ONE, "`offset_per_hour`"),
        factor(per_point * VARIANCE_ONE, "`gain_per_cycle`"),
        whole(noise.band_scale * 100 * 2**8, "`band_scale`"),
    )
