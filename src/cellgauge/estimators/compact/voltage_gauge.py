"""The recommended gauge without a current sensor.

An observer inverts the cell model for the current, and counts it. Its error dies away at a known
rate, so the filter carries that error as its state, and the network finds it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from cellgauge.estimators.cell.cell_model import LEAST_OHM, Circuit, resistances
from cellgauge.estimators.cell.ocv import ocv_slope, ocv_v, soc_at_ocv
from cellgauge.estimators.compact.fusion import filtering, in_service
from cellgauge.estimators.compact.fusion.fusion import Fusion, FusionSettings, note_update
from cellgauge.estimators.compact.fusion.trust_net import Net, measure
from cellgauge.estimators.compact.state import FUSION_STATE
from cellgauge.estimators.core.kernel import Command, Kernel, accumulate, clamp, rise
from cellgauge.estimators.core.samples import Sample, Samples, Sensor
from cellgauge.estimators.core.state import GIVEN, RUNNING, Slot, State, StateTable
from cellgauge.estimators.readout import display, time_left, windows
from cellgauge.estimators.readout.battery import Battery, place_temperature
from cellgauge.estimators.readout.state import MARK_FULL, OUTPUTS
from cellgauge.estimators.readout.windows import OVER_10_S, OVER_60_S, WINDOWS
from cellgauge.estimators.training.settings import Fit, Training
from cellgauge.support.arrays import Floats
from cellgauge.support.jit import jit

# An inferred current below this may be only the voltage relaxing.
CHARGING_C_RATE = 0.1
# An observer that starts too low infers a charge that is not there. So the display rises only once
# the voltage has not fallen for longer than a stop in a drive.
LEAST_RISING_S = 180.0
# Of the voltage window: a smaller fall is noise, in an update's mean and in a single sample.
MEAN_NOISE_SHARE, SAMPLE_NOISE_SHARE = 0.001, 0.004
# As for `gauge`; with no current sensor, there is no offset or gain to learn.
VARIANCES = np.array([[1e-12] * 3, [1e-12] * 3, [1.0, 0.01, 100], [1e-12] * 3, [1e-12] * 3])

STATE = FUSION_STATE.plus(
    "voltage_gauge",
    Slot("observer_soc_percent", "%", "rounding may pass its ends", -1, 101),
    Slot("observer_remainder", "%", "", -1, 1),
    Slot("inferred_a", "A", "the current that explains the voltage"),
    Slot("fast_a", "A", "through the fast pair's resistor"),
    Slot("slow_a", "A", "through the slow pair's resistor"),
    Slot("rising_s", "s", "since the voltage last fell", 0, LEAST_RISING_S),
    Slot("ripple_v", "V", "means of the distance from the minute's mean", count=WINDOWS),
)


class Constants(NamedTuple):
    net: Net
    noise: filtering.Variances
    battery: Battery
    circuit: Circuit
    reference: in_service.Reference


class VoltageGauge(Fusion):
    kind: Literal["voltage_gauge"] = "voltage_gauge"
    learns: bool = False
    """In service, from its charger; and it starts anew after a charge that it did not see."""

    inputs: ClassVar[tuple[str, ...]] = (
        *(f"voltage_v_mean_{n}s" for n in (10, 60, 400, 2000)),
        *(f"inferred_current_a_mean_{n}s" for n in (10, 60, 400, 2000)),
        "temperature_c",
        "maturity_30s",
        "maturity_500s",
        *(f"ripple_v_mean_{n}s" for n in (60, 400, 2000)),
        "observer_soc_percent",
    )

    def sensors(self) -> set[Sensor]:
        return self.cell_model.sensors()

    def survey(self) -> Callable[..., int]:
        return survey

    def kernel(self) -> Kernel:
        battery, circuit = self.service.battery(self.cell_model), self.cell_model.circuit()
        reference = in_service.Reference(self.learns, self.service.cell.voltage_max_v)
        constants = Constants(
            self.network.net(), self.noise.variances(), battery, circuit, reference
        )
        commands = (Command(mark_full, MARK_FULL),) * self.learns
        state = self.with_learnt(STATE, *in_service.SLOTS)
        return Kernel(step, constants, state, OUTPUTS, commands, finds_swaps=self.learns)

    def with_learnt(self, state: StateTable, *slots: Slot) -> StateTable:
        """A model that does not learn has none of these in its saved record."""
        return replace(state, slots=(*state.slots, *(replace(s, kept=self.learns) for s in slots)))


@jit
def _observe(circuit: Circuit, state: State, sample: Sample) -> tuple[float, float]:
    """Move the observer. Returns its change, and the share of its error that died meanwhile."""
    r0, r1, r2 = resistances(circuit, state.observer_soc_percent, sample.temperature_c)
    fast, slow = rise(sample.elapsed_s / circuit.fast_s), rise(sample.elapsed_s / circuit.slow_s)
    per_a = sample.elapsed_s * circuit.percent_per_coulomb
    # The OCV moves with the charge as if by one more resistance, so no step can overshoot.
    charge_ohm = ocv_slope(circuit.ocv, state.observer_soc_percent) * per_a + LEAST_OHM
    left_v = sample.voltage_v - ocv_v(circuit.ocv, state.observer_soc_percent)
    left_v -= r1 * (1 - fast) * state.fast_a + r2 * (1 - slow) * state.slow_a
    state.inferred_a = left_v / (r0 + r1 * fast + r2 * slow + charge_ohm)
    state.fast_a += fast * (state.inferred_a - state.fast_a)
    state.slow_a += slow * (state.inferred_a - state.slow_a)
    change = clamp(
        state.inferred_a * per_a, -state.observer_soc_percent, 100 - state.observer_soc_percent
    )
    state.observer_soc_percent, state.observer_remainder = accumulate(
        state.observer_soc_percent, state.observer_remainder, change
    )
    return change, (charge_ohm - LEAST_OHM) / (r0 + r1 + r2 + charge_ohm)


@jit
def _sense(constants: Constants, state: State, sample: Sample) -> float:
    """Take a sample into the observer and the means, and return the points that it moved."""
    before, change, healed = state.observer_soc_percent, 0.0, 0.0
    if state.has_started:
        change, healed = _observe(constants.circuit, state, sample)
    else:
        state.observer_soc_percent = soc_at_ocv(constants.circuit.ocv, sample.voltage_v)
    filtering.carry(state, 1 - healed, change + healed * before)
    share = windows.add_time(state, sample.elapsed_s, sample.counted_s)
    state.mean_v[OVER_10_S] += share * (sample.voltage_v - state.mean_v[OVER_10_S])
    state.mean_a[OVER_10_S] += share * (state.inferred_a - state.mean_a[OVER_10_S])
    state.ripple_v[OVER_10_S] += share * (
        abs(sample.voltage_v - state.mean_v[OVER_60_S]) * state.has_started
        - state.ripple_v[OVER_10_S]
    )
    return float(change + healed * (before - state.charge_percent))


@jit
def _inputs(state: State, sample: Sample) -> tuple[float, ...]:
    windows.follow_mean(state, state.ripple_v)
    windows.update_averages(state)
    volts, amps, ripple = state.mean_v, state.mean_a, state.ripple_v
    return (
        *(volts[0], volts[1], volts[2], volts[3], amps[0], amps[1], amps[2], amps[3]),
        *(sample.temperature_c, windows.maturity(state, 30.0), windows.maturity(state, 500.0)),
        *(ripple[1], ripple[2], ripple[3], state.observer_soc_percent),
    )


@jit
def _forecast(battery: Battery, state: State, temperature_c: float) -> None:
    temperature = place_temperature(battery, temperature_c)
    count_gain = 1 + state.count_gain_error
    time_left.forecast(
        battery, state, temperature, state.inferred_a, state.shortfall_percent, count_gain
    )
    if state.load_a < battery.rest_a:
        # So small a current is lost in the voltage's noise.
        state.time_to_empty_s = time_left.ABSENT
    fell = state.mean_v[OVER_10_S] < state.mean_v[OVER_60_S] - MEAN_NOISE_SHARE * battery.window_v
    state.rising_s = (
        0.0 if fell else min(state.rising_s + state.since_update_ms / 1000, LEAST_RISING_S)
    )


@jit
def _shown_current_a(battery: Battery, state: State, voltage_v: float) -> float:
    """The inferred current, but a discharge while the voltage leaves any doubt."""
    if voltage_v < battery.empty_v:
        # A bad contact would pass for a great load, and be feared for an hour.
        return -battery.rest_a
    fell = voltage_v < state.mean_v[OVER_60_S] - SAMPLE_NOISE_SHARE * battery.window_v
    in_doubt = fell or state.rising_s < LEAST_RISING_S
    return float(min(state.inferred_a, -battery.rest_a) if in_doubt else state.inferred_a)


@jit
def _calibrate(constants: Constants, state: State, sample: Sample) -> float:
    """Correct the sample's voltage in place, and return it as it was read."""
    read_v = sample.voltage_v
    if constants.reference.is_used:
        sample.voltage_v = read_v / (1 + state.adc_error)
        if sample.counted_s < sample.elapsed_s and state.stage == RUNNING:
            rested = soc_at_ocv(constants.circuit.ocv, sample.voltage_v)
            if abs(rested - state.observer_soc_percent) > in_service.LOST_PERCENT:
                in_service.forget_charge(state)
    return read_v


@jit
def step(
    constants: Constants, state: State, sample: Sample, measured: Floats | None = None
) -> bool:
    """Whether the filter was updated. A row of `measured` then stands in for the network."""
    read_v = _calibrate(constants, state, sample)
    is_start = state.stage != RUNNING
    if not state.has_started:
        filtering.begin(constants.noise, state)
    if state.stage == GIVEN:
        filtering.set_soc(state, state.soc_percent)
    filtering.move(state, _sense(constants, state, sample))
    due = windows.is_due(state)
    if due:
        inputs = _inputs(state, sample)
        soc_percent, trust = (
            measure(constants.net, inputs) if measured is None else (measured[0, 0], measured[0, 1])
        )
        filtering.correct(constants.noise, state, soc_percent, trust, False)
        if constants.reference.is_used:
            in_service.watch(constants.reference.top_v, state)
        _forecast(constants.battery, state, sample.temperature_c)
        filtering.restart(state)
    current_a = _shown_current_a(constants.battery, state, sample.voltage_v)
    display.update_display(
        constants.battery, state, sample, current_a, is_start, state.shortfall_percent
    )
    state.stage, state.soc_percent = RUNNING, state.charge_percent
    sample.voltage_v = read_v
    return due


@jit
def mark_full(constants: Constants, state: State) -> None:
    if state.has_started:
        in_service.ends_here(state)
        display.show_full(state)


@jit
def survey(constants: Constants, state: State, samples: Samples, table: Floats) -> int:
    updates, state.carried_share = 0, 1.0
    for row in range(len(samples)):
        read_v = _calibrate(constants, state, samples[row])
        _sense(constants, state, samples[row])
        state.stage = RUNNING
        if windows.is_due(state):
            note_update(state, row, _inputs(state, samples[row]), False, table[updates])
            if constants.reference.is_used:
                in_service.watch(constants.reference.top_v, state)
            filtering.restart(state)
            updates += 1
        samples[row].voltage_v = read_v
    return updates


class VoltageGaugeSettings(FusionSettings):
    kind: Literal["voltage_gauge"] = "voltage_gauge"
    learns: bool = True
    """Calibrate the ADC on the charger, and learn where the charger ends."""

    def fit(self, training: Training) -> Fit:
        from cellgauge.estimators.compact.fit.fit_fusion import fit_fusion

        fit = fit_fusion(VoltageGauge, VoltageGauge, self, training, VARIANCES, CHARGING_C_RATE)
        return replace(fit, estimator=fit.estimator.model_copy(update={"learns": self.learns}))
