"""STE counts; LTE finds its start and corrects it; a rest resets it.

Each hand-over fades in, where the paper switches: float32 and float64 would switch at different
samples, and then stay apart.
"""

from __future__ import annotations

from typing import Annotated, ClassVar, Literal, NamedTuple

from pydantic import Field

from cellgauge.estimators.cell.ocv import soc_at_ocv
from cellgauge.estimators.core.kernel import Kernel, clamp, move_soc, rise
from cellgauge.estimators.core.samples import Sample
from cellgauge.estimators.core.state import FRESH, RUNNING, Slot, State
from cellgauge.estimators.training.settings import Fit, Training
from cellgauge.estimators.training.tuning import Knob
from cellgauge.estimators.voltage_only.long_term import (
    LONG_TERM_STATE,
    LongTerm,
    LongTermSettings,
    Window,
    long_term,
    observe,
    open_window,
)
from cellgauge.estimators.voltage_only.short_term import CRate, Seconds, short_term
from cellgauge.estimators.voltage_only.ste import SteSettings
from cellgauge.support.jit import jit

STATE = LONG_TERM_STATE.plus(
    "lte_ste",
    Slot("start_left_percent", "%", "how much more must pass before the start is over"),
    Slot("rest_v", "V", "the average that a resting voltage stays near"),
    Slot("rested_s", "s"),
)

# A hand-over takes about this long, so that one odd tick does not move the gauge.
HANDOVER_S = 60.0
# A voltage is steady if it stays near its own average over this long.
STEADY_OVER_S = 100.0
# Of the top voltage: 2 mV for a lithium cell, a little above a filtered converter's noise.
STEADY_SHARE = 0.0005

Points = Annotated[float, Field(ge=0.01, le=100)]


class Constants(NamedTuple):
    window: Window
    start_percent: float
    correction_percent: float
    rest_load_a: float
    steady_v: float
    rest_s: float


class LteSte(LongTerm):
    kind: Literal["lte_ste"] = "lte_ste"
    start_percent: Points
    """On an unknown battery, LTE leads until it has seen the SOC change by this much."""
    correction_percent: Points
    """After that, STE is kept within this many points of LTE."""
    rest_c_rate: CRate
    """A smaller load may be a rest."""
    rest_s: Seconds
    """How long a rest lasts before the voltage is taken as the OCV."""

    knobs: ClassVar[dict[str, Knob]] = {
        **LongTerm.knobs,
        "start_percent": Knob(7.0, 1.0, 30.0),
        "correction_percent": Knob(10.0, 0.1, 50.0),
        "rest_c_rate": Knob(0.02, 0.002, 0.05),
        "rest_s": Knob(600.0, 120.0, 3600.0),
    }

    def kernel(self) -> Kernel:
        constants = Constants(
            self.window(),
            self.start_percent,
            self.correction_percent,
            self.rest_c_rate * self.cell_model.capacity.ah,
            STEADY_SHARE * max(self.cell_model.ocv.voltage_v[-1], 1.0),
            self.rest_s,
        )
        return Kernel(step, constants, STATE)


@jit
def _correct(constants: Constants, state: State, sample: Sample, tick_s: float) -> None:
    """Move towards LTE: all the way at the start, and later to within the threshold."""
    load_a, soc_percent = long_term(constants.window, state, sample.temperature_c)
    apart, allowed = soc_percent - state.soc_percent, constants.correction_percent
    beyond = 0.0 if state.wait_ms > 0 else apart - clamp(apart, -allowed, allowed)
    starting = state.start_left_percent / constants.start_percent
    move_soc(state, rise(tick_s / HANDOVER_S) * (beyond + starting * (apart - beyond)))
    passed = abs(load_a) * tick_s * constants.window.tables.circuit.percent_per_coulomb
    state.start_left_percent = max(state.start_left_percent - passed, 0.0)


@jit
def _relax(
    constants: Constants, state: State, voltage_v: float, load_a: float, tick_s: float
) -> None:
    """Each of the three conditions fades between its threshold and twice that."""
    state.rest_v += rise(tick_s / STEADY_OVER_S) * (voltage_v - state.rest_v)
    unrest = max(
        abs(load_a) / constants.rest_load_a, abs(voltage_v - state.rest_v) / constants.steady_v
    )
    longest_s = 2 * constants.rest_s * clamp(2 - unrest, 0.0, 1.0)
    state.rested_s = min(state.rested_s + tick_s, longest_s)
    share = max(state.rested_s / constants.rest_s - 1, 0.0) * rise(tick_s / HANDOVER_S)
    rested_percent = soc_at_ocv(constants.window.tables.circuit.ocv, voltage_v)
    move_soc(state, share * (rested_percent - state.soc_percent))
    state.start_left_percent -= share * state.start_left_percent


@jit
def step(constants: Constants, state: State, sample: Sample) -> None:
    window, stage = constants.window, state.stage
    if stage != RUNNING:
        open_window(window, state, sample)
        state.rest_v = sample.voltage_v
    if stage == FRESH:
        # A load only lowers the voltage, so a battery that reads nearly full is nearly known.
        state.start_left_percent = min(constants.start_percent, 100 - state.soc_percent)
    load_a = short_term(window.tables, state, sample)
    tick_s = observe(window, state, sample)
    if tick_s > 0:
        _correct(constants, state, sample, tick_s)
        _relax(constants, state, sample.voltage_v - state.lag_v, load_a, tick_s)


class LteSteSettings(LongTermSettings):
    kind: Literal["lte_ste"] = "lte_ste"
    start_percent: Points | None = None
    """On an unknown battery, LTE leads until it has seen the SOC change by this much."""
    correction_percent: Points | None = None
    """After that, STE is kept within this many points of LTE."""
    rest_c_rate: CRate | None = None
    """A smaller load may be a rest."""
    rest_s: Seconds | None = None
    """How long a rest lasts before the voltage is taken as the OCV."""

    fits = LteSte

    def fit(self, training: Training) -> Fit:
        """R is tuned for STE alone, so that an uncorrected gauge counts exactly as `ste` does."""
        shared = self.model_dump(include=set(SteSettings.model_fields) - {"kind"})
        counter = SteSettings(**shared).fit(training).estimator
        settled = self.model_copy(update=counter.model_dump(include={"load_duration_s"}))
        return LongTermSettings.fit(settled, training)
