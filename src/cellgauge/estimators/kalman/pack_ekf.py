"""One Kalman filter for each cell in series. The weakest bounds discharge, the fullest charge."""

from __future__ import annotations

from typing import Literal, NamedTuple, Protocol

from pydantic import Field

from cellgauge.dataset.cell import MOST_IN_SERIES
from cellgauge.estimators.cell.cell_model import soc_under_load
from cellgauge.estimators.cell.identify import Identify
from cellgauge.estimators.core.estimator import Estimator
from cellgauge.estimators.core.kernel import SOC_OUTPUT, Kernel, Output, clamp
from cellgauge.estimators.core.samples import Sample, Sensor
from cellgauge.estimators.core.state import FRESH, GIVEN, RUNNING, Slot, State, float_state
from cellgauge.estimators.kalman import ekf
from cellgauge.estimators.kalman.pack_cells import cell_training
from cellgauge.estimators.training.settings import Fit, Settings, Training
from cellgauge.support.arrays import Floats
from cellgauge.support.jit import jit

STATE = float_state(
    "pack_ekf",
    Slot("lowest_cell_percent", "%", "", 0, 100),
    Slot("highest_cell_percent", "%", "", 0, 100),
    Slot("imbalance_percent", "%", "", 0, 100),
    Slot("cells", "", "a filter for each", of=ekf.STATE),
)

# With one cell empty and another full, the pack's SOC would be 0 / 0. This makes it 0.
LEAST_SPAN_PERCENT = 5.0

OUTPUTS = (
    SOC_OUTPUT,
    Output("lowest_cell_percent", "lowest_cell_centipercent", 100, "The weakest cell's SOC."),
    Output("highest_cell_percent", "highest_cell_centipercent", 100, "The fullest cell's SOC."),
    Output("imbalance_percent", "imbalance_centipercent", 100, "The highest SOC less the lowest."),
)


class PackSample(Sample, Protocol):
    cell_voltage_v: Floats


class Constants(NamedTuple):
    cell: ekf.Constants
    cell_count: int


class PackEkf(Estimator):
    kind: Literal["pack_ekf"] = "pack_ekf"
    cell: ekf.Ekf
    """The filter of one cell, or of one parallel group."""
    series: int = Field(ge=2, le=MOST_IN_SERIES)

    def sensors(self) -> set[Sensor]:
        return self.cell.sensors() - {"voltage_v"}

    def cell_count(self) -> int:
        return self.series

    def parameter_count(self) -> int:
        return self.cell.parameter_count()

    def kernel(self) -> Kernel:
        constants = Constants(self.cell.kernel().constants, self.series)
        return Kernel(step, constants, STATE.changed("cells", count=self.series), OUTPUTS)


@jit
def _survey(state: State) -> None:
    lowest, highest = 100.0, 0.0
    for cell in state.cells:
        lowest, highest = min(lowest, cell.soc_percent), max(highest, cell.soc_percent)
    state.lowest_cell_percent, state.highest_cell_percent, state.imbalance_percent = (
        lowest,
        highest,
        highest - lowest,
    )


@jit
def _share_out(constants: Constants, state: State, sample: PackSample) -> None:
    """Move all cells alike, so that the pack has the SOC that was set and keeps its imbalance."""
    for index in range(constants.cell_count):
        cell, voltage_v = state.cells[index], sample.cell_voltage_v[index]
        if cell.stage == FRESH:
            cell.soc_percent = soc_under_load(
                constants.cell.circuit, voltage_v, sample.current_a, 0.0, sample.temperature_c
            )
    _survey(state)
    shift = state.soc_percent * (1 - state.imbalance_percent / 100) - state.lowest_cell_percent
    for cell in state.cells:
        cell.stage = GIVEN
        cell.soc_percent = clamp(cell.soc_percent + shift, 0.0, 100.0)


@jit
def step(constants: Constants, state: State, sample: PackSample) -> None:
    """SOC = what the weakest can give, over that plus what the fullest can take."""
    if state.stage == GIVEN:
        _share_out(constants, state, sample)
    for index in range(constants.cell_count):
        ekf.step_cell(constants.cell, state.cells[index], sample, sample.cell_voltage_v[index])
    _survey(state)
    span = max(100 - state.imbalance_percent, LEAST_SPAN_PERCENT)
    state.stage, state.soc_percent = (
        RUNNING,
        clamp(100 * state.lowest_cell_percent / span, 0.0, 100.0),
    )


class PackEkfSettings(Settings):
    kind: Literal["pack_ekf"] = "pack_ekf"
    cell: ekf.EkfSettings = ekf.EkfSettings()
    """The keys of `ekf`, for each cell's filter."""
    identify: Identify = Identify()
    """The keys of `identify`, for the cells' circuit. The study's own are for the terminals."""

    def fit(self, training: Training) -> Fit:
        of_cells, imbalance_percent = cell_training(training, self.identify)
        pack = PackEkf(cell=self.cell.fit(of_cells).estimator, series=training.cell.series)
        return Fit(pack, {"imbalance_percent": round(imbalance_percent, 2)})
