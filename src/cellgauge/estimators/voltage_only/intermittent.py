"""After Lee and Lee: at intervals, take ΔV as ΔOCV, infer the load, and read the SOC at V + I·R."""

from __future__ import annotations

from typing import ClassVar, Literal, NamedTuple

from cellgauge.estimators.core.kernel import Kernel, rise
from cellgauge.estimators.core.samples import Sample
from cellgauge.estimators.core.state import FRESH, RUNNING, Slot, State
from cellgauge.estimators.training.tuning import Knob
from cellgauge.estimators.voltage_only.long_term import infer
from cellgauge.estimators.voltage_only.short_term import (
    LOAD_DURATION,
    SHORT_TERM_STATE,
    USUAL_LOAD,
    CRate,
    Seconds,
    Tables,
    TimerSeconds,
    VoltageOnly,
    VoltageOnlySettings,
    begin,
    smooth,
    tick,
)
from cellgauge.support.jit import jit

STATE = SHORT_TERM_STATE.plus(
    "intermittent",
    Slot("read_v", "V", "at the last interval's end"),
    Slot("fall_v_per_s", "V/s", "stands for the inferred load"),
    Slot("assumed_a", "A", "the load taken at the start; it fades out as that fades in"),
)

INTERVAL_S = 60.0


class Constants(NamedTuple):
    tables: Tables
    interval_ms: float
    load_smoothing_s: float
    usual_load_a: float
    most_load_a: float


class Intermittent(VoltageOnly):
    kind: Literal["intermittent"] = "intermittent"
    interval_s: TimerSeconds = INTERVAL_S
    load_smoothing_s: Seconds
    usual_c_rate: CRate
    """The load that is assumed at the start."""
    most_c_rate: CRate
    """The inferred load is clipped here."""

    knobs: ClassVar[dict[str, Knob]] = {
        **LOAD_DURATION,
        **USUAL_LOAD,
        "load_smoothing_s": Knob(1000.0, 60.0, 10_000.0),
        "most_c_rate": Knob(0.6, 0.01, 5.0),
    }

    def kernel(self) -> Kernel:
        capacity_ah = self.cell_model.capacity.ah
        constants = Constants(
            self.tables(),
            float(round(1000 * self.interval_s)),
            self.load_smoothing_s,
            self.usual_c_rate * capacity_ah,
            self.most_c_rate * capacity_ah,
        )
        return Kernel(step, constants, STATE)


@jit
def step(constants: Constants, state: State, sample: Sample) -> None:
    """A given SOC is held for one interval: the method has no other use for it."""
    tables, stage = constants.tables, state.stage
    if stage != RUNNING:
        begin(tables, state, sample)
        state.read_v, state.assumed_a = sample.voltage_v, constants.usual_load_a
    voltage_v = smooth(tables, state, sample)
    tick_s = tick(state, sample, constants.interval_ms) / 1000
    if tick_s > 0:
        share = rise(tick_s / constants.load_smoothing_s)
        state.fall_v_per_s += share * ((state.read_v - voltage_v) / tick_s - state.fall_v_per_s)
        state.assumed_a -= share * state.assumed_a
        state.read_v = voltage_v
    if tick_s > 0 or stage == FRESH:
        state.soc_percent = infer(
            tables,
            voltage_v,
            state.fall_v_per_s,
            state.assumed_a,
            constants.most_load_a,
            sample.temperature_c,
        )[1]


class IntermittentSettings(VoltageOnlySettings):
    kind: Literal["intermittent"] = "intermittent"
    interval_s: TimerSeconds = INTERVAL_S
    """Time between estimates."""
    load_smoothing_s: Seconds | None = None
    """Time constant of the inferred load's filter."""
    usual_c_rate: CRate | None = None
    """The load that is assumed at the start."""
    most_c_rate: CRate | None = None
    """The inferred load is clipped here."""

    fits = Intermittent
