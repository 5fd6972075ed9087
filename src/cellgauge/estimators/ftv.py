"""After the filtered-terminal-voltage method: invert a one-RC circuit for the load; count it."""

from __future__ import annotations

from typing import ClassVar, Literal, NamedTuple

from cellgauge.arrays import Floats
from cellgauge.estimators.cell_model import resistances
from cellgauge.estimators.kernel import RUNNING, SOC, STAGE, Kernel, accumulate, record, rise
from cellgauge.estimators.samples import Sample, Samples
from cellgauge.estimators.tuning import Knob
from cellgauge.estimators.voltage_only import (
    LOAD_DURATION,
    SHARED_SIZE,
    Seconds,
    Tables,
    VoltageOnly,
    VoltageOnlySettings,
    begin,
    count,
    smooth,
)
from cellgauge.jit import jit

BRANCH_A, BRANCH_LOST, STATE_SIZE = range(SHARED_SIZE, SHARED_SIZE + 3)


class Constants(NamedTuple):
    tables: Tables
    time_constant_s: float


class Ftv(VoltageOnly):
    kind: Literal["ftv"] = "ftv"
    time_constant_s: Seconds
    """Of the one pair that stands for those of the cell model."""

    knobs: ClassVar[dict[str, Knob]] = {**LOAD_DURATION, "time_constant_s": Knob(60.0, 2.0, 3000.0)}

    def kernel(self) -> Kernel:
        return Kernel("ftv", Constants(self.tables(), self.time_constant_s), STATE_SIZE, run)


@jit
def step(constants: Constants, state: Floats, sample: Sample) -> None:
    tables = constants.tables
    if state[STAGE] != RUNNING:
        begin(tables, state, sample)
    r0, r1, r2 = resistances(tables.circuit, state[SOC], sample.temperature_c)
    pair_ohm = tables.fast_share * r1 + tables.slow_share * r2
    followed = rise(sample.elapsed_s / constants.time_constant_s)
    voltage_v = smooth(tables, state, sample) + pair_ohm * (1 - followed) * state[BRANCH_A]
    load_a = count(tables, state, voltage_v, r0 + pair_ohm * followed, sample.elapsed_s)
    accumulate(state, BRANCH_A, BRANCH_LOST, followed * (load_a - state[BRANCH_A]))


@jit
def run(constants: Constants, state: Floats, samples: Samples, trace: Floats) -> None:
    for row in range(len(samples)):
        step(constants, state, samples[row])
        record(state, trace[row])


class FtvSettings(VoltageOnlySettings):
    kind: Literal["ftv"] = "ftv"
    time_constant_s: Seconds | None = None

    fits = Ftv
    # As for STE: late starts would favour too low a resistance.
    tuned_on = ("full",)
