"""After Lee and Lee: at intervals, take ΔV as ΔOCV, infer the load, and read the SOC at V + I·R."""

from __future__ import annotations

from typing import ClassVar, Literal, NamedTuple

from cellgauge.arrays import Floats
from cellgauge.estimators.kernel import FRESH, RUNNING, SOC, STAGE, Kernel, record, rise
from cellgauge.estimators.long_term import infer
from cellgauge.estimators.samples import Sample, Samples
from cellgauge.estimators.tuning import Knob
from cellgauge.estimators.voltage_only import (
    LOAD_DURATION,
    SHARED_SIZE,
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
from cellgauge.jit import jit

# The assumed load fades out as the inferred one, kept as a rate of fall, fades in.
READ_V, FALL_V_PER_S, ASSUMED_A, STATE_SIZE = range(SHARED_SIZE, SHARED_SIZE + 4)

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
        return Kernel("intermittent", constants, STATE_SIZE, run)


@jit
def step(constants: Constants, state: Floats, sample: Sample) -> None:
    """A given SOC is held for one interval: the method has no other use for it."""
    tables, stage = constants.tables, state[STAGE]
    if stage != RUNNING:
        begin(tables, state, sample)
        state[READ_V], state[ASSUMED_A] = sample.voltage_v, constants.usual_load_a
    voltage_v = smooth(tables, state, sample)
    tick_s = tick(state, sample, constants.interval_ms) / 1000
    if tick_s > 0:
        share = rise(tick_s / constants.load_smoothing_s)
        state[FALL_V_PER_S] += share * ((state[READ_V] - voltage_v) / tick_s - state[FALL_V_PER_S])
        state[ASSUMED_A] -= share * state[ASSUMED_A]
        state[READ_V] = voltage_v
    if tick_s > 0 or stage == FRESH:
        state[SOC] = infer(
            tables,
            voltage_v,
            state[FALL_V_PER_S],
            state[ASSUMED_A],
            constants.most_load_a,
            sample.temperature_c,
        )[1]


@jit
def run(constants: Constants, state: Floats, samples: Samples, trace: Floats) -> None:
    for row in range(len(samples)):
        step(constants, state, samples[row])
        record(state, trace[row])


class IntermittentSettings(VoltageOnlySettings):
    kind: Literal["intermittent"] = "intermittent"
    interval_s: TimerSeconds = INTERVAL_S
    load_smoothing_s: Seconds | None = None
    usual_c_rate: CRate | None = None
    most_c_rate: CRate | None = None

    fits = Intermittent
