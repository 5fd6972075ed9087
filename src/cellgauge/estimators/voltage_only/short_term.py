"""STE, and what all these gauges take from it: tables, the voltage filter and the count.

A load is a current that is positive on discharge, as in the method's paper.
"""

from __future__ import annotations

from typing import Annotated, ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from cellgauge.estimators.cell.cell_model import LEAST_OHM, CellModel, Circuit, resistances
from cellgauge.estimators.cell.ocv import OcvCurve, ocv_v, soc_at_ocv
from cellgauge.estimators.core.estimator import Estimator
from cellgauge.estimators.core.kernel import move_soc, rise, table
from cellgauge.estimators.core.samples import Sample, Sensor
from cellgauge.estimators.core.state import FRESH, RUNNING, SOC_REMAINDER, Slot, State, float_state
from cellgauge.estimators.training.settings import Fit, Settings, Training
from cellgauge.estimators.training.tuning import Knob, tune
from cellgauge.support.jit import jit

SHORT_TERM_STATE = float_state(
    "short_term",
    SOC_REMAINDER,
    Slot("last_v", "V", "the latest reading"),
    Slot("lag_v", "V", "that less the filtered voltage; a float resolves a lag finely"),
    Slot("since_tick_ms", "ms"),
)

# The mean delay of the paper's 50-tap average at 1 Hz.
SMOOTHING_S = 25.0
# Per point, as a share of the top voltage. Float32 cannot read the SOC off a flatter table.
LEAST_SLOPE_SHARE = 5e-5

Seconds = Annotated[float, Field(ge=1, le=1e6)]
# Timers count whole milliseconds, which float32 holds exactly for hours only.
TimerSeconds = Annotated[float, Field(ge=10, le=4000)]
CRate = Annotated[float, Field(ge=1e-5, le=100)]
Smoothing = Annotated[float, Field(ge=0.001, le=1e4)]

LOAD_DURATION = {"load_duration_s": Knob(1000.0, 10.0, 20_000.0)}
USUAL_LOAD = {"usual_c_rate": Knob(0.4, 0.005, 3.0)}


class Tables(NamedTuple):
    """The shares say how much of R1 and of R2 has built up under a lasting load."""

    circuit: Circuit
    fast_share: float
    slow_share: float
    smoothing_s: float
    clip_at_zero: bool


class VoltageOnly(Estimator):
    cell_model: CellModel
    load_duration_s: Seconds
    """R is the cell's resistance to a load that has lasted this long."""
    smoothing_s: Smoothing = SMOOTHING_S
    clip_at_zero: bool = False
    """Never infer a charging current."""

    knobs: ClassVar[dict[str, Knob]] = LOAD_DURATION

    def sensors(self) -> set[Sensor]:
        return self.cell_model.sensors()

    def parameter_count(self) -> int:
        return self.cell_model.parameter_count() + len(self.knobs)

    def tables(self) -> Tables:
        circuit = self.cell_model.circuit()._replace(ocv=_discharge_curve(self.cell_model))
        fast, slow = -np.expm1(-self.load_duration_s / np.array([circuit.fast_s, circuit.slow_s]))
        return Tables(circuit, float(fast), float(slow), self.smoothing_s, self.clip_at_zero)


def _discharge_curve(cell_model: CellModel) -> OcvCurve:
    """The OCV after a discharge, as a table whose flat stretches are tilted about their middle."""
    ocv = cell_model.ocv
    soc_percent, voltage_v = table(ocv.soc_percent), table(ocv.voltage_v)
    if ocv.polynomial:
        voltage_v = np.polyval(ocv.polynomial, soc_percent / 50 - 1)
    tilt_v = LEAST_SLOPE_SHARE * max(ocv.voltage_v[-1], 1.0) * soc_percent
    level_v = voltage_v - tilt_v
    rising_v = (np.maximum.accumulate(level_v) + np.minimum.accumulate(level_v[::-1])[::-1]) / 2
    values = table(rising_v + tilt_v - cell_model.hysteresis_v)
    return OcvCurve(len(values), False, soc_percent, values)


class VoltageOnlySettings(Settings):
    """A setting that is not given is tuned on validation runs."""

    load_duration_s: Seconds | None = None
    """R is the cell model's resistance to a load that has lasted this long."""
    smoothing_s: Smoothing = SMOOTHING_S
    """Time constant of the voltage filter. LTE's window takes raw voltages."""
    clip_at_zero: bool = False
    """Never infer a charging current, as in the paper."""

    fits: ClassVar[type[VoltageOnly]]
    tuned_on: ClassVar[tuple[str, ...]] = ("full", "midway")

    def fit(self, training: Training) -> Fit:
        cell_model = training.cell_model()
        given = self.model_dump(exclude={"max_gap_s"}, exclude_none=True)

        def build(values: dict[str, float]) -> VoltageOnly:
            return self.fits(cell_model=cell_model, **(given | values))

        scenarios = self.tuned_on if self.clip_at_zero else (*self.tuned_on, "charge")
        return Fit(tune(build, self.fits.knobs, given, training, scenarios)[0])


@jit
def begin(tables: Tables, state: State, sample: Sample) -> None:
    """Without a given SOC, take the voltage as the OCV. C, which can start anew, also clears."""
    if state.stage == FRESH:
        state.soc_percent = soc_at_ocv(tables.circuit.ocv, sample.voltage_v)
    state.stage, state.last_v = RUNNING, sample.voltage_v


@jit
def smooth(tables: Tables, state: State, sample: Sample) -> float:
    """Filter this sample's voltage."""
    lag_v = state.lag_v + (sample.voltage_v - state.last_v)
    state.lag_v = lag_v - rise(sample.elapsed_s / tables.smoothing_s) * lag_v
    state.last_v = sample.voltage_v
    return float(sample.voltage_v - state.lag_v)


@jit
def tick(state: State, sample: Sample, period_ms: float) -> float:
    """The whole milliseconds since the last tick if a period has passed, or else zero."""
    passed_ms = float(state.since_tick_ms + round(1000 * sample.elapsed_s))
    state.since_tick_ms = passed_ms if passed_ms < period_ms else 0.0
    return 0.0 if passed_ms < period_ms else passed_ms


@jit
def resistance_ohm(tables: Tables, soc_percent: float, temperature_c: float) -> float:
    r0, r1, r2 = resistances(tables.circuit, soc_percent, temperature_c)
    return r0 + tables.fast_share * r1 + tables.slow_share * r2


@jit
def count(tables: Tables, state: State, voltage_v: float, ohms: float, elapsed_s: float) -> float:
    """Count the load (OCV − V) / R, and return its mean over the step.

    The load dies away as the OCV nears the voltage, so that no step is long enough to overshoot.
    """
    circuit = tables.circuit
    room_percent = float(state.soc_percent) - soc_at_ocv(circuit.ocv, voltage_v)
    if room_percent == 0 or elapsed_s == 0 or (tables.clip_at_zero and room_percent < 0):
        return 0.0
    percent_per_a = elapsed_s * circuit.percent_per_coulomb
    load_a = (ocv_v(circuit.ocv, state.soc_percent) - voltage_v) / max(ohms, LEAST_OHM)
    used_percent = room_percent * rise(abs(load_a * percent_per_a / room_percent))
    move_soc(state, -used_percent)
    return used_percent / percent_per_a


@jit
def short_term(tables: Tables, state: State, sample: Sample) -> float:
    """One step of STE. Returns the load."""
    ohms = resistance_ohm(tables, state.soc_percent, sample.temperature_c)
    return count(tables, state, smooth(tables, state, sample), ohms, sample.elapsed_s)
