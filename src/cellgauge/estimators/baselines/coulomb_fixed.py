"""`coulomb` as integers."""

from __future__ import annotations

import math
from typing import NamedTuple

from cellgauge.estimators.baselines.coulomb import Coulomb
from cellgauge.estimators.cell.full_charge import CHARGING_MS
from cellgauge.estimators.cell.full_charge_fixed import FixedTaper, convert_taper
from cellgauge.estimators.cell.ocv_fixed import ocv_segments
from cellgauge.estimators.core.arithmetic.integers import RATIO_MOST, Table, whole
from cellgauge.estimators.core.kernel import FixedKernel
from cellgauge.estimators.core.samples import Limits
from cellgauge.estimators.core.state import Slot, fixed_state

STATE = fixed_state(
    "coulomb",
    CHARGING_MS,
    Slot("charge_remainders", "", "of a parcel, and of a step", 0, RATIO_MOST, count=2),
    Slot("discharge_remainders", "", "", 0, RATIO_MOST, count=2),
)
# The charge in 2⁻²⁰ points of 1 Ah.
STEP_UA_MS_PER_AH = 3.6e10 / 2**20


class Parcel(NamedTuple):
    parcel_ua_ms: int
    gain: int


class Constants(NamedTuple):
    ocv: Table
    taper: FixedTaper
    charge: Parcel
    discharge: Parcel


def convert(counter: Coulomb, _limits: Limits) -> FixedKernel:
    taper = convert_taper(counter.full_charge)
    constants = Constants(
        ocv_segments(counter.ocv),
        taper,
        _parcel(counter.capacity_ah / counter.efficiency),
        _parcel(counter.capacity_ah),
    )
    return FixedKernel(constants, STATE.changed("charging_ms", low=0, high=taper.least_ms))


def _parcel(capacity_ah: float) -> Parcel:
    """A step's charge rounded up, and the gain that makes up for the rounding."""
    step_ua_ms = STEP_UA_MS_PER_AH * capacity_ah
    parcel_ua_ms = whole(math.ceil(step_ua_ms), "the capacity", most=RATIO_MOST)
    return Parcel(parcel_ua_ms, whole(2**28 * parcel_ua_ms / step_ua_ms, "the capacity"))
