"""The gauge that learns the cell and the board in service."""

from __future__ import annotations

from typing import Literal, NamedTuple, Self

from pydantic import Field, model_validator

from cellgauge.estimators.adaptive import charger, learning
from cellgauge.estimators.adaptive import learner as ln
from cellgauge.estimators.adaptive.learner import Learner
from cellgauge.estimators.adaptive.noise import Tolerances
from cellgauge.estimators.adaptive.wide import Wide, WideTolerances
from cellgauge.estimators.cell.cell_model import CellModel
from cellgauge.estimators.compact.state import READOUT_STATE
from cellgauge.estimators.core.board import Board
from cellgauge.estimators.core.estimator import Estimator
from cellgauge.estimators.core.kernel import Command, Kernel, Output
from cellgauge.estimators.core.samples import SENSORS, Sample, Sensor
from cellgauge.estimators.core.state import GIVEN, RUNNING, Slot, State, StateTable
from cellgauge.estimators.readout import display, time_left, windows
from cellgauge.estimators.readout.battery import Battery, DisplayAndForecast, is_steady
from cellgauge.estimators.readout.state import HEALTH_OUTPUT, MARK_FULL, OUTPUTS
from cellgauge.estimators.readout.windows import OVER_10_S, OVER_400_S, OVER_2000_S
from cellgauge.estimators.training.settings import Fit, Settings, Training
from cellgauge.estimators.voltage_model import voltage
from cellgauge.estimators.voltage_model.interval import (
    Interval,
    is_settling,
)
from cellgauge.estimators.voltage_model.unknowns import GAIN_ERROR, UNKNOWNS
from cellgauge.estimators.voltage_model.voltage_net import MOST_HIDDEN, Variation, VoltageNet
from cellgauge.support.arrays import Floats
from cellgauge.support.jit import jit, part

STATE = READOUT_STATE.plus(
    "adaptive",
    Slot("remaining_mah", "mAh", low=0),
    Slot("cycle_count", "", low=0),
    Slot("learner", "", of=ln.LEARNER),
)
OWN_OUTPUTS = (
    Output(
        "remaining_mah",
        "remaining_mah",
        1,
        "What the battery can still give under the recent load.",
        1,
        relative=0.002,
        stray_share=0.03,
    ),
    Output(
        "cycle_count",
        "centicycles",
        100,
        "Hundredths of a cycle: all the charge taken so far, over a new battery's capacity.",
    ),
)


def _state(ways: int) -> StateTable:
    """Its record leaves out what is not used, or is set anew before it is."""
    return (
        STATE.changed("learner", of=ln.with_unknowns(UNKNOWNS + ways))
        .changed("mean_v", unsaved=(OVER_400_S, OVER_2000_S))
        .changed("charge_percent", kept=False)
        .changed("count_gain_error", kept=False)
    )


class Constants(NamedTuple):
    learner: Learner
    battery: Battery
    new_health_percent: float
    mah_per_percent: float


class Adaptive(Estimator):
    kind: Literal["adaptive"] = "adaptive"
    cell_model: CellModel
    """For the display and the forecasts, and the capacity."""
    network: VoltageNet
    board: Board
    tolerances: Tolerances
    readout: DisplayAndForecast
    soc_basis: Literal["rated", "present"]
    wide: WideTolerances | None = None
    """With, and only with, a network of a typical cell."""

    @model_validator(mode="after")
    def _check_wide(self) -> Self:
        if (self.wide is None) != (self.network.typical is None):
            raise ValueError("`wide` and `network.typical` go together. Give both or neither.")
        return self

    def ways(self) -> int:
        return len(self.network.typical.ways) if self.network.typical else 0

    def macros(self) -> dict[str, int]:
        return {
            "CG_SET_TYPICAL": int(self.wide is not None),
            "CG_SET_WAYS": self.ways(),
        }

    def sensors(self) -> set[Sensor]:
        return set(SENSORS) if self.wide else self.cell_model.sensors() | {"current_a"}

    def parameter_count(self) -> int:
        """Four numbers of the filter and four of the forecasts are fitted too."""
        return self.cell_model.parameter_count() + self.network.parameter_count() + 8

    def learner(self) -> Learner:
        capacity_ah = self.cell_model.capacity.ah
        spreads = self.tolerances.spreads(self.board, self.readout.cell, capacity_ah)
        if self.wide:
            spreads = self.wide.widened(spreads, self.ways(), self.network.ocv.voltage_v[-1])
        return Learner(
            self.network.net(self.readout),
            spreads,
            1 / capacity_ah,
            self.cell_model.efficiency,
            self.soc_basis == "rated",
            self.wide.wide(spreads.top_v) if self.wide else None,
        )

    def kernel(self) -> Kernel:
        capacity_ah = self.cell_model.capacity.ah
        constants = Constants(
            self.learner(),
            self.readout.battery(self.cell_model),
            100 * capacity_ah / self.readout.cell.capacity_ah,
            10 * capacity_ah,
        )
        return Kernel(
            step,
            constants,
            _state(self.ways()) if self.wide else STATE,
            (*OUTPUTS, HEALTH_OUTPUT, *OWN_OUTPUTS),
            commands=(Command(mark_full, MARK_FULL),),
            finds_swaps=True,
            has_wide_priors=self.wide is not None,
            needs_given=True,
            macros=self.macros(),
        )


@part
def sense(learner: Learner, state: State, sample: Sample) -> Interval:
    """Take a sample into the means. Returns what an update would now cover."""
    is_first = state.has_started == 0
    is_gap = sample.counted_s < sample.elapsed_s and not is_first
    lasting_a = 0.0 if is_gap else sample.current_a
    share = windows.gather(state, sample)
    state.mean_v[OVER_10_S] += share * (sample.voltage_v - state.mean_v[OVER_10_S])
    state.mean_a[OVER_10_S] += share * (lasting_a - state.mean_a[OVER_10_S])
    counted_s = sample.counted_s * state.has_started
    # After a gap the filter takes the sample as it is, under whatever load.
    share = 1.0 if is_gap else share
    ln.gather(learner, state.learner, sample.voltage_v, sample.current_a, counted_s, share)
    elapsed_s, is_given = state.since_update_ms / 1000, state.stage == GIVEN
    return Interval(elapsed_s, state.counted_s, sample.temperature_c, is_gap, is_first, is_given)


@part
def _empty_percent(
    constants: Constants, variation: Variation | None, state: State, temperature_c: float
) -> float:
    if variation is None:
        return time_left.empty_percent(constants.battery, state, temperature_c)
    net, per_a = constants.learner.net, constants.learner.c_rate_per_a
    load, peak = max(state.load_a, 0.0) * per_a, state.peak_a * per_a
    return voltage.empty_percent(variation, net, state.learner, temperature_c, load, peak)


@part
def _shortfall_percent(wide: Wide | None, state: State, sample: Sample) -> float:
    """For the display, which this also lets settle."""
    own = state.learner
    if wide is None:
        return float(own.shortfall_percent)
    if is_settling(own):
        display.settle(state, sample)
    return float(own.shortfall_percent + display.TYPICAL_SHORTFALL_PERCENT)


@part
def _report(constants: Constants, state: State, sample: Sample) -> None:
    """The outputs that change only at an update."""
    learner, own = constants.learner, state.learner
    state.uncertainty_percent = ln.band_percent(learner, own)
    state.health_percent = constants.new_health_percent * own.capacity_share
    state.cycle_count, state.count_gain_error = own.cycles, own.estimate[GAIN_ERROR]
    windows.average(state)
    time_left.follow_load(constants.battery, state, sample.current_a)
    state.empty_percent = _empty_percent(
        constants, learner.net.variation, state, sample.temperature_c
    )
    time_left.times(constants.battery, state, sample.temperature_c, own.shortfall_percent)
    if not ln.is_a_load(own, state.load_a * learner.c_rate_per_a, is_steady(state)):
        state.time_to_empty_s = time_left.ABSENT
    usable = max(state.charge_percent - max(state.empty_percent, state.cut_off_percent), 0.0)
    state.remaining_mah = usable * constants.mah_per_percent / (1 + state.count_gain_error)


@part
def step(constants: Constants, state: State, sample: Sample, given: Floats) -> bool:
    """Whether the filter was updated. Any row of `given` is then exchanged with the network."""
    learner, own, is_start = constants.learner, state.learner, state.stage != RUNNING
    if state.stage == GIVEN:
        ln.set_soc(learner, own, state.soc_percent)
    interval, due = sense(learner, state, sample), windows.is_due(state)
    if due:
        is_start |= learning.update(learner, own, interval, given)
    state.charge_percent = ln.charge_percent(own)
    if due:
        _report(constants, state, sample)
        windows.restart(state)
    shortfall_percent = _shortfall_percent(learner.wide, state, sample)
    display.show(constants.battery, state, sample, sample.current_a, is_start, shortfall_percent)
    state.stage, state.soc_percent = RUNNING, ln.soc_percent(learner, own)
    return due


@jit
def mark_full(constants: Constants, state: State) -> None:
    if state.has_started:
        own = state.learner
        charger.end(
            constants.learner.spreads,
            constants.learner.wide,
            own,
            own.mean_v,
            min(own.mean_c_rate, charger.MOST_TAIL_C_RATE),
        )
        display.show_full(state)


class AdaptiveSettings(Settings):
    kind: Literal["adaptive"] = "adaptive"
    hidden: int = Field(default=10, ge=1, le=MOST_HIDDEN)
    """Neurons, up to 64."""
    max_iter: int = Field(default=50, ge=1, le=10_000)
    """Most iterations of Levenberg–Marquardt in the first fit; the second has half as many."""
    weight_decay: float = Field(default=80.0, ge=0, le=1e6)
    """The weights' squares count as much as this many rows' squared errors."""
    tune: bool = True
    """Tune the model's errors on lives. If not, the defaults stand, and only the band is set."""
    board: Board | None = None
    """The keys of `board`, in place of the study's."""

    def fit(self, training: Training) -> Fit:
        from cellgauge.estimators.adaptive.fit.fit_adaptive import fit_adaptive

        return fit_adaptive(self, training)
