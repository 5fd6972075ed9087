"""The voltage, read as if it were the open-circuit voltage: the simplest gauge there is."""

from __future__ import annotations

from typing import Literal, NamedTuple

from cellgauge.arrays import Floats
from cellgauge.estimators.base import Estimator, Fit, Settings
from cellgauge.estimators.kernel import RUNNING, SOC, STAGE, Kernel, record
from cellgauge.estimators.ocv import Ocv, OcvCurve, soc_at_ocv
from cellgauge.estimators.samples import Samples, Sensor
from cellgauge.estimators.training import Training
from cellgauge.jit import jit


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
        return Kernel("ocv_lookup", Constants(self.ocv.curve()), SOC + 1, run)


@jit
def run(constants: Constants, state: Floats, samples: Samples, trace: Floats) -> None:
    for row in range(len(samples)):
        state[STAGE], state[SOC] = RUNNING, soc_at_ocv(constants.ocv, samples[row].voltage_v)
        record(state, trace[row])


class OcvLookupSettings(Settings):
    kind: Literal["ocv_lookup"] = "ocv_lookup"

    def fit(self, training: Training) -> Fit:
        return Fit(OcvLookup(ocv=training.cell_model().ocv))
