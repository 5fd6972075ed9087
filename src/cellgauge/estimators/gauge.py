"""The recommended gauge: count charge, and correct it with a network that knows its limits."""

from __future__ import annotations

from functools import partial
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from cellgauge.arrays import Floats
from cellgauge.estimators.base import Fit
from cellgauge.estimators.full_charge import FullCharge, Taper, is_full
from cellgauge.estimators.fusion import display, filtering, service, time_left, windows
from cellgauge.estimators.fusion.base import Fusion, FusionSettings, PowerOns, Steps, note_update
from cellgauge.estimators.fusion.slots import (
    AMPS,
    CHARGE,
    GAIN,
    HEALTH,
    HEALTH_OUTPUT,
    KEEP,
    MOVED,
    OFFSET,
    OUTPUTS,
    OWN,
    QUIET,
    STARTED,
    VOLTS,
)
from cellgauge.estimators.kernel import GIVEN, RUNNING, SOC, STAGE, Kernel, clamp, record
from cellgauge.estimators.samples import Sample, Samples, Sensor
from cellgauge.estimators.training import Training
from cellgauge.jit import jit

CHARGING_MS, IS_FULL, STATE_SIZE = range(OWN, OWN + 3)

# Health follows the filter's capacity over this many points of charge and discharge.
HEALTH_MEMORY_PERCENT = 300.0
# On the rated basis, a loss below this may be a sensor's gain error; from twice this it is ageing.
LEAST_LOSS_PERCENT = 4.0
# A first reading of C/20, which is a point in this time, may be all offset.
LOUD_S_PER_POINT, MOST_QUIET = 720.0, 0.99
# The filter's variances, as in `Noise`: the first value, the lowest and the highest. The lowest
# keep it able to learn offsets and ageing that the logs do not show.
VARIANCES = np.array(
    [[9, 1, 100], [1e-4, 1e-4, 0.04], [0.1, 1e-3, 10], [0.01] * 3, [1e-4, 1e-4, 0.01]]
)


class Constants(NamedTuple):
    net: filtering.Net
    noise: filtering.Variances
    outlook: service.Outlook
    taper: Taper
    efficiency: float
    new_health_percent: float
    is_rated: bool


class Gauge(Fusion):
    kind: Literal["gauge"] = "gauge"
    full_charge: FullCharge
    soc_basis: Literal["rated", "present"]

    inputs: ClassVar[tuple[str, ...]] = (
        *(
            f"{source}_mean_{n}s"
            for source in ("voltage_v", "current_a")
            for n in (10, 60, 400, 2000)
        ),
        "temperature_c",
        "maturity_30s",
        "maturity_500s",
        "overpotential_v_60s",
        "overpotential_v_400s",
    )

    def sensors(self) -> set[Sensor]:
        return self.cell_model.sensors() | {"current_a"}

    def loops(self) -> tuple[Any, Any]:
        return survey, replay

    def kernel(self) -> Kernel:
        constants = Constants(
            self.network.net(),
            self.noise.variances(),
            self.service.outlook(self.cell_model),
            self.full_charge.taper(),
            self.cell_model.efficiency,
            100 * self.cell_model.capacity.ah / self.service.cell.capacity_ah,
            self.soc_basis == "rated",
        )
        return Kernel("gauge", constants, STATE_SIZE, run, (*OUTPUTS, HEALTH_OUTPUT))


@jit
def _quiet(constants: Constants, sample: Sample) -> float:
    """A load seldom cancels an offset, so a small first reading tells of a small offset."""
    size = sample.current_a * LOUD_S_PER_POINT / constants.outlook.coulombs_per_percent
    return float(max(MOST_QUIET - size * size, 0.0))


@jit
def _sense(constants: Constants, state: Floats, sample: Sample) -> float:
    """Take a sample into the means, and return the points that it moved."""
    current_a = sample.mean_current_a if state[STARTED] else sample.current_a
    moved = current_a * sample.counted_s / constants.outlook.coulombs_per_percent * state[STARTED]
    moved *= constants.efficiency if moved > 0 else 1.0
    voltage_v = sample.voltage_v
    if current_a != sample.current_a:
        # The cell rested through the gap, at the voltage that it had before this load.
        quick_ohm = service.ohms_at(constants.outlook, sample.temperature_c, service.MIDDLE_KNOT)[0]
        voltage_v -= quick_ohm * sample.current_a
    if state[STARTED] and is_full(constants.taper, state, CHARGING_MS, sample):
        state[IS_FULL] = 1.0
    share = windows.gather(state, sample, 1.0, moved)
    state[VOLTS] += share * (voltage_v - state[VOLTS])
    state[AMPS] += share * (current_a - state[AMPS])
    return float(moved)


@jit
def _inputs(constants: Constants, state: Floats, sample: Sample) -> tuple[float, ...]:
    windows.average(state)
    ohms = service.ohms_at(constants.outlook, sample.temperature_c, service.MIDDLE_KNOT)[1]
    volts, amps = state[VOLTS:], state[AMPS:]
    return (
        *(volts[0], volts[1], volts[2], volts[3], amps[0], amps[1], amps[2], amps[3]),
        *(sample.temperature_c, windows.maturity(state, 30.0), windows.maturity(state, 500.0)),
        *(ohms * amps[1], ohms * amps[2]),
    )


@jit
def _held_share(constants: Constants, state: Floats) -> float:
    """The points of the model's basis in a point of what the cell now holds."""
    if not constants.is_rated:
        return 1.0
    lost = 100 - state[HEALTH]
    return float(1 - lost / 100 * clamp(lost / LEAST_LOSS_PERCENT - 1, 0.0, 1.0))


@jit
def step(constants: Constants, state: Floats, sample: Sample, measured: Floats) -> bool:
    """Whether the filter was updated. `measured`, unless empty, stands in for the network."""
    anew = state[STAGE] != RUNNING
    if not state[STARTED]:
        state[QUIET] = _quiet(constants, sample)
        filtering.begin(constants.noise, state)
        state[HEALTH] = constants.new_health_percent
    if state[STAGE] == GIVEN:
        filtering.believe(state, 100 - (100 - state[SOC]) / _held_share(constants, state))
    drained = state[OFFSET] * sample.counted_s / 3600
    filtering.move(state, _sense(constants, state, sample) * (1 + state[GAIN]) - drained)
    due = windows.is_due(state)
    if due:
        inputs = _inputs(constants, state, sample)
        soc_percent, trust = (
            (measured[0, 0], measured[0, 1])
            if len(measured)
            else filtering.measure(constants.net, inputs)
        )
        filtering.correct(constants.noise, state, soc_percent, trust, state[IS_FULL] > 0)
        share = abs(state[MOVED]) / (abs(state[MOVED]) + HEALTH_MEMORY_PERCENT)
        state[HEALTH] += share * (constants.new_health_percent / (1 + state[GAIN]) - state[HEALTH])
        time_left.forecast(constants.outlook, state, sample.temperature_c)
        windows.restart(state)
        state[IS_FULL] = 0.0
    display.show(constants.outlook, state, sample, sample.current_a, anew)
    state[STAGE], state[SOC] = RUNNING, 100 - (100 - state[CHARGE]) * _held_share(constants, state)
    return due


@jit
def replay(
    constants: Constants, state: Floats, samples: Samples, trace: Floats, measured: Floats
) -> None:
    updates = 0
    for row in range(len(samples)):
        updates += step(constants, state, samples[row], measured[updates:])
        record(state, trace[row])


@jit
def run(constants: Constants, state: Floats, samples: Samples, trace: Floats) -> None:
    replay(constants, state, samples, trace, trace[:0])


@jit
def survey(constants: Constants, state: Floats, samples: Samples, table: Floats) -> int:
    updates, state[KEEP] = 0, 1.0
    for row in range(len(samples)):
        if not state[STARTED]:
            state[QUIET] = _quiet(constants, samples[row])
        _sense(constants, state, samples[row])
        if windows.is_due(state):
            note_update(
                state,
                row,
                _inputs(constants, state, samples[row]),
                state[IS_FULL] > 0,
                table[updates],
            )
            windows.restart(state)
            updates, state[IS_FULL] = updates + 1, 0.0
    return updates


class GaugeSettings(FusionSettings):
    kind: Literal["gauge"] = "gauge"
    # Sensor errors take longer to learn than the voltage alone.
    steps: Steps = 15_000
    power_ons: PowerOns = 6000

    def fit(self, training: Training) -> Fit:
        from cellgauge.estimators.fusion.fit import fit_fusion

        make = partial(
            Gauge, full_charge=FullCharge.of(training.cell), soc_basis=training.soc_basis
        )
        return fit_fusion(Gauge, make, self, training, VARIANCES, training.cell.rest_c_rate)
