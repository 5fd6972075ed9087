"""Short-term estimation: infer the load from how far the voltage is below the OCV, and count it."""

from __future__ import annotations

from typing import Literal, NamedTuple

from cellgauge.arrays import Floats
from cellgauge.estimators.kernel import RUNNING, STAGE, Kernel, record
from cellgauge.estimators.samples import Sample, Samples
from cellgauge.estimators.voltage_only import (
    SHARED_SIZE,
    Tables,
    VoltageOnly,
    VoltageOnlySettings,
    begin,
    short_term,
)
from cellgauge.jit import jit


class Constants(NamedTuple):
    tables: Tables


class Ste(VoltageOnly):
    kind: Literal["ste"] = "ste"

    def kernel(self) -> Kernel:
        return Kernel("ste", Constants(self.tables()), SHARED_SIZE, run)


@jit
def step(constants: Constants, state: Floats, sample: Sample) -> None:
    if state[STAGE] != RUNNING:
        begin(constants.tables, state, sample)
    short_term(constants.tables, state, sample)


@jit
def run(constants: Constants, state: Floats, samples: Samples, trace: Floats) -> None:
    for row in range(len(samples)):
        step(constants, state, samples[row])
        record(state, trace[row])


class SteSettings(VoltageOnlySettings):
    kind: Literal["ste"] = "ste"

    fits = Ste
    # Late starts would favour too low a resistance, which forgets sooner but counts wrong.
    tuned_on = ("full",)
