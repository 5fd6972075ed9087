"""The compact gauge: count charge, and correct it with a network that knows its limits."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from cellgauge.estimators.cell.full_charge import CHARGING_MS, FullCharge, Taper, is_full
from cellgauge.estimators.compact.fusion import filtering
from cellgauge.estimators.compact.fusion.fusion import (
    Fusion,
    FusionSettings,
    PowerOns,
    Steps,
    note_update,
)
from cellgauge.estimators.compact.fusion.trust_net import Net, measure
from cellgauge.estimators.compact.state import FUSION_STATE
from cellgauge.estimators.core.kernel import Kernel, clamp
from cellgauge.estimators.core.samples import Sample, Samples, Sensor
from cellgauge.estimators.core.state import GIVEN, RUNNING, Slot, State
from cellgauge.estimators.readout import display, time_left, windows
from cellgauge.estimators.readout.battery import (
    LASTING,
    MIDDLE_KNOT,
    QUICK,
    Battery,
    ohms_at,
    place_temperature,
)
from cellgauge.estimators.readout.state import HEALTH_OUTPUT, OUTPUTS
from cellgauge.estimators.readout.windows import OVER_10_S
from cellgauge.estimators.training.settings import Fit, Training
from cellgauge.support.arrays import Floats
from cellgauge.support.jit import jit

OWN_SLOTS = (CHARGING_MS, Slot("is_full", "", "1 if a charge has ended since the last update"))
# At the least gain error, the health is 1.43 times a new cell's.
MOST_HEALTH_RATIO = 1.5

# Health follows the filter's capacity over this many points of charge and discharge.
HEALTH_MEMORY_PERCENT = 300.0
# On the rated basis, a loss below this may be a sensor's gain error; from twice this it is ageing.
LEAST_LOSS_PERCENT = 4.0
# A first reading of C/20, which is a point in this time, may be all offset.
LOADED_S_PER_POINT, MOST_AT_REST = 720.0, 0.99
# The filter's variances, as in `Noise`: the first value, the lowest and the highest. The lowest
# keep it able to learn offsets and ageing that the logs do not show.
VARIANCES = np.array(
    [[9, 1, 100], [1e-4, 1e-4, 0.04], [0.1, 1e-3, 10], [0.01] * 3, [1e-4, 1e-4, 0.01]]
)


class Constants(NamedTuple):
    net: Net
    noise: filtering.Variances
    battery: Battery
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

    def survey(self) -> Callable[..., int]:
        return survey

    def kernel(self) -> Kernel:
        constants = Constants(
            self.network.net(),
            self.noise.variances(),
            self.service.battery(self.cell_model),
            self.full_charge.taper(),
            self.cell_model.efficiency,
            100 * self.cell_model.capacity.ah / self.service.cell.capacity_ah,
            self.soc_basis == "rated",
        )
        state = (
            FUSION_STATE.plus("gauge", *OWN_SLOTS)
            .changed("health_percent", low=0, high=MOST_HEALTH_RATIO * constants.new_health_percent)
            .changed("charging_ms", low=0, high=constants.taper.least_ms)
        )
        return Kernel(step, constants, state, (*OUTPUTS, HEALTH_OUTPUT))


@jit
def _at_rest(constants: Constants, sample: Sample) -> float:
    """A load seldom cancels an offset, so a small first reading tells of a small offset."""
    size = sample.current_a * LOADED_S_PER_POINT / constants.battery.coulombs_per_percent
    return float(max(MOST_AT_REST - size * size, 0.0))


@jit
def _sense(constants: Constants, state: State, sample: Sample) -> float:
    """Take a sample into the means, and return the points that it moved."""
    current_a = sample.mean_current_a if state.has_started else sample.current_a
    moved = (
        current_a * sample.counted_s / constants.battery.coulombs_per_percent * state.has_started
    )
    moved *= constants.efficiency if moved > 0 else 1.0
    voltage_v = sample.voltage_v
    if current_a != sample.current_a:
        # The cell rested through the gap, at the voltage that it had before this load.
        temperature = place_temperature(constants.battery, sample.temperature_c)
        quick_ohm = ohms_at(constants.battery, temperature, MIDDLE_KNOT, QUICK)
        voltage_v -= quick_ohm * sample.current_a
    if state.has_started and is_full(constants.taper, state, sample):
        state.is_full = 1.0
    filtering.carry(state, 1.0, moved)
    share = windows.add_time(state, sample.elapsed_s, sample.counted_s)
    state.mean_v[OVER_10_S] += share * (voltage_v - state.mean_v[OVER_10_S])
    state.mean_a[OVER_10_S] += share * (current_a - state.mean_a[OVER_10_S])
    return float(moved)


@jit
def _inputs(constants: Constants, state: State, sample: Sample) -> tuple[float, ...]:
    windows.update_averages(state)
    temperature = place_temperature(constants.battery, sample.temperature_c)
    ohms = ohms_at(constants.battery, temperature, MIDDLE_KNOT, LASTING)
    volts, amps = state.mean_v, state.mean_a
    return (
        *(volts[0], volts[1], volts[2], volts[3], amps[0], amps[1], amps[2], amps[3]),
        *(sample.temperature_c, windows.maturity(state, 30.0), windows.maturity(state, 500.0)),
        *(ohms * amps[1], ohms * amps[2]),
    )


@jit
def _held_share(constants: Constants, state: State) -> float:
    """The points of the model's basis in a point of what the cell now holds."""
    if not constants.is_rated:
        return 1.0
    lost = 100 - state.health_percent
    return float(1 - lost / 100 * clamp(lost / LEAST_LOSS_PERCENT - 1, 0.0, 1.0))


@jit
def step(
    constants: Constants, state: State, sample: Sample, measured: Floats | None = None
) -> bool:
    """Whether the filter was updated. A row of `measured` then stands in for the network."""
    is_start = state.stage != RUNNING
    if not state.has_started:
        state.started_at_rest = _at_rest(constants, sample)
        filtering.begin(constants.noise, state)
        state.health_percent = constants.new_health_percent
    if state.stage == GIVEN:
        filtering.set_soc(state, 100 - (100 - state.soc_percent) / _held_share(constants, state))
    drained = state.offset_percent_per_h * sample.counted_s / 3600
    filtering.move(state, _sense(constants, state, sample) * (1 + state.count_gain_error) - drained)
    due = windows.is_due(state)
    if due:
        inputs = _inputs(constants, state, sample)
        soc_percent, trust = (
            measure(constants.net, inputs) if measured is None else (measured[0, 0], measured[0, 1])
        )
        filtering.correct(constants.noise, state, soc_percent, trust, state.is_full > 0)
        share = abs(state.moved_percent) / (abs(state.moved_percent) + HEALTH_MEMORY_PERCENT)
        state.health_percent += share * (
            constants.new_health_percent / (1 + state.count_gain_error) - state.health_percent
        )
        present_a = sample.current_a if sample.current_a < -constants.battery.rest_a else 0.0
        temperature, count_gain = (
            place_temperature(constants.battery, sample.temperature_c),
            1 + state.count_gain_error,
        )
        time_left.forecast(constants.battery, state, temperature, present_a, 0.0, count_gain)
        filtering.restart(state)
        state.is_full = 0.0
    display.update_display(constants.battery, state, sample, sample.current_a, is_start, 0.0)
    state.stage, state.soc_percent = (
        RUNNING,
        100 - (100 - state.charge_percent) * _held_share(constants, state),
    )
    return due


@jit
def survey(constants: Constants, state: State, samples: Samples, table: Floats) -> int:
    updates, state.carried_share = 0, 1.0
    for row in range(len(samples)):
        if not state.has_started:
            state.started_at_rest = _at_rest(constants, samples[row])
        _sense(constants, state, samples[row])
        if windows.is_due(state):
            note_update(
                state,
                row,
                _inputs(constants, state, samples[row]),
                state.is_full > 0,
                table[updates],
            )
            filtering.restart(state)
            updates, state.is_full = updates + 1, 0.0
    return updates


class GaugeSettings(FusionSettings):
    kind: Literal["gauge"] = "gauge"
    # Sensor errors take longer to learn than the voltage alone.
    steps: Steps = 15_000
    power_ons: PowerOns = 6000

    def fit(self, training: Training) -> Fit:
        from cellgauge.estimators.compact.fit.fit_fusion import fit_fusion

        make = partial(
            Gauge, full_charge=FullCharge.of(training.cell), soc_basis=training.soc_basis
        )
        return fit_fusion(Gauge, make, self, training, VARIANCES, training.cell.rest_c_rate)
