"""`adaptive` as integers."""

from __future__ import annotations

from typing import NamedTuple

from cellgauge.estimators.adaptive.adaptive import Adaptive
from cellgauge.estimators.adaptive.learner import LEARNER, Learner, with_unknowns
from cellgauge.estimators.compact.state import FIXED_READOUT_STATE
from cellgauge.estimators.core.arithmetic.reals import real, real_constants, real_state
from cellgauge.estimators.core.kernel import FixedKernel
from cellgauge.estimators.core.samples import Limits
from cellgauge.estimators.core.state import Slot, StateTable
from cellgauge.estimators.readout.battery_fixed import FixedBattery, convert_battery
from cellgauge.estimators.readout.windows import OVER_400_S, OVER_2000_S, WINDOWS
from cellgauge.estimators.voltage_model.unknowns import UNKNOWNS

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


def _state(ways: int) -> StateTable:
    """As in floats. To fit 512 bytes, the record also leaves out fractions of a µV and of a µA."""
    fractions = tuple(range(1, 2 * WINDOWS, 2))
    table = STATE.changed("learner", of=real_state(with_unknowns(UNKNOWNS + ways)))
    for name in ("charge_percent", "count_gain_error", "out_of_range"):
        table = table.changed(name, kept=False)
    return (
        table.changed("mean_uv", unsaved=(*fractions, 2 * OVER_400_S, 2 * OVER_2000_S))
        .changed("mean_ua", unsaved=fractions)
        .changed("load_ua", unsaved=(1,))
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
    state = _state(gauge.ways()) if gauge.wide else STATE
    return FixedKernel(constants, state, by_rms=True, macros=gauge.macros())
