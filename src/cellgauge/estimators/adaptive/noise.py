"""What the filter takes to be unknown: at power-on, as time and charge pass, and in the model."""

from __future__ import annotations

import math
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from cellgauge.dataset.cell import Cell
from cellgauge.dataset.scenarios import CELL_TOP_V, OFFSET_C_RATE
from cellgauge.estimators.core.board import Board
from cellgauge.estimators.core.kernel import table
from cellgauge.schema import Record
from cellgauge.support.arrays import Floats

# A row of `Spreads.unknowns`: the variance at power-on, its growth by a point moved, by a second
# and by a second of misfit; and the bounds of the estimate.
AT_START, PER_POINT, PER_S, PER_MISFIT_S, LOWEST, HIGHEST, ROW = range(7)
# A cycle moves this many points.
CYCLE_PERCENT = 200.0
# The capacity is sought between 140 % and 40 % of the model's.
LEAST_GAIN_ERROR, MOST_GAIN_ERROR = -0.3, 1.5
# Of the top voltage, at 1C.
USUAL_WIRES_SHARE = 0.02
# Chargers hold their voltage this well.
CHARGER_ERROR = 0.006

Setting = Annotated[float, Field(ge=1e-6, le=1e6)]


class Spreads(NamedTuple):
    """`Tolerances` as the step reads them. Fields named alike mean the same."""

    unknowns: Floats
    rested_offset_variance: float
    top_v: float
    least_full_v: float
    taper_c_rate: float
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

    gain_error: Setting
    """Of the capacity at power-on, as a share; so is `polarisation`, of the voltage under load."""
    polarisation: Setting
    wires: Setting
    """These four are shares of the board's tolerances."""
    voltage_gain: Setting
    offset: Setting
    rested_offset: Setting
    """Where the first reading is no current at all."""
    charge_per_cycle: Setting
    """These grow with the root of the cycles, or of the hours."""
    gain_error_per_cycle: Setting
    series_v_per_cycle: Setting
    polarisation_per_cycle: Setting
    voltage_gain_per_cycle: Setting
    charge_per_hour: Setting
    offset_per_hour: Setting
    misfit_limit: Setting
    """Not a spread: a mean squared innovation above this tells of another battery."""
    charge_per_misfit: Setting
    """These grow with the root of the hours times the misfit's excess."""
    offset_per_misfit: Setting
    gain_error_per_misfit: Setting
    series_v_per_misfit: Setting
    noise_v: Setting
    """Of an update's mean voltage; and more, as a share of the voltage under load."""
    noise_share: Setting
    young_noise: Setting
    """Its variance is this many times larger at a start, and half as much after `young_s`."""
    young_s: Setting
    softness: Setting
    """Not a spread: how much large innovations are weighted down."""
    error_v: Setting
    """The model's slow error; and more, as a share of the slow lags' voltage, and in points."""
    error_share: Setting
    error_percent: Setting
    empty_error_percent: Setting
    error_span_percent: Setting
    """The charge, and the time, over which that error changes."""
    error_span_s: Setting
    lag_c_rate: Setting
    """Of the slow lag: at a start, as a share of a change in load, and per root of a point."""
    lag_share: Setting
    lag_per_point: Setting
    prior_load_c_rate: Setting
    """Not a spread: the load taken to have flowed before a start that is not at full."""
    start_percent: Setting
    """Of the charge at a start, and at the end of a charge."""
    full_percent: Setting
    nearly_full_percent: Setting
    """A start that reads within about this of full is taken as full."""
    least_loss: Setting
    """Of the shunt's tolerance. On the rated basis, a smaller loss of capacity is not counted."""
    band_scale: Setting
    """The band is this many times the filter's spread, with a floor and a share of the depth."""
    band_percent: Setting
    band_share: Setting
    """Of the shunt's tolerance."""

    def spreads(self, board: Board, cell: Cell, capacity_ah: float) -> Spreads:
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
        alike = {name: getattr(self, name) for name in Spreads._fields if hasattr(self, name)}
        of_shunt = {name: alike[name] * max(shunt, 1e-3) for name in ("band_share", "least_loss")}
        in_volts = {"noise_v": cells * self.noise_v, "error_v": cells * self.error_v}
        return Spreads(
            **(alike | in_volts | of_shunt),
            unknowns=table(unknowns),
            rested_offset_variance=(self.rested_offset * offset) ** 2,
            top_v=top_v,
            least_full_v=(1 - CHARGER_ERROR - adc) * top_v,
            taper_c_rate=cell.taper_current_a / capacity_ah,
        )
