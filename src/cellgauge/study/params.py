"""params.yaml: all that a user says about a study."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from cellgauge.dataset.cell import Cell, OneCell
from cellgauge.dataset.cleaning import Cleaning
from cellgauge.dataset.labels import Labels
from cellgauge.dataset.runs import Role
from cellgauge.dataset.splits import Split
from cellgauge.errors import InputError
from cellgauge.estimators.cell.identify import Identify
from cellgauge.estimators.core.board import Board
from cellgauge.estimators.core.features import Features
from cellgauge.estimators.core.model import ModelName
from cellgauge.estimators.training.settings import AnySettings, Settings
from cellgauge.logs.options import ReadOptions
from cellgauge.schema import Record, parse, read_yaml, refuse_newer

FORMAT_VERSION = 1


class LogFiles(ReadOptions):
    """Files that share their settings."""

    path: tuple[Annotated[str, Field(min_length=1)], ...] = Field(min_length=1)
    """A file or a glob below `logs.folder`, or a list of them. No file may match two entries."""
    role: Role = "train"
    """`train`, `validation` or `test`, any of these with `-charge`, or `ocv`, `pulse` or
    `capacity`."""
    cell: str = Field(default="cell", coerce_numbers_to_str=True)
    """Which physical cell was logged. Quote a name such as `"1.10"`, or it is read as 1.1."""
    join: bool = False
    """The files are parts of one test, to be read as one run."""
    starts_full: bool | None = None
    """Whether the cell is full at the first row; told from the data if not given."""
    ends_full: bool | None = None
    """The same for the last row."""

    @field_validator("path", mode="before")
    @classmethod
    def _as_list(cls, given: object) -> object:
        return [given] if isinstance(given, str) else given


class Logs(Record):
    folder: str = Field(min_length=1)
    """Holds the logs; relative to the study."""
    files: tuple[LogFiles, ...] = Field(min_length=1)
    """A list of entries, each for files that share the settings below."""
    sample_period_s: float | None = Field(default=None, gt=0)
    """Denser logs are thinned to this, once they are labelled."""


class Params(Record):
    format_version: Literal[1] = 1
    """A file of a newer format is refused."""
    title: str = Field(default="", coerce_numbers_to_str=True)
    """Stands over plots and tables; the folder's name if not given."""
    seed: int = Field(default=0, ge=0, lt=2**32)
    """Seeds the split and the training."""
    cell: Cell
    """One cell's values, from its data sheet. All other keys are at the battery's terminals."""
    logs: Logs
    """Where the logs are, and how to read them."""
    cleaning: Cleaning = Cleaning()
    """Which readings are dropped."""
    labels: Labels = Labels()
    """How SOC is defined."""
    split: Split = Split()
    """How validation and test data are drawn where no log has that role."""
    features: Features = Features()
    """The inputs of networks."""
    identify: Identify = Identify()
    """How the cell model is fitted."""
    board: Board = Board()
    """The most that the product's board may differ from the lab's, either way. `adaptive` learns
    within these: tighter ones narrow its band, and too tight ones make it slow to learn."""
    models: dict[ModelName, AnySettings] = Field(min_length=1)
    """Each key names a model, its files and its C functions: a letter, then up to 39 letters,
    digits and underscores. Names that differ only in case, start with `cg_` or belong to a C
    header, such as `time`, are refused."""

    @field_validator("cell", mode="before")
    @classmethod
    def _at_terminals(cls, given: object) -> object:
        return OneCell.model_validate(given).at_terminals() if isinstance(given, dict) else given

    @field_validator("models")
    @classmethod
    def _on_the_board(
        cls, models: dict[str, Settings], info: ValidationInfo
    ) -> dict[str, Settings]:
        board = info.data.get("board", Board())
        return {name: settings.on(board) for name, settings in models.items()}

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        if len({name.lower() for name in self.models}) < len(self.models):
            raise ValueError("two `models` differ only in letter case, so their files would clash.")
        return self


def load_params(path: Path) -> Params:
    if not path.is_file():
        raise InputError(f"{path}: no such file. A study is a folder that holds a params.yaml.")
    data = read_yaml(path)
    refuse_newer(data, path, FORMAT_VERSION)
    return parse(Params, data, path, "")
