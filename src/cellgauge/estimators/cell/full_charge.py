"""Tell, sample by sample, that a CC-CV charge has ended."""

from __future__ import annotations

from typing import NamedTuple, Self

from pydantic import Field

from cellgauge.dataset import anchors
from cellgauge.dataset.cell import Cell
from cellgauge.estimators.core.samples import Sample, between_steps
from cellgauge.estimators.core.state import Slot, State
from cellgauge.schema import Record
from cellgauge.support.jit import jit

# Whole milliseconds, which float32 holds exactly.
CHARGING_MS = Slot("charging_ms", "ms", "how long the present charge has lasted")


class Taper(NamedTuple):
    least_voltage_v: float
    least_current_a: float
    most_current_a: float
    least_ms: float


class FullCharge(Record):
    """A charge is complete once it has lasted, and holds the top voltage with little current."""

    least_voltage_v: float = Field(gt=0, le=2000)
    least_current_a: float = Field(ge=0, le=2000)
    most_current_a: float = Field(gt=0, le=2000)
    least_s: float = Field(default=anchors.LEAST_CHARGE_S, ge=0, le=10_000)

    @classmethod
    def of(cls, cell: Cell) -> Self:
        """By the rule that labels go by."""
        return cls(
            least_voltage_v=cell.voltage_max_v - anchors.AT_LIMIT_SHARE * cell.window_v,
            least_current_a=anchors.CHARGING_RATIO * cell.taper_current_a,
            most_current_a=anchors.TAPERED_RATIO * cell.taper_current_a,
        )

    def taper(self) -> Taper:
        return Taper(
            between_steps(self.least_voltage_v, "voltage_v"),
            between_steps(self.least_current_a, "current_a"),
            between_steps(self.most_current_a, "current_a"),
            float(round(1000 * self.least_s)),
        )


@jit
def is_full(taper: Taper, state: State, sample: Sample) -> bool:
    if sample.mean_current_a < taper.least_current_a:
        state.charging_ms = 0.0
        return False
    state.charging_ms = min(state.charging_ms + round(1000 * sample.elapsed_s), taper.least_ms)
    held = sample.voltage_v > taper.least_voltage_v and sample.current_a < taper.most_current_a
    return bool(held and state.charging_ms >= taper.least_ms)
