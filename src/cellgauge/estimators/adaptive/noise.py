"""What the filter takes to be unknown: at power-on, as time and charge pass, and in the model."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cellgauge.dataset.cell import Cell
from cellgauge.dataset.scenarios import CELL_TOP_V, OFFSET_C_RATE
from cellgauge.estimators.core.board import Board
from cellgauge.estimators.core.kernel import Table, table
from cellgauge.estimators.voltage_model.kalman import CYCLE_PERCENT, Tolerance
from cellgauge.schema import Record

# A row of `Noise.unknowns`: the variance at power-on, its growth by a point moved, by a second
# and by a second of misfit; and the bounds of the estimate.
AT_START, PER_POINT, PER_S, PER_MISFIT_S, LOWEST, HIGHEST, NOISE_ROW = range(7)
# The capacity is sought between 140 % and 33 % of the model's.
LEAST_GAIN_ERROR, MOST_GAIN_ERROR = -0.3, 2.0
# Of the top voltage, at 1C.
USUAL_WIRES_SHARE = 0.02


class Noise(NamedTuple):
    """From the model file's `tolerances` and `board`. Fields named alike mean the same."""

    unknowns: Table
    rested_offset_variance: float
    top_v: float
    noise_v: float
    noise_share: float
    young_noise: float
    young_s: float
    softness: float
    error_v: float
    error_share: float
    error_percent: float
    empty_error_percent: float
    error_span_percent: float
    error_span_s: float
    lag_c_rate: float
    lag_share: float
    lag_per_point: float
    prior_load_c_rate: float
    start_percent: float
    full_percent: float
    nearly_full_percent: float
    misfit_limit: float
    least_loss: float
    band_scale: float
    band_percent: float
    band_share: float


class Tolerances(Record):
    """Standard deviations, unless said otherwise. A voltage is that of a cell charged to 4.2 V."""

    gain_error: Tolerance
    """Of the capacity at power-on, as a share; so is `polarisation`, of the voltage under load."""
    polarisation: Tolerance
    wires: Tolerance
    """These four are shares of the board's tolerances."""
    voltage_gain: Tolerance
    offset: Tolerance
    rested_offset: Tolerance
    """Where the first reading is no current at all."""
    charge_per_cycle: Tolerance
    """These grow with the root of the cycles, or of the hours."""
    gain_error_per_cycle: Tolerance
    series_v_per_cycle: Tolerance
    polarisation_per_cycle: Tolerance
    voltage_gain_per_cycle: Tolerance
    charge_per_hour: Tolerance
    offset_per_hour: Tolerance
    misfit_limit: Tolerance
    """Not a spread: a mean squared innovation above this tells of another battery."""
    charge_per_misfit: Tolerance
    """These grow with the root of the hours times the misfit's excess."""
    offset_per_misfit: Tolerance
    gain_error_per_misfit: Tolerance
    series_v_per_misfit: Tolerance
    noise_v: Tolerance
    """Of an update's mean voltage; and more, as a share of the voltage under load."""
    noise_share: Tolerance
    young_noise: Tolerance
    """Its variance is this many times larger at a start, and half as much after `young_s`."""
    young_s: Tolerance
    softness: Tolerance
    """Not a spread: how much large innovations are weighted down."""
    error_v: Tolerance
    """The model's slow error; and more, as a share of the slow lags' voltage, and in points."""
    error_share: Tolerance
    error_percent: Tolerance
    empty_error_percent: Tolerance
    error_span_percent: Tolerance
    """The charge, and the time, over which that error changes."""
    error_span_s: Tolerance
    lag_c_rate: Tolerance
    """Of the slow lag: at a start, as a share of a change in load, and per root of a point."""
    lag_share: Tolerance
    lag_per_point: Tolerance
    prior_load_c_rate: Tolerance
    """Not a spread: the load taken to have flowed before a start that is not at full."""
    start_percent: Tolerance
    """Of the charge at a start, and at the end of a charge."""
    full_percent: Tolerance
    nearly_full_percent: Tolerance
    """A start that reads within about this of full is taken as full."""
    least_loss: Tolerance
    """Of the shunt's tolerance. On the rated basis, a smaller loss of capacity is not counted."""
    band_scale: Tolerance
    """The band is this many times the filter's spread, with a floor and a share of the depth."""
    band_percent: Tolerance
    band_share: Tolerance
    """Of the shunt's tolerance."""

    def noise(self, board: Board, cell: Cell, capacity_ah: float) -> Noise:
        top_v = cell.voltage_max_v
        cells = top_v / CELL_TOP_V
        wires_v = USUAL_WIRES_SHARE * top_v
        if board.wires_ohm is not None:
            wires_v = board.wires_ohm * capacity_ah
        offset = OFFSET_C_RATE
        if board.current_offset_a is not None:
            offset = board.current_offset_a / capacity_ah
        adc, shunt = board.voltage_gain_percent / 100, board.current_gain_percent / 100
        gain_error = math.hypot(self.gain_error, shunt / 3)
        series = cells * np.array([self.series_v_per_cycle, 0, self.series_v_per_misfit])
        # At power-on; per root of a cycle, of an hour and of an hour's misfit; and the bounds.
        rows = [
            (0, self.charge_per_cycle, self.charge_per_hour, self.charge_per_misfit, 0, 100),
            (
                self.offset * offset,
                0,
                self.offset_per_hour * offset,
                self.offset_per_misfit * offset,
                -0.2,
                0.2,
            ),
            (
                *(gain_error, self.gain_error_per_cycle, 0, self.gain_error_per_misfit),
                *(LEAST_GAIN_ERROR, MOST_GAIN_ERROR),
            ),
            (self.wires * wires_v, *series, -top_v / 10, top_v),
            (self.polarisation, self.polarisation_per_cycle, 0, 0, -0.7, 4),
            (self.voltage_gain * adc, self.voltage_gain_per_cycle * adc, 0, 0, -0.06, 0.06),
            (1, 0, 0, 0, -10, 10),
            (0, 0, 0, 0, -100, 100),
        ]
        unknowns = np.array(rows, dtype=float)
        unknowns[:, :LOWEST] = unknowns[:, :LOWEST] ** 2 / [1, CYCLE_PERCENT, 3600, 3600]
        alike = {name: getattr(self, name) for name in Noise._fields if hasattr(self, name)}
        of_shunt = {name: alike[name] * max(shunt, 1e-3) for name in ("band_share", "least_loss")}
        in_volts = {"noise_v": cells * self.noise_v, "error_v": cells * self.error_v}
        return Noise(
            **(alike | in_volts | of_shunt),
            unknowns=table(unknowns),
            rested_offset_variance=(self.rested_offset * offset) ** 2,
            top_v=top_v,
        )
