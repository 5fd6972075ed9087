"""Long-term estimation by itself: the SOC from the level and the trend of the mean voltage."""

from __future__ import annotations

from typing import Literal, NamedTuple

from cellgauge.arrays import Floats
from cellgauge.estimators.kernel import FRESH, RUNNING, SOC, STAGE, Kernel, move_soc, record
from cellgauge.estimators.long_term import (
    SIZE,
    WAIT_MS,
    LongTerm,
    LongTermSettings,
    Window,
    long_term,
    observe,
    open_window,
)
from cellgauge.estimators.samples import Sample, Samples
from cellgauge.estimators.voltage_only import SOC_LOST
from cellgauge.jit import jit


class Constants(NamedTuple):
    window: Window


class Lte(LongTerm):
    kind: Literal["lte"] = "lte"

    def kernel(self) -> Kernel:
        return Kernel("lte", Constants(self.window()), SIZE, run)


@jit
def step(constants: Constants, state: Floats, sample: Sample) -> None:
    """A given SOC is counted down by the inferred load until the first wait is over."""
    window, stage = constants.window, state[STAGE]
    if stage != RUNNING:
        open_window(window, state, sample)
    if stage == FRESH:
        state[WAIT_MS] = 0.0
    tick_s = observe(window, state, sample)
    if tick_s > 0:
        load_a, soc_percent = long_term(window, state, sample.temperature_c)
        if state[WAIT_MS] > 0:
            move_soc(state, SOC_LOST, -load_a * tick_s * window.tables.circuit.percent_per_coulomb)
        else:
            state[SOC] = soc_percent


@jit
def run(constants: Constants, state: Floats, samples: Samples, trace: Floats) -> None:
    for row in range(len(samples)):
        step(constants, state, samples[row])
        record(state, trace[row])


class LteSettings(LongTermSettings):
    kind: Literal["lte"] = "lte"

    fits = Lte
