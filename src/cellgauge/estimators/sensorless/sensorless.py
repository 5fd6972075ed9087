"""The gauge that `cellgauge new --no-current` makes."""

from __future__ import annotations

from dataclasses import replace
from typing import ClassVar, Literal, NamedTuple, Self

from pydantic import model_validator

from cellgauge.dataset.scenarios import CELL_TOP_V
from cellgauge.errors import InputError
from cellgauge.estimators.cell.cell_model import CellModel
from cellgauge.estimators.core.estimator import Estimator
from cellgauge.estimators.core.kernel import Kernel, approach, within_ends
from cellgauge.estimators.core.samples import Sample, Sensor
from cellgauge.estimators.core.state import RUNNING, OldWord, Slot, State
from cellgauge.estimators.readout import display, time_left, windows
from cellgauge.estimators.readout.battery import Battery, DisplayAndForecast, place_temperature
from cellgauge.estimators.readout.state import OUTPUTS, READOUT_STATE
from cellgauge.estimators.readout.windows import OVER_10_S
from cellgauge.estimators.sensorless import inference
from cellgauge.estimators.sensorless.inference import LAG, LOG_GAIN, MEAN_LOAD, MODEL_ERROR, Noise
from cellgauge.estimators.training.settings import Fit, Settings, Training
from cellgauge.estimators.voltage_model import voltage
from cellgauge.estimators.voltage_model.first_record import old_estimate, old_readout, old_words
from cellgauge.estimators.voltage_model.interval import GIVEN_VARIANCE, interval_of, is_settling
from cellgauge.estimators.voltage_model.kalman import CHARGE, Tolerance, propagate_error
from cellgauge.estimators.voltage_model.voltage_net import TERMS, VoltageModel, VoltageNet
from cellgauge.schema import Record
from cellgauge.support.jit import part


def _first_record(*, fixed: bool) -> tuple[OldWord, ...]:
    own = "load_variance updated_v c_rate c_rate_per_v mean_v charge_remainder age_s"
    return (
        *old_readout(fixed=fixed, is_lean=False),
        *old_words(own, prefix="filter."),
        *(OldWord(f"filter.terms[{term}]") for term in range(TERMS)),
        *old_estimate([CHARGE, MEAN_LOAD, LOG_GAIN, None, None, None, MODEL_ERROR, LAG]),
    )


STATE = replace(
    READOUT_STATE.plus("sensorless", Slot("filter", "", of=inference.FILTER_STATE)),
    first_record=_first_record(fixed=False),
)


class SensorlessTolerances(Record):
    """Standard deviations, unless said otherwise. A voltage is that of a cell charged to 4.2 V."""

    load_c_rate: Tolerance
    """Not a spread: the load that is taken to flow at a start that is not at full."""
    load_spread: Tolerance
    log_gain: Tolerance
    """Of the model's resistance over the cell's, as a logarithm."""
    gain_per_cycle: Tolerance
    """These grow with the root of the cycles, or of the hours."""
    charge_per_cycle: Tolerance
    load_per_hour: Tolerance
    load_per_change: Tolerance
    """The share of a change's square that goes into the mean load's variance."""
    noise_c_rate: Tolerance
    """Of the load about its mean; and more variance, as a multiple of its recent unrest."""
    unrest_share: Tolerance
    steady_share: Tolerance
    """Not a spread: with this share of the load as unrest, the gain is learnt half as fast."""
    softness: Tolerance
    """These are as in `adaptive`."""
    error_v: Tolerance
    error_percent: Tolerance
    error_span_percent: Tolerance
    nearly_full_percent: Tolerance
    full_v: Tolerance
    full_percent: Tolerance
    start_v: Tolerance
    start_percent: Tolerance
    band_scale: Tolerance
    band_percent: Tolerance


class Constants(NamedTuple):
    model: VoltageModel
    noise: Noise
    battery: Battery
    capacity_ah: float


class Sensorless(Estimator):
    kind: Literal["sensorless"] = "sensorless"
    is_translated: ClassVar[bool] = True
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
        constants = Constants(
            self.network.model(self.readout, LAG, is_calibrated=False),
            Noise(**own | {name: cells * own[name] for name in own if name.endswith("_v")}),
            self.readout.battery(self.cell_model),
            self.cell_model.capacity.ah,
        )
        return Kernel(step, constants, STATE, OUTPUTS, finds_swaps=True)

    def first_fixed_record(self) -> tuple[OldWord, ...]:
        return _first_record(fixed=True)


@part
def _report(gauge: Constants, state: State, temperature_c: float) -> None:
    """The outputs that change only at an update."""
    own, battery = state.filter, gauge.battery
    state.uncertainty_percent = inference.band_percent(gauge.noise, own)
    state.mean_a[OVER_10_S] = own.c_rate * gauge.capacity_ah
    windows.update_averages(state)
    time_left.follow_load(battery, state, state.mean_a[OVER_10_S])
    model_ah = gauge.capacity_ah * inference.count_gain(own)
    load, peak = max(state.load_a, 0.0) / model_ah, state.peak_a / model_ah
    state.empty_percent = voltage.learnt_empty_percent(gauge.model, own, temperature_c, load, peak)
    temperature = place_temperature(battery, temperature_c)
    time_left.forecast_times(battery, state, temperature, 0.0, 1.0, 1.0)


@part
def step(gauge: Constants, state: State, sample: Sample) -> None:
    own, is_start = state.filter, state.stage != RUNNING
    share = windows.add_time(state, sample.elapsed_s, sample.counted_s)
    is_gap = sample.counted_s < sample.elapsed_s and windows.has_started(state)
    interval = interval_of(state, sample, is_gap)
    if interval.is_given:
        own.estimate[CHARGE] = state.soc_percent
        propagate_error(own, CHARGE, 0.0, GIVEN_VARIANCE)
    state.mean_v[OVER_10_S] = approach(state.mean_v[OVER_10_S], sample.voltage_v, share)
    own.mean_v = approach(own.mean_v, sample.voltage_v, 1.0 if interval.is_gap else share)
    is_due = windows.is_due(state)
    if is_due:
        was_charged = inference.infer(gauge.model, gauge.noise, own, interval)
        is_start = is_start or was_charged
    state.charge_percent = within_ends(own.estimate[CHARGE])
    if is_due:
        _report(gauge, state, sample.temperature_c)
        windows.restart_window(state)
    if is_settling(own):
        display.let_display_rise(state, sample)
    current_a = inference.c_rate_at(own, sample.voltage_v) * gauge.capacity_ah
    shortfall_percent = display.TYPICAL_SHORTFALL_PERCENT
    display.update_display(gauge.battery, state, sample, current_a, is_start, shortfall_percent)
    state.stage = RUNNING
    state.soc_percent = state.charge_percent


class SensorlessSettings(Settings):
    kind: Literal["sensorless"] = "sensorless"

    def fit(self, training: Training) -> Fit:
        raise InputError(
            "a `sensorless` gauge is made by `cellgauge new --no-current`. With a lab's logs, use "
            "the kind `voltage_gauge`."
        )
