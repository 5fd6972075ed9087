"""The few numbers in which one cell differs from another, and the voltage that they give.

    V = OCV(y) + Σ exp(log Rⱼ + coldⱼ · cold(T) + emptyⱼ · tanh(exp(−y / 12))) · fⱼ

The fⱼ are those of `adaptive`, and y is the effective SOC, which the cold and the load lower.
"""

from __future__ import annotations

from typing import Annotated

import numpy as np
from pydantic import Field

from cellgauge.estimators.cell.ocv import Ocv
from cellgauge.estimators.voltage_model.voltage_net import (
    CHILL_SPAN_C,
    NEAR_EMPTY_PERCENT,
    ROOM_C,
    SLOW_LAG,
    TERMS,
    TypicalCell,
    VoltageNet,
)
from cellgauge.schema import Record
from cellgauge.support.arrays import Floats

KNOTS_PERCENT = np.array([0, 1, 2, 3.5, 5, 7.5, 10, 13, 16, *range(20, 91, 5), 94, 97, 99, 100.0])
# The places in a vector of parameters. The capacity is a logarithm, over the rated one.
CAPACITY, COLD_LOSS, LOAD_LOSS = range(3)
RESISTANCE, COLD, EMPTY = (slice(3 + n * TERMS, 3 + (n + 1) * TERMS) for n in range(3))
CURVE = slice(EMPTY.stop, EMPTY.stop + len(KNOTS_PERCENT))
SIZE = CURVE.stop
# One tanh neuron, centred here and this wide, follows Arrhenius's law from −20 to 55 °C.
NEURON_MIDDLE_C, NEURON_WIDTH_C = -40.0, 100.0
LEAST_RISE_V = 2e-4

PerTerm = Annotated[tuple[float, ...], Field(min_length=TERMS, max_length=TERMS)]


class CellParameters(Record):
    """The vector by name. Voltages are those of one cell, and currents are rated C rates."""

    capacity_share: float
    cold_loss: float
    load_loss: float
    resistances_v: PerTerm
    cold_growth: PerTerm
    """Of each resistance's logarithm, from 25 to 0 °C."""
    empty_growth: PerTerm
    ocv_v: tuple[float, ...]

    @classmethod
    def of(cls, vector: Floats) -> CellParameters:
        return cls(
            capacity_share=round(np.exp(vector[CAPACITY]), 4),
            cold_loss=round(vector[COLD_LOSS], 4),
            load_loss=round(vector[LOAD_LOSS], 4),
            resistances_v=np.exp(vector[RESISTANCE]).round(5).tolist(),
            cold_growth=vector[COLD].round(2).tolist(),
            empty_growth=vector[EMPTY].round(2).tolist(),
            ocv_v=rising(vector[CURVE]).round(4).tolist(),
        )

    def vector(self) -> Floats:
        scalars = np.log(self.capacity_share), self.cold_loss, self.load_loss
        growths = self.cold_growth, self.empty_growth
        return np.concatenate([scalars, np.log(self.resistances_v), *growths, self.ocv_v])


def capacity_share(params: Floats) -> float:
    return float(np.exp(params[CAPACITY]))


def rising(ocv_v: Floats) -> Floats:
    """Halfway between raising each dip and cutting each hump."""
    ramp = LEAST_RISE_V * np.arange(len(ocv_v))
    raised, cut = np.maximum.accumulate(ocv_v - ramp), np.minimum.accumulate((ocv_v - ramp)[::-1])
    return np.asarray((raised + cut[::-1]) / 2 + ramp)


def _neuron(temperature_c: Floats | float) -> Floats:
    return np.asarray(np.tanh((NEURON_MIDDLE_C - temperature_c) / NEURON_WIDTH_C))


def cold(temperature_c: Floats) -> Floats:
    """0 at 25 °C and 1 at 0 °C."""
    return (_neuron(temperature_c) - _neuron(25.0)) / (_neuron(0.0) - _neuron(25.0))


def effective_percent(
    params: Floats, soc_percent: Floats, temperature_c: Floats, load_c_rate: Floats
) -> Floats:
    chill = np.exp((ROOM_C - temperature_c) / CHILL_SPAN_C)
    loss = params[COLD_LOSS] * (chill**2 - 1) + params[LOAD_LOSS] * chill * load_c_rate
    return np.asarray(100 - (100 - soc_percent) * (1 + loss))


def resistances_v(params: Floats, effective: Floats, temperature_c: Floats) -> Floats:
    """Shape (rows, terms), at a rated 1C."""
    near_empty = np.tanh(np.exp(-effective.clip(0, 100) / NEAR_EMPTY_PERCENT))
    growth = np.outer(cold(temperature_c), params[COLD]) + np.outer(near_empty, params[EMPTY])
    return np.asarray(np.exp(params[RESISTANCE] + growth))


def voltage_v(params: Floats, soc_percent: Floats, temperature_c: Floats, terms: Floats) -> Floats:
    effective = effective_percent(params, soc_percent, temperature_c, -terms[:, SLOW_LAG])
    curve_v = params[CURVE]
    # The fall goes on below empty, so that a fit which overshoots is led back.
    ocv_v = np.interp(effective, KNOTS_PERCENT, curve_v)
    ocv_v += effective.clip(max=0) * (curve_v[1] - curve_v[0]) / KNOTS_PERCENT[1]
    return np.asarray(ocv_v + (resistances_v(params, effective, temperature_c) * terms).sum(axis=1))


def network(params: Floats, series: int, curve_modes: Floats) -> VoltageNet:
    """The same voltage from two neurons, for C rates of what the cell holds."""
    by_cold = params[COLD] / (_neuron(0.0) - _neuron(25.0))
    per_rated = np.append(np.full(TERMS - 1, params[CAPACITY]), 0.0)
    biases = params[RESISTANCE] + per_rated + np.log(series) - by_cold * _neuron(25.0)
    neurons = [
        [0, -1 / NEURON_WIDTH_C, 0, 0, 0, NEURON_MIDDLE_C / NEURON_WIDTH_C, *by_cold],
        [0, 0, 1, 0, 0, 0, *params[EMPTY]],
    ]
    ocv_v = series * rising(params[CURVE])
    return VoltageNet(
        ocv=Ocv(soc_percent=KNOTS_PERCENT.tolist(), voltage_v=ocv_v.round(5).tolist()),
        neurons=np.round(neurons, 4).tolist(),
        biases=biases.round(4).tolist(),
        typical=TypicalCell(
            cold_loss=round(params[COLD_LOSS], 5),
            load_loss=round(params[LOAD_LOSS] * np.exp(params[CAPACITY]), 5),
            ways=curve_modes.round(5).tolist(),
        ),
    )
