"""Long-term estimation by itself: the SOC from the level and the trend of the mean voltage."""

from __future__ import annotations

from typing import Literal, NamedTuple

from cellgauge.estimators.core.kernel import Kernel, move_soc
from cellgauge.estimators.core.samples import Sample
from cellgauge.estimators.core.state import FRESH, RUNNING, State
from cellgauge.estimators.voltage_only.long_term import (
    LONG_TERM_STATE,
    LongTerm,
    LongTermSettings,
    Window,
    long_term,
    observe,
    open_window,
)
from cellgauge.support.jit import jit


class Constants(NamedTuple):
    window: Window


class Lte(LongTerm):
    kind: Literal["lte"] = "lte"

    def kernel(self) -> Kernel:
        return Kernel(step, Constants(self.window()), LONG_TERM_STATE)


@jit
def step(constants: Constants, state: State, sample: Sample) -> None:
    """A given SOC is counted down by the inferred load until the first wait is over."""
    window, stage = constants.window, state.stage
    if stage != RUNNING:
        open_window(window, state, sample)
    if stage == FRESH:
        state.wait_ms = 0.0
    tick_s = observe(window, state, sample)
    if tick_s > 0:
        load_a, soc_percent = long_term(window, state, sample.temperature_c)
        if state.wait_ms > 0:
            move_soc(state, -load_a * tick_s * window.tables.circuit.percent_per_coulomb)
        else:
            state.soc_percent = soc_percent


class LteSettings(LongTermSettings):
    kind: Literal["lte"] = "lte"

    fits = Lte
