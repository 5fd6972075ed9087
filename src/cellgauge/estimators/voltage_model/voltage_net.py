"""The cell's voltage: V = OCV(SOC) + Σ Rⱼ · fⱼ, where a tanh network gives each log Rⱼ.

The fⱼ are the current as a C rate, that with its peaks flattened, its lags by three time constants,
and the side of the hysteresis from −1 to 1. So an Rⱼ is in volts at 1C.
"""

from __future__ import annotations

from typing import Annotated, NamedTuple, Self, TypeVar

import numpy as np
from pydantic import Field, model_validator

from cellgauge.estimators.cell.ocv import Ocv
from cellgauge.estimators.core.arithmetic.exponential import bounded_exp
from cellgauge.estimators.core.kernel import Table, approach, share_in, table
from cellgauge.estimators.readout.battery import DisplayAndForecast
from cellgauge.schema import Record
from cellgauge.support.arrays import Floats
from cellgauge.support.jit import part

# The places of the terms, and of their resistances.
CURRENT, FLATTENED, FAST_LAG, MINUTE_LAG, SLOW_LAG, HYSTERESIS, TERMS = range(7)
TERM_NAMES = ("current", "flattened", "fast_lag", "minute_lag", "slow_lag", "hysteresis")
# No slower lag: it cannot be told from the SOC after a start, and would cost more than it explains.
LAGS_S = (6.0, 55.0, 400.0)
# Charge transfer gives way above about this current.
FLATTENING_C_RATE = 0.5
HYSTERESIS_SPAN_PERCENT = 8.0
# Resistances climb over about so many points before empty.
NEAR_EMPTY_PERCENT = 12.0
INPUTS = ("soc_percent", "temperature_c", "near_empty", "minute_c_rate", "slow_c_rate")
WIDTH = len(INPUTS)
MOST_HIDDEN = 64

ROOM_C, CHILL_SPAN_C = 25.0, 40.0
# A curve mode's row: the share of the drop under load, that for each degree below room
# temperature, and then a voltage for each knot of the OCV.
DROP_SHARE, COLD_DROP_SHARE, BENDS = range(3)
# With more, the saved record would not fit 512 bytes.
MOST_MODES = 3

Weight = Annotated[float, Field(ge=-1e3, le=1e3)]
Rates = TypeVar("Rates", float, Floats)


class TypicalCell(Record):
    """What a model of a typical cell has, beyond one that was fitted to this cell."""

    cold_loss: float = Field(ge=-1, le=1)
    load_loss: float = Field(ge=-10, le=10)
    """The model is read at a depth that is greater by cold_loss · (c² − 1) + load_loss · c · load,
    where c = exp((25 − T) / 40). So a discharge ends sooner in the cold, and under load."""
    ways: tuple[tuple[Weight, ...], ...] = Field(default=(), max_length=MOST_MODES)
    """The curve modes: one standard deviation of each way in which this cell may differ."""


class VoltageModel(NamedTuple):
    knots: int
    soc_percent: Table
    ocv_v: Table
    hidden: int
    neurons: Table
    """A row for each: a weight for each input, the bias, and a weight for each term."""
    biases: Table
    lag_unknown: int
    """The place of the slowest lag in the filter's estimate."""
    is_calibrated: bool
    """The filter learns how the board and the cell differ, which takes a current sensor."""
    is_typical: bool
    """It is of a typical cell, from a data sheet, and was not fitted to this one in a lab."""
    curve_modes: Table
    cold_loss: float
    load_loss: float
    empty_v: float
    peak_share: float


class VoltageNet(Record):
    ocv: Ocv
    neurons: tuple[tuple[Weight, ...], ...] = Field(min_length=1, max_length=MOST_HIDDEN)
    biases: tuple[Weight, ...] = Field(min_length=TERMS, max_length=TERMS)
    typical: TypicalCell | None = None

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        if {len(row) for row in self.neurons} != {WIDTH + 1 + TERMS}:
            raise ValueError(f"each of `neurons` must have {WIDTH + 1 + TERMS} numbers.")
        if self.ocv.polynomial:
            raise ValueError("`ocv` must be a table. Remove its `polynomial`.")
        width = BENDS + len(self.ocv.soc_percent)
        if self.typical and any(len(row) != width for row in self.typical.ways):
            raise ValueError(f"each of `typical.ways` must have {width} numbers.")
        return self

    def parameter_count(self) -> int:
        return self.ocv.parameter_count() + int(np.size(self.neurons)) + TERMS

    def model(
        self, readout: DisplayAndForecast, lag_unknown: int, *, is_calibrated: bool
    ) -> VoltageModel:
        curve, typical = self.ocv.curve(), self.typical or TypicalCell(cold_loss=0, load_loss=0)
        return VoltageModel(
            *(curve.size, curve.soc_percent, curve.values),
            *(len(self.neurons), table(self.neurons), table(self.biases)),
            lag_unknown,
            is_calibrated,
            self.typical is not None,
            *(table(typical.ways), typical.cold_loss, typical.load_loss),
            readout.cell.voltage_min_v + readout.reserve_share * readout.cell.window_v,
            readout.peak_share,
        )


@part
def flattened(c_rate: Rates) -> Rates:
    return c_rate * FLATTENING_C_RATE / (FLATTENING_C_RATE + abs(c_rate))


@part
def follow_current(terms: Floats, c_rate: float, elapsed_s: float, moved_percent: float) -> None:
    """Move the lags towards a mean current, and the hysteresis towards its side."""
    for lag in range(len(LAGS_S)):
        share = share_in(elapsed_s, LAGS_S[lag])
        terms[FAST_LAG + lag] = approach(terms[FAST_LAG + lag], c_rate, share)
    side = -1.0 if moved_percent < 0 else 1.0
    turned = share_in(abs(moved_percent), HYSTERESIS_SPAN_PERCENT)
    terms[HYSTERESIS] = approach(terms[HYSTERESIS], side, turned)


@part
def nearness_to_empty(soc_percent: float) -> float:
    return bounded_exp(-soc_percent / NEAR_EMPTY_PERCENT)


@part
def find_resistances(
    model: VoltageModel,
    soc_percent: float,
    temperature_c: float,
    terms: Floats,
    resistances: Floats,
) -> None:
    near_empty, weights = nearness_to_empty(soc_percent), model.neurons
    for term in range(TERMS):
        resistances[term] = model.biases[term]
    for neuron in range(model.hidden):
        row = neuron * (WIDTH + 1 + TERMS)
        total = weights[row + WIDTH] + weights[row] * soc_percent
        total += weights[row + 1] * temperature_c
        total += weights[row + 2] * near_empty
        total += weights[row + 3] * terms[MINUTE_LAG]
        total += weights[row + 4] * terms[SLOW_LAG]
        tanh = 1 - 2 / (1 + bounded_exp(total + total))
        for term in range(TERMS):
            resistances[term] += weights[row + WIDTH + 1 + term] * tanh
    for term in range(TERMS):
        resistances[term] = bounded_exp(resistances[term])
