"""Runs on disk, between stages: a Parquet file for each, and an index that describes them."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from cellgauge.dataset.runs import Run
from cellgauge.errors import InputError
from cellgauge.estimators.cell.cell_model import CellModel
from cellgauge.estimators.core.samples import Limits
from cellgauge.estimators.training.settings import Training
from cellgauge.study.folder import Study, json_made_by, made_by
from cellgauge.support.files import replacing_folder, sha256_of, write_json

INDEX = "index.json"

Facts = dict[str, Any]


def save_tables(folder: Path, tables: Iterable[tuple[Facts, pd.DataFrame]]) -> None:
    with replacing_folder(folder) as draft:
        index = []
        for number, (facts, table) in enumerate(tables):
            path = draft / f"{number:04d}.parquet"
            table.to_parquet(path, index=False)
            index.append(facts | {"file": path.name, "file_sha256": sha256_of(path)})
        write_json(draft / INDEX, index)


def load_index(folder: Path, stage: str) -> list[Facts]:
    index: list[Facts] = json_made_by(stage, folder / INDEX)
    return index


def load_tables(folder: Path, stage: str) -> Iterator[tuple[Facts, pd.DataFrame]]:
    for facts in load_index(folder, stage):
        path = made_by(stage, folder / facts["file"])
        # Parquet would read a flipped bit as another number.
        if sha256_of(path) != facts.get("file_sha256"):
            raise InputError(
                f"{path}: damaged. Delete the folder {folder}, and run the study again."
            )
        yield facts, pd.read_parquet(path)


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
