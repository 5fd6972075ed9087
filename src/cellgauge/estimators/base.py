"""The two records that make a kind of estimator: its settings, and what fitting them gives."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import Field, model_validator

from cellgauge.estimators.kernel import Kernel
from cellgauge.estimators.samples import MAX_GAP_S, GapSeconds, Sensor
from cellgauge.schema import Record

if TYPE_CHECKING:
    from cellgauge.estimators.training import Training


class Estimator(Record):
    """Fitted numbers, as the model file holds them."""

    kind: str

    @abstractmethod
    def sensors(self) -> set[Sensor]:
        """What the step reads. It is given nothing else."""

    @abstractmethod
    def kernel(self) -> Kernel: ...

    @abstractmethod
    def parameter_count(self) -> int:
        """How many numbers were fitted."""

    def cell_count(self) -> int:
        """How many cell voltages the step reads."""
        return 0

    def is_fed(self) -> bool:
        """Whether the step reads another estimator's SOC."""
        return False

    def has_onnx(self) -> bool:
        return False


@dataclass(frozen=True)
class Fit:
    """`findings` go into the model file for people to read; `curves` hold a loss per iteration."""

    estimator: Estimator
    findings: dict[str, Any] = field(default_factory=dict)
    curves: dict[str, list[float]] = field(default_factory=dict)


class Settings(Record):
    """An entry of `models` in params.yaml."""

    kind: str
    max_gap_s: GapSeconds = MAX_GAP_S
    """Over a longer time between samples, the cell is taken to have rested."""
    targets: tuple[Literal["cortex-m0plus", "cortex-m4f", "rv32imc"], ...] = Field(
        default=(), exclude=True
    )
    """Emulated cores to verify the export on. No dump holds them, so no model changes with them."""

    @model_validator(mode="after")
    def _check_targets(self) -> Self:
        if (feeder := self.feeder_settings()) and feeder.targets:
            raise ValueError("a `feeder` is not exported alone. Move `targets` up to its model.")
        return self

    @abstractmethod
    def fit(self, training: Training) -> Fit: ...

    def feeder_settings(self) -> Settings | None:
        """The estimator whose SOC this one takes as an input."""
        return None
