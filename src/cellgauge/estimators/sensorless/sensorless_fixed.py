"""`sensorless` as integers."""

from __future__ import annotations

from typing import NamedTuple

from cellgauge.estimators.compact.state import FIXED_READOUT_STATE
from cellgauge.estimators.core.arithmetic.integers import MICRO
from cellgauge.estimators.core.arithmetic.reals import real, real_constants, real_state
from cellgauge.estimators.core.kernel import FixedKernel
from cellgauge.estimators.core.samples import Limits
from cellgauge.estimators.core.state import Slot
from cellgauge.estimators.readout.battery_fixed import FixedBattery, convert_battery
from cellgauge.estimators.sensorless.inference import OBSERVER, Doubts
from cellgauge.estimators.sensorless.sensorless import MACROS, Sensorless
from cellgauge.estimators.voltage_model.voltage_net import Net

STATE = FIXED_READOUT_STATE.plus(
    "sensorless",
    Slot(
        "learner",
        "",
        "a real has the bits of a float, negated if it is negative",
        of=real_state(OBSERVER),
    ),
)


class Constants(NamedTuple):
    net: Net
    doubts: Doubts
    battery: FixedBattery
    capacity_ua: int


def convert(gauge: Sensorless, limits: Limits) -> FixedKernel:
    floats = gauge.kernel().constants
    constants = Constants(
        real_constants(floats.net),
        real_constants(floats.doubts),
        convert_battery(floats.battery, gauge.cell_model, limits),
        real(MICRO * floats.capacity_ah),
    )
    return FixedKernel(constants, STATE, by_rms=True, macros=MACROS)
