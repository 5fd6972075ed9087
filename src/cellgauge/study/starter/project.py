"""The files of a new study, which appear together or not at all."""

from __future__ import annotations

import shutil
from collections.abc import Mapping
from pathlib import Path

from cellgauge.errors import InputError
from cellgauge.study.lock import LOCK
from cellgauge.support import terminal
from cellgauge.support.files import adding_to_folder, write_text

TEMPLATES = Path(__file__).parents[1] / "templates"
# What a study writes, now or when it runs. None of it may be the user's already.
OWN_PATHS = (
    *("params.yaml", "dvc.yaml", ".dvc", "models", "export", "reports"),
    *("data/raw", "data/ingested", "data/prepared", "data/cell_model.json", "data/code.sha256"),
)
DVC_CONFIG = "[core]\n    no_scm = true\n    analytics = false\n    check_update = false\n"
# DVC refuses to cache an output that git holds, and reads earlier metrics from git.
GIT_IGNORE = f"""\
/.dvc/cache/
/.dvc/tmp/
/.dvc/config.local
/data/*
!/data/*.dvc
/models/
/export/
/reports/*
!/reports/footprint.json
!/reports/metrics.json
/dvc_plots/
/mlflow.db*
/mlartifacts/
/{LOCK}
"""


def refuse_taken(folder: Path) -> None:
    for path in (folder, folder / "data"):
        if path.is_file():
            raise InputError(f"{path}: this is a file. Give `init` a new folder.")
    for name in OWN_PATHS:
        if (folder / name).exists() or (folder / name).is_symlink():
            raise InputError(f"{folder / name}: already there. Give `init` a new folder.")


def write_project(folder: Path, params: str, logs: Mapping[Path, Path]) -> None:
    """`logs` holds each place below data/raw, and the file to copy there."""
    with adding_to_folder(folder) as draft:
        for place, log in logs.items():
            copy = draft / "data" / "raw" / place
            copy.parent.mkdir(parents=True, exist_ok=True)
            # Content only: the permissions of a read-only source are not taken over.
            shutil.copyfile(log, copy)
        write_text(draft / ".dvc" / "config", DVC_CONFIG)
        # Under another name here, or DVC would take the package for a study.
        write_text(draft / "dvc.yaml", (TEMPLATES / "pipeline.yaml").read_text(encoding="utf-8"))
        write_text(draft / ".gitignore", GIT_IGNORE)
        write_text(draft / "params.yaml", params)
        # Again, since reading the logs takes a while.
        refuse_taken(folder)


def tell_next(folder: Path) -> None:
    terminal.say(f"Wrote {folder / 'params.yaml'}. Next: cellgauge run {terminal.quoted(folder)}")
