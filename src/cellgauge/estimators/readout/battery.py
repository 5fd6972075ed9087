"""What the display and the forecasts know of the battery, and of how it is being used."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from pydantic import Field, field_validator

from cellgauge.dataset.anchors import AT_LIMIT_SHARE
from cellgauge.dataset.cell import Cell
from cellgauge.estimators.cell.cell_model import CellModel
from cellgauge.estimators.cell.ocv import ocv_v
from cellgauge.estimators.core.estimator import Bounded
from cellgauge.estimators.core.interpolation import Span, place
from cellgauge.estimators.core.kernel import Table, approach, table
from cellgauge.estimators.core.samples import SENSORS, Sensor, between_steps
from cellgauge.estimators.core.state import State
from cellgauge.estimators.readout.windows import OVER_60_S
from cellgauge.schema import Record
from cellgauge.support.jit import part

# Close together at the bottom, where a discharge ends.
KNOTS_PERCENT = (0, 4, 8, 12, 16, 20, 30, 40, 55, 100)
KNOTS, MIDDLE_KNOT = len(KNOTS_PERCENT), KNOTS_PERCENT.index(55)
QUICK, LASTING = range(2)
# In amperes and volts: far below a reading's step, and safe to divide by in float32.
LEAST_DIVISOR = 1e-9
# No drive cycle keeps its current steady for this long.
LEAST_STEADY_S = 120.0
# The display may show at most this many points for each percent of the voltage window left.
POINTS_PER_HEADROOM = 1.5


class Battery(NamedTuple):
    soc_percent: Table
    ocv_v: Table
    temperature_size: int
    temperature_c: Table
    ohms: Table
    """The quick and the lasting resistance, for each knot of each temperature."""
    trained: Table
    """The lowest and the highest voltage, current and temperature."""
    empty_v: float
    full_v: float
    window_v: float
    reserve_v: float
    rest_a: float
    charging_a: float
    taper_a: float
    coulombs_per_percent: float
    peak_share: float
    load_factor: float
    taper_s: Table
    """The time constant of the CV phase, at each temperature."""
    taper_s_per_ohm: float


class DisplayAndForecast(Record):
    """What is fitted for them, beside the cell model."""

    cell: Cell
    trained: dict[Sensor, tuple[Bounded, Bounded]]
    """The readings outside which the flag is raised."""
    charging_a: float = Field(gt=0, le=1e6)
    """A minute's mean current above this is a charge."""
    reserve_share: float = Field(ge=0, le=1)
    """Of the voltage window: how far above the cut-off the cell model stands when it is reached."""
    peak_share: float = Field(ge=0, le=10)
    """How much of the recent peak current is taken to come again."""
    load_factor: float = Field(ge=0.1, le=10)
    """The coming load over the recent one: above 1 for a load of constant power."""
    taper_farads_per_ah: float = Field(gt=0, le=1e7)
    """Times the capacity and the resistance, the time constant of the CV phase."""

    @field_validator("cell")
    @classmethod
    def _check_divisors(cls, cell: Cell) -> Cell:
        if min(cell.taper_current_a, cell.window_v) < LEAST_DIVISOR:
            raise ValueError(
                f"the cut-off current is {cell.taper_current_a:g} A and the voltage window "
                f"{cell.window_v:g} V, but each must be at least {LEAST_DIVISOR:g}."
            )
        return cell

    def battery(self, cell_model: CellModel) -> Battery:
        cell, curve = self.cell, cell_model.ocv.curve()
        ohms = np.array(cell_model.resistances_ohm)
        both = np.stack([ohms[..., :2].sum(axis=2), ohms.sum(axis=2)], axis=1)
        at_knots = [
            [np.interp(KNOTS_PERCENT, cell_model.soc_percent, r) for r in row] for row in both
        ]
        ranges = [
            [between_steps(end, s) for end in self.trained.get(s, (-1e3, 1e3))] for s in SENSORS
        ]
        farads = self.taper_farads_per_ah * cell_model.capacity.ah
        margin_v = AT_LIMIT_SHARE * cell.window_v
        return Battery(
            table(KNOTS_PERCENT),
            table([ocv_v(curve, float(soc)) - cell_model.hysteresis_v for soc in KNOTS_PERCENT]),
            len(cell_model.temperature_c),
            table(cell_model.temperature_c),
            table(np.transpose(at_knots, (0, 2, 1))),
            table(ranges),
            between_steps(cell.voltage_min_v + margin_v, "voltage_v"),
            between_steps(cell.voltage_max_v - margin_v, "voltage_v"),
            cell.window_v,
            self.reserve_share * cell.window_v,
            between_steps(cell.rest_current_a, "current_a"),
            between_steps(self.charging_a, "current_a"),
            cell.taper_current_a,
            36 * cell_model.capacity.ah,
            self.peak_share,
            self.load_factor,
            table(farads * np.array(at_knots)[:, LASTING, MIDDLE_KNOT]),
            farads,
        )


@part
def place_temperature(battery: Battery, temperature_c: float) -> Span:
    """In the table of resistances. A step looks it up only once."""
    return place(battery.temperature_c, battery.temperature_size, temperature_c)


@part
def ohms_at(battery: Battery, temperature: Span, knot: int, which: int) -> float:
    """`which` is QUICK or LASTING."""
    cold = battery.ohms[2 * (temperature.lower * KNOTS + knot) + which]
    warm = battery.ohms[2 * (temperature.upper * KNOTS + knot) + which]
    return approach(cold, warm, temperature.share)


@part
def is_steady(state: State) -> bool:
    return bool(state.steady_s >= LEAST_STEADY_S)


@part
def is_charging(battery: Battery, state: State) -> bool:
    minute_a = state.mean_a[OVER_60_S]
    is_held = state.mean_v[OVER_60_S] > battery.full_v and minute_a > battery.taper_a / 2
    return bool(is_held or minute_a > battery.charging_a)
