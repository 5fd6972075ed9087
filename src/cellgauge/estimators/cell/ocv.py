"""The open-circuit voltage against SOC."""

from __future__ import annotations

from itertools import pairwise
from typing import Annotated, NamedTuple, Self

from pydantic import AfterValidator, Field, model_validator

from cellgauge.estimators.core.estimator import Bounded
from cellgauge.estimators.core.interpolation import interpolate
from cellgauge.estimators.core.kernel import clamp, table
from cellgauge.schema import Record
from cellgauge.support.arrays import Floats
from cellgauge.support.jit import jit

# Halving 0 to 100 this often leaves less than a ten-thousandth of a point.
BISECTIONS = 20
# The OCV's slope is taken across this many points each way, so that it has no jumps at knots.
SLOPE_REACH_PERCENT = 1.5


def _check_rising(values: tuple[float, ...]) -> tuple[float, ...]:
    if any(after - before < 1e-6 for before, after in pairwise(values)):
        raise ValueError("each number must be above the one before.")
    return values


Rising = Annotated[
    tuple[Bounded, ...], Field(min_length=1, max_length=128), AfterValidator(_check_rising)
]


class OcvCurve(NamedTuple):
    """With `is_polynomial`, `values` are coefficients in (SOC − 50) / 50, highest first."""

    size: int
    is_polynomial: bool
    soc_percent: Floats
    values: Floats


class Ocv(Record):
    """Open-circuit voltage against SOC: a rising table, or a polynomial that stands in for it."""

    soc_percent: Rising
    """A rising list."""
    voltage_v: Rising
    """The open-circuit voltage at each, also rising."""
    polynomial: tuple[Bounded, ...] = Field(default=(), max_length=16)
    """Coefficients in (SOC − 50) / 50, highest power first, to use in place of the lists."""

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        if not 2 <= len(self.soc_percent) == len(self.voltage_v):
            raise ValueError("`soc_percent` and `voltage_v` must be equally long, with 2 or more.")
        return self

    def parameter_count(self) -> int:
        return len(self.polynomial or self.voltage_v)

    def curve(self) -> OcvCurve:
        if self.polynomial:
            return OcvCurve(len(self.polynomial), True, table([]), table(self.polynomial))
        return OcvCurve(len(self.voltage_v), False, table(self.soc_percent), table(self.voltage_v))


@jit
def ocv_v(curve: OcvCurve, soc_percent: float) -> float:
    if not curve.is_polynomial:
        return interpolate(curve.soc_percent, curve.values, curve.size, soc_percent)
    total = 0.0
    for index in range(curve.size):
        total = total * (soc_percent - 50) / 50 + curve.values[index]
    return total


@jit
def ocv_slope(curve: OcvCurve, soc_percent: float) -> float:
    """In volts per point, and never negative."""
    low = max(soc_percent - SLOPE_REACH_PERCENT, 0.0)
    high = min(soc_percent + SLOPE_REACH_PERCENT, 100.0)
    return max(ocv_v(curve, high) - ocv_v(curve, low), 0.0) / (high - low)


@jit
def soc_at_ocv(curve: OcvCurve, voltage_v: float) -> float:
    if not curve.is_polynomial:
        return clamp(
            interpolate(curve.values, curve.soc_percent, curve.size, voltage_v), 0.0, 100.0
        )
    soc_percent, reach = 50.0, 25.0
    for _ in range(BISECTIONS):
        soc_percent += reach if ocv_v(curve, soc_percent) < voltage_v else -reach
        reach /= 2
    return soc_percent
