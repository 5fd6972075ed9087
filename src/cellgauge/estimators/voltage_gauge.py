"""The recommended gauge without a current sensor.

An observer inverts the cell model for the current, and counts it. Its error dies away at a known
rate, so the filter carries that error as its state, and the network finds it.
"""

from __future__ import annotations

from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from cellgauge.arrays import Floats
from cellgauge.estimators.base import Fit
from cellgauge.estimators.cell_model import LEAST_OHM, Circuit, resistances
from cellgauge.estimators.fusion import display, filtering, service, time_left, windows
from cellgauge.estimators.fusion.base import Fusion, FusionSettings, note_update
from cellgauge.estimators.fusion.slots import (
    AMPS,
    CHARGE,
    KEEP,
    LOAD_A,
    OUTPUTS,
    OWN,
    STARTED,
    TICK_MS,
    TO_EMPTY_S,
    VOLTS,
    WINDOWS,
)
from cellgauge.estimators.kernel import (
    GIVEN,
    RUNNING,
    SOC,
    STAGE,
    Kernel,
    accumulate,
    clamp,
    record,
    rise,
)
from cellgauge.estimators.ocv import ocv_slope, ocv_v, soc_at_ocv
from cellgauge.estimators.samples import Sample, Samples, Sensor
from cellgauge.estimators.training import Training
from cellgauge.jit import jit

# RIPPLE is a mean and its averages, like VOLTS: how far the voltage strays from its minute's mean.
OBSERVED, OBSERVED_LOST, CURRENT_A, FAST_A, SLOW_A, RISING_S, RIPPLE = range(OWN, OWN + 7)
STATE_SIZE = RIPPLE + WINDOWS

# An inferred current below this may be only the voltage relaxing.
CHARGING_C_RATE = 0.1
# An observer that starts too low infers a charge that is not there. So the display rises only once
# the voltage has not fallen for longer than a stop in a drive.
LEAST_RISING_S = 180.0
# Of the voltage window: a smaller fall is noise, in an update's mean and in a single sample.
MEAN_NOISE_SHARE, SAMPLE_NOISE_SHARE = 0.001, 0.004
# As for `gauge`; with no current sensor, there is no offset or gain to learn.
VARIANCES = np.array([[1e-12] * 3, [1e-12] * 3, [1.0, 0.01, 100], [1e-12] * 3, [1e-12] * 3])


class Constants(NamedTuple):
    net: filtering.Net
    noise: filtering.Variances
    outlook: service.Outlook
    circuit: Circuit


class VoltageGauge(Fusion):
    kind: Literal["voltage_gauge"] = "voltage_gauge"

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

    def loops(self) -> tuple[Any, Any]:
        return survey, replay

    def kernel(self) -> Kernel:
        outlook, circuit = self.service.outlook(self.cell_model), self.cell_model.circuit()
        constants = Constants(self.network.net(), self.noise.variances(), outlook, circuit)
        return Kernel("voltage_gauge", constants, STATE_SIZE, run, OUTPUTS)


@jit
def _observe(circuit: Circuit, state: Floats, sample: Sample) -> tuple[float, float]:
    """Move the observer. Returns its change, and the share of its error that died meanwhile."""
    r0, r1, r2 = resistances(circuit, state[OBSERVED], sample.temperature_c)
    fast, slow = rise(sample.elapsed_s / circuit.fast_s), rise(sample.elapsed_s / circuit.slow_s)
    per_a = sample.elapsed_s * circuit.percent_per_coulomb
    # The OCV moves with the charge as if by one more resistance, so no step can overshoot.
    charge_ohm = ocv_slope(circuit.ocv, state[OBSERVED]) * per_a + LEAST_OHM
    left_v = sample.voltage_v - ocv_v(circuit.ocv, state[OBSERVED])
    left_v -= r1 * (1 - fast) * state[FAST_A] + r2 * (1 - slow) * state[SLOW_A]
    state[CURRENT_A] = left_v / (r0 + r1 * fast + r2 * slow + charge_ohm)
    state[FAST_A] += fast * (state[CURRENT_A] - state[FAST_A])
    state[SLOW_A] += slow * (state[CURRENT_A] - state[SLOW_A])
    change = clamp(state[CURRENT_A] * per_a, -state[OBSERVED], 100 - state[OBSERVED])
    accumulate(state, OBSERVED, OBSERVED_LOST, change)
    return change, (charge_ohm - LEAST_OHM) / (r0 + r1 + r2 + charge_ohm)


@jit
def _sense(constants: Constants, state: Floats, sample: Sample) -> float:
    """Take a sample into the observer and the means, and return the points that it moved."""
    before, change, healed = state[OBSERVED], 0.0, 0.0
    if state[STARTED]:
        change, healed = _observe(constants.circuit, state, sample)
    else:
        state[OBSERVED] = soc_at_ocv(constants.circuit.ocv, sample.voltage_v)
    share = windows.gather(state, sample, 1 - healed, change + healed * before)
    state[VOLTS] += share * (sample.voltage_v - state[VOLTS])
    state[AMPS] += share * (state[CURRENT_A] - state[AMPS])
    state[RIPPLE] += share * (
        abs(sample.voltage_v - state[VOLTS + 1]) * state[STARTED] - state[RIPPLE]
    )
    return float(change + healed * (before - state[CHARGE]))


@jit
def _inputs(state: Floats, sample: Sample) -> tuple[float, ...]:
    windows.follow(state, RIPPLE)
    windows.average(state)
    volts, amps, ripple = state[VOLTS:], state[AMPS:], state[RIPPLE:]
    return (
        *(volts[0], volts[1], volts[2], volts[3], amps[0], amps[1], amps[2], amps[3]),
        *(sample.temperature_c, windows.maturity(state, 30.0), windows.maturity(state, 500.0)),
        *(ripple[1], ripple[2], ripple[3], state[OBSERVED]),
    )


@jit
def _forecast(outlook: service.Outlook, state: Floats, temperature_c: float) -> None:
    time_left.forecast(outlook, state, temperature_c)
    if state[LOAD_A] < outlook.rest_a:
        # So small a current is lost in the voltage's noise.
        state[TO_EMPTY_S] = time_left.ABSENT
    fell = state[VOLTS] < state[VOLTS + 1] - MEAN_NOISE_SHARE * outlook.window_v
    state[RISING_S] = 0.0 if fell else min(state[RISING_S] + state[TICK_MS] / 1000, LEAST_RISING_S)


@jit
def _shown_current_a(outlook: service.Outlook, state: Floats, voltage_v: float) -> float:
    """The inferred current, but a discharge while the voltage leaves any doubt."""
    fell = voltage_v < state[VOLTS + 1] - SAMPLE_NOISE_SHARE * outlook.window_v
    in_doubt = fell or state[RISING_S] < LEAST_RISING_S
    return float(min(state[CURRENT_A], -outlook.rest_a) if in_doubt else state[CURRENT_A])


@jit
def step(constants: Constants, state: Floats, sample: Sample, measured: Floats) -> bool:
    """Whether the filter was updated. `measured`, unless empty, stands in for the network."""
    anew = state[STAGE] != RUNNING
    if not state[STARTED]:
        filtering.begin(constants.noise, state)
    if state[STAGE] == GIVEN:
        filtering.believe(state, state[SOC])
    filtering.move(state, _sense(constants, state, sample))
    due = windows.is_due(state)
    if due:
        inputs = _inputs(state, sample)
        soc_percent, trust = (
            (measured[0, 0], measured[0, 1])
            if len(measured)
            else filtering.measure(constants.net, inputs)
        )
        filtering.correct(constants.noise, state, soc_percent, trust, False)
        _forecast(constants.outlook, state, sample.temperature_c)
        windows.restart(state)
    current_a = _shown_current_a(constants.outlook, state, sample.voltage_v)
    display.show(constants.outlook, state, sample, current_a, anew)
    state[STAGE], state[SOC] = RUNNING, state[CHARGE]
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
        _sense(constants, state, samples[row])
        if windows.is_due(state):
            note_update(state, row, _inputs(state, samples[row]), False, table[updates])
            windows.restart(state)
            updates += 1
    return updates


class VoltageGaugeSettings(FusionSettings):
    kind: Literal["voltage_gauge"] = "voltage_gauge"

    def fit(self, training: Training) -> Fit:
        from cellgauge.estimators.fusion.fit import fit_fusion

        return fit_fusion(VoltageGauge, VoltageGauge, self, training, VARIANCES, CHARGING_C_RATE)
