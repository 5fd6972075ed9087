"""An extended Kalman filter on the equivalent circuit. Its states are the SOC, i1 and i2."""

from __future__ import annotations

from dataclasses import replace
from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from cellgauge.estimators.cell.cell_model import (
    CellModel,
    Circuit,
    counted_percent,
    resistances,
    soc_under_load,
)
from cellgauge.estimators.cell.ocv import ocv_slope, ocv_v
from cellgauge.estimators.core.estimator import Estimator
from cellgauge.estimators.core.kernel import Kernel, accumulate, clamp, move_soc, rise
from cellgauge.estimators.core.samples import Sample, Sensor
from cellgauge.estimators.core.state import FRESH, RUNNING, SOC_REMAINDER, Slot, State, float_state
from cellgauge.estimators.kalman import covariance
from cellgauge.estimators.kalman.tuning_runs import with_resistance_in_doubt
from cellgauge.estimators.training.settings import Fit, Settings, Training
from cellgauge.estimators.training.tuning import Knob, tune
from cellgauge.schema import Record
from cellgauge.support.jit import jit

STATE = float_state(
    "ekf",
    replace(SOC_REMAINDER, low=-1, high=1),
    Slot("fast_a", "A", "through the fast pair's resistor"),
    Slot("slow_a", "A", "through the slow pair's resistor"),
    Slot("hysteresis", "", "from -1 after a discharge to 1 after a charge", -1.01, 1.01),
    Slot("cycles", "", "the charge taken so far, in full discharges"),
    Slot("cycles_remainder", ""),
    Slot("load_change_a", "A", "the recent load less the usual one"),
    Slot("covariance", "", "of the SOC and the two currents, as U D U'", of=covariance.FACTORS),
)

# The spread of an SOC that could be anything from 0 to 100.
UNKNOWN_SPREAD_PERCENT = 30.0
# The load that sets the capacity is the mean over about this much of a discharge.
LOAD_MEMORY_PERCENT = 20.0
# Corrections are straight lines, which are not to be followed further than this.
LEAST_CAPACITY_SHARE, MOST_CAPACITY_SHARE = 0.3, 1.5
# A load this many times smaller than the usual one still shows that the battery is in use.
IDLE_RATIO = 20.0
TUNED_ON = ("full", "midway", "offset", "wrong_start", "charge")

Spread = Annotated[float, Field(ge=1e-6, le=1e4)]


class Noise(Record):
    """Standard deviations of what the circuit does not explain."""

    voltage_noise_v: Spread
    """Of the modelled voltage at rest."""
    overpotential_share: Spread
    """Of the modelled voltage under load, as a share of the overpotential."""
    correlation_s: Spread
    """How long such an error lasts. Samples closer together than this say less each."""
    drift_percent: Spread
    """Of the counted SOC, after an hour."""
    branch_c_rate: Spread
    """Of i1 and i2."""
    start_branch_c_rate: Spread
    """Of i1 and i2 at power-on, when the load before it is unknown."""
    start_load_c_rate: float = Field(default=0.0, ge=0, le=1e4)
    """Not a spread: the load taken to have flowed before, if one flows at power-on."""
    given_spread_percent: Spread = 10.0
    """Of an SOC that the caller sets."""


class Constants(NamedTuple):
    circuit: Circuit
    voltage_variance: float
    overpotential_share: float
    correlation_s: float
    drift_variance_per_s: float
    branch_variance: float
    start_branch_variance: float
    start_load_a: float
    given_variance: float
    usual_load_a: float
    capacity_per_degc: float
    capacity_per_a: float
    capacity_per_cycle: float


class Ekf(Estimator):
    kind: Literal["ekf"] = "ekf"
    cell_model: CellModel
    noise: Noise

    def sensors(self) -> set[Sensor]:
        warm: set[Sensor] = {"temperature_c"} if self.cell_model.capacity.per_degc else set()
        return self.cell_model.sensors() | warm | {"current_a"}

    def parameter_count(self) -> int:
        capacity = self.cell_model.capacity
        corrections = sum(map(bool, (capacity.per_degc, capacity.per_c_rate, capacity.per_cycle)))
        return self.cell_model.parameter_count() + corrections + len(_knobs(self.cell_model))

    def kernel(self) -> Kernel:
        noise, capacity = self.noise, self.cell_model.capacity
        constants = Constants(
            self.cell_model.circuit(),
            noise.voltage_noise_v**2,
            noise.overpotential_share,
            noise.correlation_s,
            noise.drift_percent**2 / 3600,
            (noise.branch_c_rate * capacity.ah) ** 2,
            (noise.start_branch_c_rate * capacity.ah) ** 2,
            noise.start_load_c_rate * capacity.ah,
            noise.given_spread_percent**2,
            capacity.c_rate * capacity.ah,
            capacity.per_degc,
            capacity.per_c_rate / capacity.ah,
            capacity.per_cycle,
        )
        return Kernel(step, constants, STATE)


@jit
def _capacity_share(constants: Constants, state: State, temperature_c: float) -> float:
    share = 1 + constants.capacity_per_degc * (temperature_c - 25)
    share += (
        constants.capacity_per_a * state.load_change_a + constants.capacity_per_cycle * state.cycles
    )
    return clamp(share, LEAST_CAPACITY_SHARE, MOST_CAPACITY_SHARE)


@jit
def _predict(constants: Constants, state: State, sample: Sample) -> None:
    circuit, current_a, elapsed_s = constants.circuit, sample.mean_current_a, sample.elapsed_s
    moved = counted_percent(circuit, current_a, elapsed_s)
    moved /= _capacity_share(constants, state, sample.temperature_c)
    move_soc(state, moved)
    if moved < 0 and (constants.capacity_per_cycle != 0 or constants.capacity_per_a != 0):
        state.cycles, state.cycles_remainder = accumulate(
            state.cycles, state.cycles_remainder, -moved / 100
        )
        change_a = -current_a - constants.usual_load_a
        state.load_change_a += rise(-moved / LOAD_MEMORY_PERCENT) * (change_a - state.load_change_a)
    if circuit.hysteresis_v > 0:
        side = 1.0 if moved > 0 else -1.0
        state.hysteresis += rise(side * moved / circuit.hysteresis_span_percent) * (
            side - state.hysteresis
        )
    fast, slow = rise(elapsed_s / circuit.fast_s), rise(elapsed_s / circuit.slow_s)
    state.fast_a += fast * (current_a - state.fast_a)
    state.slow_a += slow * (current_a - state.slow_a)
    noise = (
        min(constants.drift_variance_per_s * elapsed_s, UNKNOWN_SPREAD_PERCENT**2),
        constants.branch_variance * fast * (2 - fast),
        constants.branch_variance * slow * (2 - slow),
    )
    covariance.propagate(state.covariance, 1 - fast, 1 - slow, noise)


@jit
def _correct(
    constants: Constants, state: State, sample: Sample, voltage_v: float, repeats: float
) -> None:
    """`repeats` is how many samples share one error of the model, and so count as one."""
    circuit = constants.circuit
    r0, r1, r2 = resistances(circuit, state.soc_percent, sample.temperature_c)
    drops_v = r0 * sample.current_a, r1 * state.fast_a, r2 * state.slow_a
    expected_v = ocv_v(circuit.ocv, state.soc_percent) + circuit.hysteresis_v * state.hysteresis
    innovation_v = voltage_v - expected_v - drops_v[0] - drops_v[1] - drops_v[2]
    doubt_v = constants.overpotential_share * (abs(drops_v[0]) + abs(drops_v[1]) + abs(drops_v[2]))
    variance = (constants.voltage_variance + doubt_v**2) * repeats
    gain = covariance.observe(
        state.covariance, (ocv_slope(circuit.ocv, state.soc_percent), r1, r2), variance
    )
    move_soc(state, gain[0] * innovation_v)
    state.fast_a += gain[1] * innovation_v
    state.slow_a += gain[2] * innovation_v


@jit
def step_cell(constants: Constants, state: State, sample: Sample, voltage_v: float) -> None:
    """The voltage is apart from the sample, so that a pack can run one filter for each cell."""
    stage, branch = state.stage, constants.start_branch_variance
    if stage != RUNNING:
        variance = UNKNOWN_SPREAD_PERCENT**2 if stage == FRESH else constants.given_variance
        covariance.reset(state.covariance, (variance, branch, branch))
        state.stage, state.soc_remainder = RUNNING, 0.0
    if stage == FRESH:
        before_a = clamp(IDLE_RATIO * sample.current_a, -constants.start_load_a, 0.0)
        state.fast_a = state.slow_a = before_a
        state.soc_percent = soc_under_load(
            constants.circuit, voltage_v, sample.current_a, before_a, sample.temperature_c
        )
    else:
        _predict(constants, state, sample)
    if stage != RUNNING:
        _correct(constants, state, sample, voltage_v, 1.0)
    elif sample.elapsed_s > 0:
        _correct(
            constants, state, sample, voltage_v, 1 + constants.correlation_s / sample.elapsed_s
        )


@jit
def step(constants: Constants, state: State, sample: Sample) -> None:
    step_cell(constants, state, sample, sample.voltage_v)


def _knobs(cell_model: CellModel) -> dict[str, Knob]:
    top_v = cell_model.ocv.voltage_v[-1]
    return {
        "voltage_noise_v": Knob(0.002 * top_v, 0.0002 * top_v, 0.05 * top_v),
        "overpotential_share": Knob(0.1, 0.005, 3.0),
        "correlation_s": Knob(100.0, 1.0, 5000.0),
        "drift_percent": Knob(1.0, 0.02, 20.0),
        "branch_c_rate": Knob(0.05, 0.001, 3.0),
        "start_branch_c_rate": Knob(0.3, 0.1, 5.0),
        "start_load_c_rate": Knob(0.2, 0.002, 5.0),
    }


class EkfSettings(Settings):
    """A setting of `Noise` that is not given is tuned on validation runs."""

    kind: Literal["ekf"] = "ekf"
    voltage_noise_v: Spread | None = None
    """Noise of the modelled voltage at rest. Each noise is a standard deviation."""
    overpotential_share: Spread | None = None
    """Its noise under load, as a share of the overpotential."""
    correlation_s: Spread | None = None
    """How long such an error lasts."""
    drift_percent: Spread | None = None
    """Noise of the counted SOC, after an hour."""
    branch_c_rate: Spread | None = None
    """Noise of the RC pairs' currents."""
    start_branch_c_rate: Spread | None = None
    """The same at power-on."""
    start_load_c_rate: float | None = Field(default=None, ge=0, le=1e4)
    """The load taken to have flowed before power-on, if one flows then."""
    given_spread_percent: Spread = 10.0
    """Noise of an SOC that the caller sets."""

    def fit(self, training: Training) -> Fit:
        cell_model = training.cell_model()

        def build(values: dict[str, float]) -> Ekf:
            noise = Noise(**values, given_spread_percent=self.given_spread_percent)
            return Ekf(cell_model=cell_model, noise=noise)

        runs = with_resistance_in_doubt(training)
        return Fit(tune(build, _knobs(cell_model), dict(self), runs, TUNED_ON)[0])
