"""Where a study keeps what. dvc.yaml names the same places."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from cellgauge.errors import InputError, suggestion
from cellgauge.estimators.cell.cell_model import CellModel
from cellgauge.estimators.core.model import Model, load_model
from cellgauge.schema import parse
from cellgauge.study.params import Params, load_params
from cellgauge.support.files import read_json

RUN_AGAIN = "Run the study again."


@dataclass(frozen=True)
class Study:
    root: Path

    @cached_property
    def params(self) -> Params:
        return load_params(self.params_file)

    @property
    def name(self) -> str:
        return self.root.resolve().name

    @property
    def title(self) -> str:
        return self.params.title or self.name

    @property
    def params_file(self) -> Path:
        return self.root / "params.yaml"

    @property
    def ingested(self) -> Path:
        return self.root / "data" / "ingested"

    @property
    def prepared(self) -> Path:
        return self.root / "data" / "prepared"

    @property
    def cell_model_file(self) -> Path:
        return self.root / "data" / "cell_model.json"

    def cell_model(self) -> CellModel:
        path = self.cell_model_file
        return parse(CellModel, json_made_by("identify", path), path, RUN_AGAIN)

    def report(self, name: str) -> Path:
        return self.root / "reports" / name

    def model_file(self, name: str) -> Path:
        return self.root / "models" / f"{self._listed(name)}.json"

    def bundle(self, name: str) -> Path:
        return self.root / "export" / self._listed(name)

    def model(self, name: str) -> Model:
        return load_model(made_by("train", self.model_file(name)))

    def _listed(self, name: str) -> str:
        if name not in self.params.models:
            hint = suggestion(name, self.params.models)
            raise InputError(f"{self.params_file}: `models` has no `{name}`. {hint}")
        return name


def made_by(stage: str, path: Path) -> Path:
    """`path`, which an earlier stage must have written."""
    if not path.exists():
        raise InputError(f"{path}: not there yet. Run the study, or its `{stage}` stage, first.")
    return path


def json_made_by(stage: str, path: Path) -> Any:
    return read_json(made_by(stage, path), RUN_AGAIN)
