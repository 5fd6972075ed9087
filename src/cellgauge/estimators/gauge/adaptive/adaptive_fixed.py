"""`adaptive` as integers."""

from __future__ import annotations

from typing import NamedTuple

from cellgauge.estimators.core.arithmetic.reals import real, real_constants, real_state
from cellgauge.estimators.core.kernel import FixedKernel
from cellgauge.estimators.core.samples import Limits
from cellgauge.estimators.core.state import Slot
from cellgauge.estimators.gauge.adaptive.adaptive import Adaptive
from cellgauge.estimators.gauge.adaptive.learning import LEARNER, Learner
from cellgauge.estimators.gauge.readout.battery_fixed import FixedBattery, convert_battery
from cellgauge.estimators.gauge.state import FIXED_READOUT_STATE

STATE = FIXED_READOUT_STATE.plus(
    "adaptive",
    Slot("remaining_mah", "mAh", low=0),
    Slot("centicycles", "", low=0),
    Slot(
        "learner",
        "",
        "a real has the bits of a float, negated if it is negative",
        of=real_state(LEARNER),
    ),
)


class Constants(NamedTuple):
    learner: Learner
    battery: FixedBattery
    new_health_percent: int
    mah_per_percent: int


def convert(gauge: Adaptive, limits: Limits) -> FixedKernel:
    floats = gauge.kernel().constants
    constants = Constants(
        real_constants(floats.learner),
        convert_battery(floats.battery, gauge.cell_model, limits),
        real(floats.new_health_percent),
        real(floats.mah_per_percent),
    )
    return FixedKernel(constants, STATE, by_rms=True)
