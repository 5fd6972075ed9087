"""The constants of runtime/cg_fx_coulomb.h."""

from __future__ import annotations

import math
from typing import NamedTuple

from cellgauge.estimators.coulomb import Coulomb
from cellgauge.estimators.model import Model
from cellgauge.export.fixed.kernel import FixedKernel
from cellgauge.export.fixed.segments import ocv_segments
from cellgauge.export.fixed.whole import RATIO_MOST, Table, whole

STATE_SIZE = 7
# The charge in 2⁻²⁰ points of 1 Ah.
STEP_UA_MS_PER_AH = 3.6e10 / 2**20


class Parcel(NamedTuple):
    parcel_ua_ms: int
    gain: int


class Constants(NamedTuple):
    ocv: Table
    least_voltage_uv: int
    least_current_ua: int
    most_current_ua: int
    least_ms: int
    charge: Parcel
    discharge: Parcel


def convert(counter: Coulomb, _model: Model) -> FixedKernel:
    full = counter.full_charge
    constants = Constants(
        ocv_segments(counter.ocv),
        round(1e6 * full.least_voltage_v),
        round(1e6 * full.least_current_a),
        round(1e6 * full.most_current_a),
        round(1e3 * full.least_s),
        _parcel(counter.capacity_ah / counter.efficiency),
        _parcel(counter.capacity_ah),
    )
    return FixedKernel("fx_coulomb", constants, STATE_SIZE)


def _parcel(capacity_ah: float) -> Parcel:
    """A step's charge rounded up, and the gain that makes up for the rounding."""
    step_ua_ms = STEP_UA_MS_PER_AH * capacity_ah
    parcel_ua_ms = whole(math.ceil(step_ua_ms), "the capacity", most=RATIO_MOST)
    return Parcel(parcel_ua_ms, whole(2**28 * parcel_ua_ms / step_ua_ms, "the capacity"))
