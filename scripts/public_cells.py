"""The public cells as a data sheet and some logs each: `cells/`, and the studies' training runs."""

import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from cellgauge.dataset.runs import TEST, Run, has_labels
from cellgauge.schema import read_yaml
from cellgauge.study.folder import Study
from cellgauge.study.store import prepared_runs

PIPELINES = Path(__file__).resolve().parents[1] / "pipelines"
# Not the Leaf, whose manganese cells are unlike any of the chemistries.
STUDIES = {
    "panasonic-18650pf": "nca",
    "lg-18650hg2": "nmc",
    "calce-cs2": "lco",
    "a123-lfp": "lfp",
    "lead-acid": "lead-acid",
}
# Numbers that are fitted from data under other terms may not ship.
OPEN_LICENCES = ("CC BY 4.0", "MIT", "BSD", "Apache")


@dataclass(frozen=True)
class PublicCell:
    """Voltages are of one cell of the series. Each of `logs` starts full."""

    name: str
    chemistry: str
    capacity_ah: float
    voltage_min_v: float
    voltage_max_v: float
    series: int
    credit: str
    licence: str
    logs: list[pd.DataFrame]
    runs: tuple[Run, ...] = ()
    """Of a study: all but its test runs."""

    @property
    def may_ship(self) -> bool:
        return self.licence.startswith(OPEN_LICENCES)


def public_cells(data: Path) -> Iterator[PublicCell]:
    for name, row in pd.read_csv(data / "cells" / "cells.csv", index_col="cell").iterrows():
        table = pd.read_parquet(data / "cells" / f"{name}.parquet")
        logs = [run.reset_index(drop=True) for _, run in table.groupby("run")]
        sheet = row.chemistry, row.capacity_ah, row.voltage_min_v, row.voltage_max_v, 1
        yield PublicCell(str(name), *sheet, row.credit, row.licence, logs)
    for name, chemistry in STUDIES.items():
        study, source = _prepared(data, name), read_yaml(PIPELINES / name / "sources.yaml")
        runs = tuple(run for run in prepared_runs(study) if not has_labels(run, TEST))
        logs = [run.table for run in runs if run.role in ("train", "validation", "capacity", "ocv")]
        cell = study.params.cell
        limits_v = cell.voltage_min_v / cell.series, cell.voltage_max_v / cell.series
        sheet = chemistry, cell.capacity_ah, *(round(v, 3) for v in limits_v), cell.series
        yield PublicCell(
            name, *sheet, source["credit"], source["licence"].split(",")[0], logs, runs
        )


def _prepared(data: Path, name: str) -> Study:
    study = Study(PIPELINES / name)
    if not study.prepared.is_dir():
        source = data / name if (data / name).is_dir() else data / f"{name}.zip"
        stages = (["stage", stage] for stage in ("stamp", "ingest", "prepare"))
        for arguments in (["fetch", ".", "--from", source.resolve()], *stages):
            subprocess.run(
                [sys.executable, "-m", "cellgauge", *arguments], check=True, cwd=study.root
            )
    return study
