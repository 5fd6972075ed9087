"""Count charge from a start read off the OCV table, and reset when a charge ends."""

from __future__ import annotations

from typing import Literal, NamedTuple

from pydantic import Field

from cellgauge.arrays import Floats
from cellgauge.estimators.base import Estimator, Fit, Settings
from cellgauge.estimators.cell_model import Efficiency
from cellgauge.estimators.full_charge import FullCharge, Taper, is_full
from cellgauge.estimators.kernel import FRESH, RUNNING, SOC, STAGE, Kernel, move_soc, record
from cellgauge.estimators.ocv import Ocv, OcvCurve, soc_at_ocv
from cellgauge.estimators.samples import Sample, Samples, Sensor
from cellgauge.estimators.training import Training
from cellgauge.jit import jit

SOC_LOST, CHARGING_MS, STATE_SIZE = range(2, 5)


class Constants(NamedTuple):
    ocv: OcvCurve
    taper: Taper
    percent_per_coulomb: float
    efficiency: float


class Coulomb(Estimator):
    kind: Literal["coulomb"] = "coulomb"
    ocv: Ocv
    full_charge: FullCharge
    capacity_ah: float = Field(ge=1e-6, le=1e6)
    efficiency: Efficiency

    def sensors(self) -> set[Sensor]:
        return {"voltage_v", "current_a"}

    def parameter_count(self) -> int:
        return self.ocv.parameter_count() + 2

    def kernel(self) -> Kernel:
        per_coulomb = 1 / (36 * self.capacity_ah)
        constants = Constants(
            self.ocv.curve(), self.full_charge.taper(), per_coulomb, self.efficiency
        )
        return Kernel("coulomb", constants, STATE_SIZE, run)


@jit
def step(constants: Constants, state: Floats, sample: Sample) -> None:
    if state[STAGE] == FRESH:
        state[SOC] = soc_at_ocv(constants.ocv, sample.voltage_v)
    elif is_full(constants.taper, state, CHARGING_MS, sample):
        state[SOC], state[SOC_LOST] = 100.0, 0.0
    else:
        moved = sample.mean_current_a * sample.elapsed_s * constants.percent_per_coulomb
        move_soc(state, SOC_LOST, moved * constants.efficiency if moved > 0 else moved)
    state[STAGE] = RUNNING


@jit
def run(constants: Constants, state: Floats, samples: Samples, trace: Floats) -> None:
    for row in range(len(samples)):
        step(constants, state, samples[row])
        record(state, trace[row])


class CoulombSettings(Settings):
    kind: Literal["coulomb"] = "coulomb"
    efficiency: Efficiency | None = None
    """The share of a charging current that is stored; the cell model's if not given."""

    def fit(self, training: Training) -> Fit:
        cell_model = training.cell_model()
        return Fit(
            Coulomb(
                ocv=cell_model.ocv,
                full_charge=FullCharge.of(training.cell),
                capacity_ah=cell_model.capacity.ah,
                efficiency=self.efficiency or cell_model.efficiency,
            )
        )
