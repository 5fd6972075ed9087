"""After the filtered-terminal-voltage method: invert a one-RC circuit for the load; count it."""

from __future__ import annotations

from typing import ClassVar, Literal, NamedTuple

from cellgauge.estimators.cell.cell_model import resistances
from cellgauge.estimators.core.kernel import Kernel, accumulate, rise
from cellgauge.estimators.core.samples import Sample
from cellgauge.estimators.core.state import RUNNING, Slot, State
from cellgauge.estimators.training.tuning import Knob
from cellgauge.estimators.voltage_only.short_term import (
    LOAD_DURATION,
    SHORT_TERM_STATE,
    Seconds,
    Tables,
    VoltageOnly,
    VoltageOnlySettings,
    begin,
    count,
    smooth,
)
from cellgauge.support.jit import jit

STATE = SHORT_TERM_STATE.plus(
    "ftv", Slot("branch_a", "A", "through the pair's resistor"), Slot("branch_remainder", "A")
)


class Constants(NamedTuple):
    tables: Tables
    time_constant_s: float


class Ftv(VoltageOnly):
    kind: Literal["ftv"] = "ftv"
    time_constant_s: Seconds
    """Of the one pair that stands for those of the cell model."""

    knobs: ClassVar[dict[str, Knob]] = {**LOAD_DURATION, "time_constant_s": Knob(60.0, 2.0, 3000.0)}

    def kernel(self) -> Kernel:
        return Kernel(step, Constants(self.tables(), self.time_constant_s), STATE)


@jit
def step(constants: Constants, state: State, sample: Sample) -> None:
    tables = constants.tables
    if state.stage != RUNNING:
        begin(tables, state, sample)
    r0, r1, r2 = resistances(tables.circuit, state.soc_percent, sample.temperature_c)
    pair_ohm = tables.fast_share * r1 + tables.slow_share * r2
    followed = rise(sample.elapsed_s / constants.time_constant_s)
    voltage_v = smooth(tables, state, sample) + pair_ohm * (1 - followed) * state.branch_a
    load_a = count(tables, state, voltage_v, r0 + pair_ohm * followed, sample.elapsed_s)
    state.branch_a, state.branch_remainder = accumulate(
        state.branch_a, state.branch_remainder, followed * (load_a - state.branch_a)
    )


class FtvSettings(VoltageOnlySettings):
    kind: Literal["ftv"] = "ftv"
    time_constant_s: Seconds | None = None
    """Of its one RC pair."""

    fits = Ftv
    # As for STE: late starts would favour too low a resistance.
    tuned_on = ("full",)
