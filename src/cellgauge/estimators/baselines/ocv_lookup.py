"""The voltage, read as if it were the open-circuit voltage: the simplest gauge there is."""

from __future__ import annotations

from typing import Literal, NamedTuple

from cellgauge.estimators.cell.ocv import Ocv, OcvCurve, soc_at_ocv
from cellgauge.estimators.core.estimator import Estimator
from cellgauge.estimators.core.kernel import Kernel
from cellgauge.estimators.core.samples import Sample, Sensor
from cellgauge.estimators.core.state import RUNNING, State, float_state
from cellgauge.estimators.training.settings import Fit, Settings, Training
from cellgauge.support.jit import jit


class Constants(NamedTuple):
    ocv: OcvCurve


class OcvLookup(Estimator):
    kind: Literal["ocv_lookup"] = "ocv_lookup"
    ocv: Ocv

    def sensors(self) -> set[Sensor]:
        return {"voltage_v"}

    def parameter_count(self) -> int:
        return self.ocv.parameter_count()

    def kernel(self) -> Kernel:
        return Kernel(step, Constants(self.ocv.curve()), float_state("ocv_lookup"))


@jit
def step(constants: Constants, state: State, sample: Sample) -> None:
    state.stage, state.soc_percent = RUNNING, soc_at_ocv(constants.ocv, sample.voltage_v)


class OcvLookupSettings(Settings):
    kind: Literal["ocv_lookup"] = "ocv_lookup"

    def fit(self, training: Training) -> Fit:
        return Fit(OcvLookup(ocv=training.cell_model().ocv))
