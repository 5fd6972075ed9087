"""A kind's entry in params.yaml, what its fit may see, and what that gives."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, SerializeAsAny, model_validator

from cellgauge.dataset.cell import Cell
from cellgauge.dataset.runs import SOC, SPLIT, TEST, Run
from cellgauge.errors import InputError
from cellgauge.estimators.cell.cell_model import CellModel
from cellgauge.estimators.core.board import Board
from cellgauge.estimators.core.estimator import Estimator
from cellgauge.estimators.core.features import Features
from cellgauge.estimators.core.registry import of_its_kind
from cellgauge.estimators.core.samples import MAX_GAP_S, GapSeconds, Limits
from cellgauge.estimators.core.training_runs import TrainingRuns
from cellgauge.schema import Record


@dataclass(frozen=True)
class Training(TrainingRuns):
    runs: tuple[Run, ...]
    cell: Cell
    limits: Limits
    features: Features
    seed: int
    soc_basis: Literal["rated", "present"] = "rated"
    identified: CellModel | None = None
    feeder: Estimator | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "runs", tuple(_without_test_labels(self.runs)))

    def cell_model(self) -> CellModel:
        if self.identified is None:
            raise InputError("there is no cell model yet. Run the `identify` stage first.")
        return self.identified


def _without_test_labels(runs: Iterable[Run]) -> Iterable[Run]:
    """Test runs are left out. Under a split by row, test rows stay as history, unlabelled."""
    for run in runs:
        is_test = run.table[SPLIT] == TEST
        if not is_test.any():
            yield run
        elif not is_test.all():
            yield replace(run, table=run.table.assign(**{SOC: run.table[SOC].mask(is_test)}))


@dataclass(frozen=True)
class Fit:
    """`findings` go into the model file for people to read; `curves` hold a loss per iteration."""

    estimator: Estimator
    findings: dict[str, Any] = field(default_factory=dict)
    curves: dict[str, list[float]] = field(default_factory=dict)


class Settings(Record):
    """An entry of `models` in params.yaml."""

    kind: str
    """The method. It decides which further keys the model takes."""
    max_gap_s: GapSeconds = MAX_GAP_S
    """Over a longer time between samples, the cell is taken to have rested."""
    targets: tuple[Literal["cortex-m0plus", "cortex-m4f", "rv32imc"], ...] = Field(
        default=(), exclude=True
    )
    """Emulated cores to verify and measure the export on: `cortex-m0plus`, `cortex-m4f`, `rv32imc`.
    No model changes with them."""

    @model_validator(mode="after")
    def _check_targets(self) -> Self:
        if (feeder := self.feeder_settings()) and feeder.targets:
            raise ValueError("a `feeder` is not exported alone. Move `targets` up to its model.")
        return self

    @abstractmethod
    def fit(self, training: Training) -> Fit: ...

    def on(self, board: Board) -> Self:
        """With the study's board, if this kind or its feeder takes one and states none."""
        changes: dict[str, Any] = {"board": board} if getattr(self, "board", board) is None else {}
        if feeder := self.feeder_settings():
            changes["feeder"] = feeder.on(board)
        return self.model_copy(update=changes) if board != Board() else self

    def feeder_settings(self) -> Settings | None:
        """The estimator whose SOC this one takes as an input."""
        return None


AnySettings = Annotated[SerializeAsAny[Settings], BeforeValidator(partial(of_its_kind, "Settings"))]
