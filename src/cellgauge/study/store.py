"""Runs on disk, between stages: a Parquet file for each, and an index that describes them."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from cellgauge.dataset.runs import Run
from cellgauge.errors import InputError
from cellgauge.estimators.cell_model import CellModel
from cellgauge.estimators.samples import Limits
from cellgauge.estimators.training import Training
from cellgauge.files import read_json, replacing_folder, write_json
from cellgauge.study.folder import Study, made_by

INDEX = "index.json"

Facts = dict[str, Any]


def save_tables(folder: Path, tables: Iterable[tuple[Facts, pd.DataFrame]]) -> None:
    with replacing_folder(folder) as draft:
        index = []
        for number, (facts, table) in enumerate(tables):
            index.append(facts | {"file": f"{number:04d}.parquet"})
            table.to_parquet(draft / index[-1]["file"], index=False)
        write_json(draft / INDEX, index)


def load_index(folder: Path, stage: str) -> list[Facts]:
    index: list[Facts] = read_json(made_by(stage, folder / INDEX), "Run the study again.")
    return index


def load_tables(folder: Path, stage: str) -> Iterator[tuple[Facts, pd.DataFrame]]:
    for facts in load_index(folder, stage):
        path = made_by(stage, folder / facts["file"])
        try:
            table = pd.read_parquet(path)
        except (OSError, ValueError) as error:
            raise InputError(f"{path}: damaged ({error}). Run the study again.") from None
        yield facts, table


def prepared_runs(study: Study) -> list[Run]:
    tables = load_tables(study.prepared, "prepare")
    return [Run(facts["name"], facts["cell"], facts["role"], table) for facts, table in tables]


def training_of(study: Study, cell_model: CellModel | None = None) -> Training:
    params, runs = study.params, tuple(prepared_runs(study))
    cell, basis = params.cell, params.labels.basis
    return Training(runs, cell, Limits.of(cell), params.features, params.seed, basis, cell_model)


def data_hash(study: Study) -> str:
    """One digest of the content of every log that was read."""
    digests = sorted(d for facts in load_index(study.ingested, "ingest") for d in facts["sha256"])
    return hashlib.sha256("".join(digests).encode()).hexdigest()
