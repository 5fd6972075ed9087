"""Count charge from a start read off the OCV table, and reset when a charge ends."""

from __future__ import annotations

from typing import Literal, NamedTuple

from pydantic import Field

from cellgauge.estimators.cell.cell_model import Efficiency
from cellgauge.estimators.cell.full_charge import CHARGING_MS, FullCharge, Taper, is_full
from cellgauge.estimators.cell.ocv import Ocv, OcvCurve, soc_at_ocv
from cellgauge.estimators.core.estimator import Estimator
from cellgauge.estimators.core.kernel import Kernel, move_soc
from cellgauge.estimators.core.samples import Sample, Sensor
from cellgauge.estimators.core.state import FRESH, RUNNING, SOC_REMAINDER, State, float_state
from cellgauge.estimators.training.settings import Fit, Settings, Training
from cellgauge.support.jit import jit

STATE = float_state("coulomb", SOC_REMAINDER, CHARGING_MS)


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
        return Kernel(step, constants, STATE)


@jit
def step(constants: Constants, state: State, sample: Sample) -> None:
    if state.stage == FRESH:
        state.soc_percent = soc_at_ocv(constants.ocv, sample.voltage_v)
    elif is_full(constants.taper, state, sample):
        state.soc_percent, state.soc_remainder = 100.0, 0.0
    else:
        moved = sample.mean_current_a * sample.elapsed_s * constants.percent_per_coulomb
        move_soc(state, moved * constants.efficiency if moved > 0 else moved)
    state.stage = RUNNING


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
