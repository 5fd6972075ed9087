"""One Kalman filter for each cell in series. The weakest bounds discharge, the fullest charge."""

from __future__ import annotations

from typing import Literal, NamedTuple, Protocol

from pydantic import Field

from cellgauge.arrays import Floats
from cellgauge.dataset.cell import MOST_IN_SERIES
from cellgauge.estimators import ekf
from cellgauge.estimators.base import Estimator, Fit, Settings
from cellgauge.estimators.cell_model import soc_under_load
from cellgauge.estimators.identify import Identify
from cellgauge.estimators.kernel import (
    FRESH,
    GIVEN,
    RUNNING,
    SOC,
    SOC_OUTPUT,
    STAGE,
    Kernel,
    Output,
    clamp,
    record,
)
from cellgauge.estimators.pack_cells import cell_training
from cellgauge.estimators.samples import Sample, Samples, Sensor
from cellgauge.estimators.training import Training
from cellgauge.jit import jit

# After STAGE and SOC. From CELLS on, each cell has the state of an `ekf`.
LOWEST, HIGHEST, IMBALANCE, CELLS = range(2, 6)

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
        return Kernel("pack_ekf", constants, CELLS + self.series * ekf.STATE_SIZE, run, OUTPUTS)


@jit
def _survey(state: Floats) -> None:
    lowest, highest = 100.0, 0.0
    for first in range(CELLS, len(state), ekf.STATE_SIZE):
        lowest, highest = min(lowest, state[first + SOC]), max(highest, state[first + SOC])
    state[LOWEST], state[HIGHEST], state[IMBALANCE] = lowest, highest, highest - lowest


@jit
def _share_out(constants: Constants, state: Floats, sample: PackSample) -> None:
    """Move all cells alike, so that the pack has the SOC that was set and keeps its imbalance."""
    for index in range(constants.cell_count):
        cell, voltage_v = state[CELLS + index * ekf.STATE_SIZE :], sample.cell_voltage_v[index]
        if cell[STAGE] == FRESH:
            cell[SOC] = soc_under_load(
                constants.cell.circuit, voltage_v, sample.current_a, 0.0, sample.temperature_c
            )
    _survey(state)
    shift = state[SOC] * (1 - state[IMBALANCE] / 100) - state[LOWEST]
    for first in range(CELLS, len(state), ekf.STATE_SIZE):
        state[first + STAGE] = GIVEN
        state[first + SOC] = clamp(state[first + SOC] + shift, 0.0, 100.0)


@jit
def step(constants: Constants, state: Floats, sample: PackSample) -> None:
    """SOC = what the weakest can give, over that plus what the fullest can take."""
    if state[STAGE] == GIVEN:
        _share_out(constants, state, sample)
    for index in range(constants.cell_count):
        first = CELLS + index * ekf.STATE_SIZE
        cell = state[first : first + ekf.STATE_SIZE]
        ekf.step(constants.cell, cell, sample, sample.cell_voltage_v[index])
    _survey(state)
    span = max(100 - state[IMBALANCE], LEAST_SPAN_PERCENT)
    state[STAGE], state[SOC] = RUNNING, clamp(100 * state[LOWEST] / span, 0.0, 100.0)


@jit
def run(constants: Constants, state: Floats, samples: Samples, trace: Floats) -> None:
    for row in range(len(samples)):
        step(constants, state, samples[row])
        record(state, trace[row])


class PackEkfSettings(Settings):
    kind: Literal["pack_ekf"] = "pack_ekf"
    cell: ekf.EkfSettings = ekf.EkfSettings()
    """The noise settings of each cell's filter."""
    identify: Identify = Identify()
    """How the cells' circuit is fitted. The study's `identify` is for the terminals."""

    def fit(self, training: Training) -> Fit:
        of_cells, imbalance_percent = cell_training(training, self.identify)
        pack = PackEkf(cell=self.cell.fit(of_cells).estimator, series=training.cell.series)
        return Fit(pack, {"imbalance_percent": round(imbalance_percent, 2)})
