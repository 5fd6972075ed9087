"""An extended Kalman filter on the equivalent circuit. Its states are the SOC, i1 and i2."""

from __future__ import annotations

from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from cellgauge.arrays import Floats
from cellgauge.estimators import covariance
from cellgauge.estimators.base import Estimator, Fit, Settings
from cellgauge.estimators.cell_model import (
    CellModel,
    Circuit,
    counted_percent,
    resistances,
    soc_under_load,
)
from cellgauge.estimators.kernel import (
    FRESH,
    RUNNING,
    SOC,
    STAGE,
    Kernel,
    accumulate,
    clamp,
    move_soc,
    record,
    rise,
)
from cellgauge.estimators.ocv import ocv_slope, ocv_v
from cellgauge.estimators.samples import Sample, Samples, Sensor
from cellgauge.estimators.training import Training
from cellgauge.estimators.tuning import Knob, tune
from cellgauge.jit import jit
from cellgauge.schema import Record

# After STAGE and SOC. The LOST slots keep what float32 would round away from a sum.
SOC_LOST, FAST_A, SLOW_A, HYSTERESIS, CYCLES, CYCLES_LOST, LOAD_CHANGE_A, FACTORS = range(2, 10)
STATE_SIZE = FACTORS + covariance.SIZE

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
        return Kernel("ekf", constants, STATE_SIZE, run)


@jit
def _capacity_share(constants: Constants, state: Floats, temperature_c: float) -> float:
    share = 1 + constants.capacity_per_degc * (temperature_c - 25)
    share += (
        constants.capacity_per_a * state[LOAD_CHANGE_A]
        + constants.capacity_per_cycle * state[CYCLES]
    )
    return clamp(share, LEAST_CAPACITY_SHARE, MOST_CAPACITY_SHARE)


@jit
def _predict(constants: Constants, state: Floats, sample: Sample) -> None:
    circuit, current_a, elapsed_s = constants.circuit, sample.mean_current_a, sample.elapsed_s
    moved = counted_percent(circuit, current_a, elapsed_s)
    moved /= _capacity_share(constants, state, sample.temperature_c)
    move_soc(state, SOC_LOST, moved)
    if moved < 0 and (constants.capacity_per_cycle != 0 or constants.capacity_per_a != 0):
        accumulate(state, CYCLES, CYCLES_LOST, -moved / 100)
        change_a = -current_a - constants.usual_load_a
        state[LOAD_CHANGE_A] += rise(-moved / LOAD_MEMORY_PERCENT) * (
            change_a - state[LOAD_CHANGE_A]
        )
    if circuit.hysteresis_v > 0:
        side = 1.0 if moved > 0 else -1.0
        state[HYSTERESIS] += rise(side * moved / circuit.hysteresis_span_percent) * (
            side - state[HYSTERESIS]
        )
    fast, slow = rise(elapsed_s / circuit.fast_s), rise(elapsed_s / circuit.slow_s)
    state[FAST_A] += fast * (current_a - state[FAST_A])
    state[SLOW_A] += slow * (current_a - state[SLOW_A])
    noise = (
        min(constants.drift_variance_per_s * elapsed_s, UNKNOWN_SPREAD_PERCENT**2),
        constants.branch_variance * fast * (2 - fast),
        constants.branch_variance * slow * (2 - slow),
    )
    covariance.propagate(state[FACTORS:], 1 - fast, 1 - slow, noise)


@jit
def _correct(
    constants: Constants, state: Floats, sample: Sample, voltage_v: float, repeats: float
) -> None:
    """`repeats` is how many samples share one error of the model, and so count as one."""
    circuit = constants.circuit
    r0, r1, r2 = resistances(circuit, state[SOC], sample.temperature_c)
    drops_v = r0 * sample.current_a, r1 * state[FAST_A], r2 * state[SLOW_A]
    expected_v = ocv_v(circuit.ocv, state[SOC]) + circuit.hysteresis_v * state[HYSTERESIS]
    surprise_v = voltage_v - expected_v - drops_v[0] - drops_v[1] - drops_v[2]
    doubt_v = constants.overpotential_share * (abs(drops_v[0]) + abs(drops_v[1]) + abs(drops_v[2]))
    variance = (constants.voltage_variance + doubt_v**2) * repeats
    gain = covariance.observe(
        state[FACTORS:], (ocv_slope(circuit.ocv, state[SOC]), r1, r2), variance
    )
    move_soc(state, SOC_LOST, gain[0] * surprise_v)
    state[FAST_A] += gain[1] * surprise_v
    state[SLOW_A] += gain[2] * surprise_v


@jit
def step(constants: Constants, state: Floats, sample: Sample, voltage_v: float) -> None:
    """The voltage is apart from the sample, so that a pack can run one filter for each cell."""
    stage, branch = state[STAGE], constants.start_branch_variance
    if stage != RUNNING:
        variance = UNKNOWN_SPREAD_PERCENT**2 if stage == FRESH else constants.given_variance
        covariance.reset(state[FACTORS:], (variance, branch, branch))
        state[STAGE], state[SOC_LOST] = RUNNING, 0.0
    if stage == FRESH:
        before_a = clamp(IDLE_RATIO * sample.current_a, -constants.start_load_a, 0.0)
        state[FAST_A] = state[SLOW_A] = before_a
        state[SOC] = soc_under_load(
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
def run(constants: Constants, state: Floats, samples: Samples, trace: Floats) -> None:
    for row in range(len(samples)):
        step(constants, state, samples[row], samples[row].voltage_v)
        record(state, trace[row])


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
    overpotential_share: Spread | None = None
    correlation_s: Spread | None = None
    drift_percent: Spread | None = None
    branch_c_rate: Spread | None = None
    start_branch_c_rate: Spread | None = None
    start_load_c_rate: float | None = Field(default=None, ge=0, le=1e4)
    given_spread_percent: Spread = 10.0

    def fit(self, training: Training) -> Fit:
        cell_model = training.cell_model()

        def build(values: dict[str, float]) -> Ekf:
            noise = Noise(**values, given_spread_percent=self.given_spread_percent)
            return Ekf(cell_model=cell_model, noise=noise)

        return Fit(tune(build, _knobs(cell_model), dict(self), training, TUNED_ON)[0])
