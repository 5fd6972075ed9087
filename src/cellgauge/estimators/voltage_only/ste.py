"""Short-term estimation: infer the load from how far the voltage is below the OCV, and count it."""

from __future__ import annotations

from typing import Literal, NamedTuple

from cellgauge.estimators.core.kernel import Kernel
from cellgauge.estimators.core.samples import Sample
from cellgauge.estimators.core.state import RUNNING, State
from cellgauge.estimators.voltage_only.short_term import (
    SHORT_TERM_STATE,
    Tables,
    VoltageOnly,
    VoltageOnlySettings,
    begin,
    short_term,
)
from cellgauge.support.jit import jit


class Constants(NamedTuple):
    tables: Tables


class Ste(VoltageOnly):
    kind: Literal["ste"] = "ste"

    def kernel(self) -> Kernel:
        return Kernel(step, Constants(self.tables()), SHORT_TERM_STATE)


@jit
def step(constants: Constants, state: State, sample: Sample) -> None:
    if state.stage != RUNNING:
        begin(constants.tables, state, sample)
    short_term(constants.tables, state, sample)


class SteSettings(VoltageOnlySettings):
    kind: Literal["ste"] = "ste"

    fits = Ste
    # Late starts would favour too low a resistance, which forgets sooner but counts wrong.
    tuned_on = ("full",)
