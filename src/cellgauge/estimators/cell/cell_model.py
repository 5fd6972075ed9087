"""A cell's equivalent circuit, as a model file holds it and as a step reads it."""

from __future__ import annotations

from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from cellgauge.estimators.cell.ocv import BISECTIONS, Ocv, OcvCurve, Rising, ocv_v
from cellgauge.estimators.core.interpolation import place
from cellgauge.estimators.core.kernel import rise, table
from cellgauge.estimators.core.samples import Samples, Sensor
from cellgauge.schema import Record
from cellgauge.support.arrays import Floats
from cellgauge.support.jit import jit

# A fitted resistance can be zero, and is divided by.
LEAST_OHM = 1e-6

Ohms = Annotated[float, Field(ge=0, le=1e6)]
Efficiency = Annotated[float, Field(ge=0.01, le=1)]


class Capacity(Record):
    """Q = ah · (1 + per_degc · (T − 25) + per_c_rate · (rate − c_rate) + per_cycle · cycles)"""

    ah: float = Field(ge=1e-6, le=1e6)
    c_rate: float = Field(default=1.0, ge=0, le=1000)
    per_degc: float = Field(default=0.0, ge=-1, le=1)
    per_c_rate: float = Field(default=0.0, ge=-100, le=100)
    per_cycle: float = Field(default=0.0, ge=-1, le=1)


class Circuit(NamedTuple):
    """`resistances_ohm` holds R0, R1 and R2 for each SOC knot of each temperature knot."""

    ocv: OcvCurve
    soc_size: int
    soc_percent: Floats
    temperature_size: int
    temperature_c: Floats
    resistances_ohm: Floats
    fast_s: float
    slow_s: float
    hysteresis_v: float
    hysteresis_span_percent: float
    percent_per_coulomb: float
    efficiency: float


class CellModel(Record):
    """V = OCV(SOC) + R0·I + R1·i1 + R2·i2 + M·h, where i1 and i2 lag I by the time constants."""

    ocv: Ocv
    soc_percent: Rising
    temperature_c: Rising = (25.0,)
    resistances_ohm: tuple[tuple[tuple[Ohms, ...], ...], ...]
    """By temperature, by SOC: R0 and then each pair's resistance."""
    time_constants_s: tuple[Annotated[float, Field(ge=1e-3, le=1e6)], ...] = Field(
        min_length=1, max_length=2
    )
    hysteresis_v: float = Field(default=0.0, ge=0, le=1000)
    hysteresis_span_percent: float = Field(default=5.0, ge=0.01, le=100)
    capacity: Capacity
    """What 100 points of SOC hold."""
    efficiency: Efficiency = 1.0

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        shape = len(self.temperature_c), len(self.soc_percent), 1 + len(self.time_constants_s)
        rows = self.resistances_ohm
        lengths = {len(rows)}, {len(row) for row in rows}, {len(r) for row in rows for r in row}
        if lengths != tuple({size} for size in shape):
            raise ValueError(f"`resistances_ohm` must have the shape {shape}.")
        return self

    def sensors(self) -> set[Sensor]:
        """The temperature is needed only where the tables have more than one."""
        return {"voltage_v", "temperature_c"} if len(self.temperature_c) > 1 else {"voltage_v"}

    def parameter_count(self) -> int:
        """The scalars are the time constants, hysteresis, capacity and efficiency."""
        scalars = len(self.time_constants_s) + 3
        return self.ocv.parameter_count() + int(np.size(self.resistances_ohm)) + scalars

    def circuit(self) -> Circuit:
        ohms = np.array(self.resistances_ohm)
        return Circuit(
            self.ocv.curve(),
            len(self.soc_percent),
            table(self.soc_percent),
            len(self.temperature_c),
            table(self.temperature_c),
            table(np.pad(ohms, [(0, 0), (0, 0), (0, 3 - ohms.shape[-1])])),
            self.time_constants_s[0],
            self.time_constants_s[-1],
            self.hysteresis_v,
            self.hysteresis_span_percent,
            1 / (36 * self.capacity.ah),
            self.efficiency,
        )


@jit
def resistances(
    circuit: Circuit, soc_percent: float, temperature_c: float
) -> tuple[float, float, float]:
    """R0, R1 and R2 in ohms, bilinear between the knots."""
    low, high, along = place(circuit.soc_percent, circuit.soc_size, soc_percent)
    cold, warm, across = place(circuit.temperature_c, circuit.temperature_size, temperature_c)
    r0 = r1 = r2 = 0.0
    for row, row_share in ((cold, 1 - across), (warm, across)):
        for knot, share in ((low, 1 - along), (high, along)):
            first = 3 * (row * circuit.soc_size + knot)
            r0 += row_share * share * circuit.resistances_ohm[first]
            r1 += row_share * share * circuit.resistances_ohm[first + 1]
            r2 += row_share * share * circuit.resistances_ohm[first + 2]
    return r0, r1, r2


@jit
def soc_under_load(
    circuit: Circuit, voltage_v: float, current_a: float, before_a: float, temperature_c: float
) -> float:
    """The SOC at which the cell shows this voltage and current, after a long load of `before_a`."""
    soc_percent, reach = 50.0, 25.0
    for _ in range(BISECTIONS):
        r0, r1, r2 = resistances(circuit, soc_percent, temperature_c)
        drop_v = r0 * current_a + (r1 + r2) * before_a
        soc_percent += reach if ocv_v(circuit.ocv, soc_percent) + drop_v < voltage_v else -reach
        reach /= 2
    return soc_percent


@jit
def counted_percent(circuit: Circuit, current_a: float, elapsed_s: float) -> float:
    stored_a = current_a * circuit.efficiency if current_a > 0 else current_a
    return stored_a * elapsed_s * circuit.percent_per_coulomb


@jit
def simulate(circuit: Circuit, samples: Samples, soc_percent: Floats, voltage_v: Floats) -> None:
    """Write the voltage of a cell that starts relaxed and follows `soc_percent`."""
    fast_a = slow_a = side = 0.0
    for row in range(len(samples)):
        elapsed_s, current_a = samples[row].elapsed_s, samples[row].mean_current_a
        moved = counted_percent(circuit, current_a, elapsed_s)
        side += rise(abs(moved) / circuit.hysteresis_span_percent) * (np.sign(moved) - side)
        fast_a += rise(elapsed_s / circuit.fast_s) * (current_a - fast_a)
        slow_a += rise(elapsed_s / circuit.slow_s) * (current_a - slow_a)
        r0, r1, r2 = resistances(circuit, soc_percent[row], samples[row].temperature_c)
        voltage_v[row] = ocv_v(circuit.ocv, soc_percent[row]) + circuit.hysteresis_v * side
        voltage_v[row] += r0 * samples[row].current_a + r1 * fast_a + r2 * slow_a
