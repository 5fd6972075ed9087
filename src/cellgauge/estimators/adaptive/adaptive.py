"""The gauge that learns the cell and the board in service."""

from __future__ import annotations

from dataclasses import replace
from functools import cache
from typing import ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from cellgauge.estimators.adaptive import charger, counting
from cellgauge.estimators.adaptive.charger import Charger
from cellgauge.estimators.adaptive.counting import Filter, filter_state
from cellgauge.estimators.adaptive.data_sheet_priors import DataSheetPriors, DataSheetTolerances
from cellgauge.estimators.adaptive.first_record import first_record
from cellgauge.estimators.adaptive.noise import LEAST_GAIN_ERROR, MOST_GAIN_ERROR, Tolerances
from cellgauge.estimators.adaptive.sampling import take_sample
from cellgauge.estimators.adaptive.update import update_filter
from cellgauge.estimators.cell.cell_model import CellModel
from cellgauge.estimators.core.board import Board
from cellgauge.estimators.core.estimator import Estimator
from cellgauge.estimators.core.kernel import Command, Kernel, Output, clamp
from cellgauge.estimators.core.samples import SENSORS, Sample, Sensor
from cellgauge.estimators.core.state import (
    FRESH,
    GIVEN,
    RUNNING,
    OldWord,
    Portable,
    Slot,
    State,
    StateTable,
)
from cellgauge.estimators.readout import display, time_left, windows
from cellgauge.estimators.readout.battery import (
    Battery,
    DisplayAndForecast,
    is_steady,
    place_temperature,
)
from cellgauge.estimators.readout.state import HEALTH_OUTPUT, MARK_FULL, OUTPUTS, READOUT_STATE
from cellgauge.estimators.readout.windows import OVER_400_S, OVER_2000_S
from cellgauge.estimators.training.settings import Fit, Settings, Training
from cellgauge.estimators.voltage_model import voltage
from cellgauge.estimators.voltage_model.interval import interval_of, is_settling
from cellgauge.estimators.voltage_model.voltage_net import MOST_HIDDEN, ROOM_C, VoltageNet
from cellgauge.support.jit import jit, part

# Of the voltage: a curve that ends less far above the line of its upper part has no steep top.
KNEE_SHARE = 0.005
MARK_NEW_BATTERY = "Optional: another battery was fitted. Its SOC, health and cycles start afresh."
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


@cache
def state_of(modes: int, is_typical: bool) -> StateTable:
    """Its record leaves out what is not used, or is set anew before it is."""
    table = READOUT_STATE.plus(
        "adaptive",
        Slot("health_percent", "%", low=0),
        Slot("remaining_mah", "mAh", low=0),
        Slot("cycle_count", "", low=0),
        Slot("cycle_remainder", "", "what a float has rounded away from that"),
        Slot("rhythm_s", "s", "the usual time between samples"),
        Slot("filter", "", of=filter_state(modes)),
    )
    table = table.changed("mean_v", unsaved=(OVER_400_S, OVER_2000_S)).changed(
        "cycle_remainder", kept=False
    )
    old = first_record(modes, is_typical=is_typical, fixed=False)
    return replace(table.changed("charge_percent", kept=False), first_record=old)


class Constants(NamedTuple):
    ekf: Filter
    battery: Battery
    new_health_percent: float
    mah_per_percent: float


class Adaptive(Estimator):
    kind: Literal["adaptive"] = "adaptive"
    is_translated: ClassVar[bool] = True
    cell_model: CellModel
    """For the display and the forecasts, and the capacity."""
    network: VoltageNet
    board: Board
    tolerances: Tolerances
    readout: DisplayAndForecast
    soc_basis: Literal["rated", "present"]
    wide: DataSheetTolerances | None = None
    """With, and only with, a network of a typical cell."""

    @model_validator(mode="after")
    def _check_wide(self) -> Self:
        if (self.wide is None) != (self.network.typical is None):
            raise ValueError("`wide` and `network.typical` go together. Give both or neither.")
        return self

    def curve_modes(self) -> int:
        return len(self.network.typical.ways) if self.network.typical else 0

    def sensors(self) -> set[Sensor]:
        return set(SENSORS) if self.wide else self.cell_model.sensors() | {"current_a"}

    def parameter_count(self) -> int:
        """Four numbers of the filter and four of the forecasts are fitted too."""
        return self.cell_model.parameter_count() + self.network.parameter_count() + 8

    def ekf(self) -> Filter:
        capacity_ah = self.cell_model.capacity.ah
        noise = self.tolerances.noise(self.board, self.readout.cell, capacity_ah)
        priors = DataSheetPriors(*[0.0] * len(DataSheetPriors._fields))
        if self.wide:
            noise = self.wide.widened(noise, self.curve_modes())
            priors = self.wide.priors(noise.top_v)
        ocv, adc_error = self.network.ocv, self.board.voltage_gain_percent / 100
        lower_v, upper_v = np.interp([80, 94], ocv.soc_percent, ocv.voltage_v).tolist()
        return Filter(
            *(self.network.model(self.readout, voltage.LAG, is_calibrated=True), noise, priors),
            Charger.of(self.readout.cell, ocv, capacity_ah, adc_error, noise.full_percent),
            (1 + KNEE_SHARE) * upper_v + (100 - 94) / (94 - 80) * (upper_v - lower_v),
            *(1 / capacity_ah, self.cell_model.efficiency),
            is_rated=self.soc_basis == "rated",
            is_probed=False,
            probe=np.empty(0),
        )

    def kernel(self) -> Kernel:
        capacity_ah = self.cell_model.capacity.ah
        constants = Constants(
            self.ekf(),
            self.readout.battery(self.cell_model),
            100 * capacity_ah / self.readout.cell.capacity_ah,
            10 * capacity_ah,
        )
        portable = Portable(self.readout.cell, self.soc_basis == "rated")
        coldest_c, warmest_c = self.readout.trained.get("temperature_c", (ROOM_C, ROOM_C))
        return Kernel(
            step,
            constants,
            replace(state_of(self.curve_modes(), bool(self.wide)), portable=portable),
            (*OUTPUTS, HEALTH_OUTPUT, *OWN_OUTPUTS),
            commands=(Command(mark_full, MARK_FULL), Command(mark_new_battery, MARK_NEW_BATTERY)),
            finds_swaps=True,
            stand_in_temperature_c=min(max(ROOM_C, coldest_c), warmest_c),
        )

    def first_fixed_record(self) -> tuple[OldWord, ...]:
        return first_record(self.curve_modes(), is_typical=bool(self.wide), fixed=True)


@part
def _count_cycles(state: State, moved_percent: float) -> None:
    """By Kahan's method."""
    before, due = state.cycle_count, max(-moved_percent, 0.0) * 0.01 + state.cycle_remainder
    state.cycle_count = max(before + due, 0.0)
    state.cycle_remainder = due - (state.cycle_count - before)


@part
def _report(gauge: Constants, state: State, sample: Sample) -> None:
    """The outputs that change only at an update."""
    ekf, battery, own, temperature_c = gauge.ekf, gauge.battery, state.filter, sample.temperature_c
    state.uncertainty_percent = counting.band_percent(ekf.noise, own)
    state.health_percent = gauge.new_health_percent * own.capacity_ratio
    windows.update_averages(state)
    time_left.follow_load(battery, state, sample.current_a)
    load, gain = state.load_a * ekf.c_rate_per_a, counting.count_gain(own)
    growth = counting.resistance_growth(own)
    temperature = place_temperature(battery, temperature_c)
    if ekf.model.is_typical:
        peak = state.peak_a * ekf.c_rate_per_a
        state.empty_percent = voltage.learnt_empty_percent(
            ekf.model, own, temperature_c, max(load, 0.0), peak
        )
    else:
        state.empty_percent = time_left.empty_percent(battery, state, temperature, growth)
    time_left.forecast_times(battery, state, temperature, own.shortfall_percent, gain, growth)
    if not counting.is_a_load(own, load, is_steady(state)):
        state.time_to_empty_s = time_left.ABSENT
    state.remaining_mah = time_left.usable_percent(state) * gauge.mah_per_percent / gain


@part
def _take_health(gauge: Constants, state: State) -> None:
    """The record of another model may have left one, after a firmware update."""
    error = gauge.new_health_percent / state.health_percent - 1 if state.health_percent > 0 else 0.0
    state.filter.estimate[voltage.GAIN_ERROR] = clamp(error, LEAST_GAIN_ERROR, MOST_GAIN_ERROR)
    state.filter.capacity_ratio = 1 / counting.count_gain(state.filter)


@part
def step(gauge: Constants, state: State, sample: Sample) -> None:
    ekf, own, is_start = gauge.ekf, state.filter, state.stage != RUNNING
    if not windows.has_started(state):
        _take_health(gauge, state)
    if state.stage == GIVEN:
        counting.take_soc(ekf, own, state.soc_percent)
    is_gap = take_sample(ekf, state, sample)
    is_due = windows.is_due(state)
    if is_due:
        _count_cycles(state, own.moved_percent)
        interval = interval_of(state, sample, is_gap)
        was_charged = update_filter(ekf, own, interval)
        is_start = is_start or was_charged
    state.charge_percent = counting.charge_percent(own)
    if is_due:
        _report(gauge, state, sample)
        windows.restart_window(state)
    shortfall_percent = own.shortfall_percent
    if ekf.model.is_typical:
        shortfall_percent += display.TYPICAL_SHORTFALL_PERCENT
        if is_settling(own):
            display.let_display_rise(state, sample)
    display.update_display(
        gauge.battery, state, sample, sample.current_a, is_start, shortfall_percent
    )
    state.stage = RUNNING
    state.soc_percent = counting.soc_percent(ekf, own)


@jit
def mark_full(gauge: Constants, state: State) -> None:
    if windows.has_started(state):
        own = state.filter
        limits = gauge.ekf.charger
        filled = charger.is_above(limits, own.mean_v, limits.least_full_v)
        charger.end_charge(limits, own, 1.0, filled, 0.0)
        display.show_full(state)


@jit
def mark_new_battery(gauge: Constants, state: State) -> None:
    """The next sample is a first one. Only what was learnt of the sensors and the charger stays."""
    own = state.filter
    for unknown in range(len(own.estimate)):
        own.estimate[unknown] *= 1.0 if unknown in (voltage.OFFSET, voltage.VOLTAGE_GAIN) else 0.0
    for term in range(len(own.terms)):
        own.terms[term] = 0.0
    own.moved_percent = 0.0
    own.misfit = 0.0
    windows.restart_window(state)
    state.stage = FRESH
    state.has_started = 0.0
    state.uptime_s = 0.0
    state.cut_off_percent = 0.0
    state.cycle_count = 0.0
    state.cycle_remainder = 0.0
    state.health_percent = gauge.new_health_percent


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
