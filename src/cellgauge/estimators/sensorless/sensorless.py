"""The gauge that `cellgauge new --no-current` makes."""

from __future__ import annotations

from typing import Literal, NamedTuple, Self

from pydantic import model_validator

from cellgauge.dataset.scenarios import CELL_TOP_V
from cellgauge.errors import InputError
from cellgauge.estimators.adaptive.noise import Setting
from cellgauge.estimators.cell.cell_model import CellModel
from cellgauge.estimators.compact.state import READOUT_STATE
from cellgauge.estimators.core.estimator import Estimator
from cellgauge.estimators.core.kernel import Kernel
from cellgauge.estimators.core.samples import Sample, Sensor
from cellgauge.estimators.core.state import GIVEN, RUNNING, Slot, State
from cellgauge.estimators.readout import display, time_left, windows
from cellgauge.estimators.readout.battery import Battery, DisplayAndForecast
from cellgauge.estimators.readout.state import OUTPUTS
from cellgauge.estimators.readout.windows import OVER_10_S
from cellgauge.estimators.sensorless import inference
from cellgauge.estimators.sensorless.inference import Doubts
from cellgauge.estimators.training.settings import Fit, Settings, Training
from cellgauge.estimators.voltage_model import voltage
from cellgauge.estimators.voltage_model.interval import (
    Interval,
    is_settling,
)
from cellgauge.estimators.voltage_model.unknowns import CHARGE
from cellgauge.estimators.voltage_model.voltage_net import Net, VoltageNet
from cellgauge.schema import Record
from cellgauge.support.jit import part

STATE = READOUT_STATE.plus("sensorless", Slot("learner", "", of=inference.OBSERVER))
MACROS = {"CG_SET_TYPICAL": 1, "CG_SET_WAYS": 0}


class SensorlessTolerances(Record):
    """Standard deviations, unless said otherwise. A voltage is that of a cell charged to 4.2 V."""

    load_c_rate: Setting
    """Not a spread: the load that is taken to flow at a start that is not at full."""
    load_spread: Setting
    log_gain: Setting
    """Of the model's resistance over the cell's, as a logarithm."""
    gain_per_cycle: Setting
    """These grow with the root of the cycles, or of the hours."""
    charge_per_cycle: Setting
    load_per_hour: Setting
    load_per_change: Setting
    """The share of a change's square that goes into the mean load's variance."""
    noise_c_rate: Setting
    """Of the load about its mean; and more variance, as a multiple of its recent unrest."""
    unrest_share: Setting
    steady_share: Setting
    """Not a spread: with this share of the load as unrest, the gain is learnt half as fast."""
    softness: Setting
    """These are as in `adaptive`."""
    error_v: Setting
    error_percent: Setting
    error_span_percent: Setting
    nearly_full_percent: Setting
    full_v: Setting
    full_percent: Setting
    start_v: Setting
    start_percent: Setting
    band_scale: Setting
    band_percent: Setting


class Constants(NamedTuple):
    net: Net
    doubts: Doubts
    battery: Battery
    capacity_ah: float


class Sensorless(Estimator):
    kind: Literal["sensorless"] = "sensorless"
    cell_model: CellModel
    """For the time to full, and the capacity."""
    network: VoltageNet
    tolerances: SensorlessTolerances
    readout: DisplayAndForecast
    soc_basis: Literal["present"] = "present"

    @model_validator(mode="after")
    def _check_network(self) -> Self:
        if self.network.typical is None or self.network.typical.ways:
            raise ValueError("`network.typical` must be given, and with no `ways`.")
        return self

    def sensors(self) -> set[Sensor]:
        return {"voltage_v", "temperature_c"}

    def parameter_count(self) -> int:
        return self.network.parameter_count()

    def kernel(self) -> Kernel:
        own, cells = dict(self.tolerances), self.readout.cell.voltage_max_v / CELL_TOP_V
        doubts = Doubts(**own | {name: cells * own[name] for name in own if name.endswith("_v")})
        battery, capacity_ah = self.readout.battery(self.cell_model), self.cell_model.capacity.ah
        constants = Constants(self.network.net(self.readout), doubts, battery, capacity_ah)
        return Kernel(
            step, constants, STATE, OUTPUTS, finds_swaps=True, macros=MACROS, has_wide_priors=True
        )


@part
def _report(constants: Constants, state: State, temperature_c: float) -> None:
    """The outputs that change only at an update."""
    own, net = state.learner, constants.net
    assert net.variation is not None
    model_ah = constants.capacity_ah * inference.gain(own)
    state.uncertainty_percent = inference.band_percent(constants.doubts, own)
    state.mean_a[OVER_10_S] = own.c_rate * constants.capacity_ah
    windows.average(state)
    time_left.follow_load(constants.battery, state, state.mean_a[OVER_10_S])
    load, peak = max(state.load_a, 0.0) / model_ah, state.peak_a / model_ah
    state.empty_percent = voltage.empty_percent(net.variation, net, own, temperature_c, load, peak)
    time_left.times(constants.battery, state, temperature_c, 0.0)


@part
def step(constants: Constants, state: State, sample: Sample) -> None:
    own, is_first, is_given = state.learner, state.has_started == 0, state.stage == GIVEN
    is_gap, is_start = sample.counted_s < sample.elapsed_s and not is_first, state.stage != RUNNING
    if is_given:
        inference.set_soc(own, state.soc_percent)
    share = windows.gather(state, sample)
    state.mean_v[OVER_10_S] += share * (sample.voltage_v - state.mean_v[OVER_10_S])
    own.mean_v += (1.0 if is_gap else share) * (sample.voltage_v - own.mean_v)
    state.charge_percent = own.estimate[CHARGE]
    if windows.is_due(state):
        times_s = state.since_update_ms / 1000, state.counted_s
        interval = Interval(*times_s, sample.temperature_c, is_gap, is_first, is_given)
        is_start |= inference.update(constants.net, constants.doubts, own, interval)
        state.charge_percent = own.estimate[CHARGE]
        _report(constants, state, sample.temperature_c)
        windows.restart(state)
    if is_settling(own):
        display.settle(state, sample)
    current_a = inference.c_rate_at(own, sample.voltage_v) * constants.capacity_ah
    shortfall_percent = display.TYPICAL_SHORTFALL_PERCENT
    display.show(constants.battery, state, sample, current_a, is_start, shortfall_percent)
    state.stage, state.soc_percent = RUNNING, state.charge_percent


class SensorlessSettings(Settings):
    kind: Literal["sensorless"] = "sensorless"

    def fit(self, training: Training) -> Fit:
        raise InputError(
            "a `sensorless` gauge is made by `cellgauge new --no-current`. With a lab's logs, use "
            "the kind `voltage_gauge`."
        )
