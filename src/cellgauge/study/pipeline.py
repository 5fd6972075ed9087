"""The stages in order, by the names that dvc.yaml calls them."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from functools import partial

from cellgauge.errors import InputError, suggestion
from cellgauge.study.folder import Study
from cellgauge.study.lock import locked
from cellgauge.study.time_left import TimeLeft
from cellgauge.support import terminal
from cellgauge.support.files import check_portable, write_text
from cellgauge.support.source_hash import source_hash
from cellgauge.support.workers import on_local_cores

# Stage → the module that has a function of that name.
STAGES = {
    "stamp": "pipeline",
    "ingest": "ingest",
    "prepare": "prepare",
    "features": "model_stages",
    "identify": "identify",
    "train": "model_stages",
    "evaluate": "model_stages",
    "export": "model_stages",
    "footprint": "model_stages",
    "report": "report",
    "track": "tracking.track",
    "summary": "summary",
}
PER_MODEL = ("train", "export")
# Fewer models do not repay starting processes, and each process holds all runs in memory.
LEAST_IN_PARALLEL, MOST_WORKERS = 6, 4


def stamp(study: Study) -> None:
    """Check params.yaml before any work, and write the code's hash where DVC can see it change."""
    terminal.say(f"Study: {study.title}")
    for name in study.params.models:
        check_portable(name)
    # DVC refuses a param that a file lacks, so it learns of the optional `board` this way.
    board = study.params.board.model_dump_json()
    write_text(study.root / "data" / "code.sha256", f"{source_hash()}\n{board}\n")


def run_stage(study: Study, stage: str, model: str | None = None) -> None:
    """A stage that works per model does all of them, unless `model` names one."""
    if stage not in STAGES:
        raise InputError(f"`{stage}` is not a stage. {suggestion(stage, STAGES)}")
    with _working_on(study):
        _run_stage(study, stage, model)


def _working_on(study: Study) -> AbstractContextManager[None]:
    # Read first, so that a folder that is no study gets no lock file.
    _ = study.params
    return locked(study.root)


def _run_stage(
    study: Study, stage: str, model: str | None = None, left: TimeLeft | None = None
) -> None:
    function = getattr(importlib.import_module(f"{__package__}.{STAGES[stage]}"), stage)
    if stage in PER_MODEL:
        for name in _for_each(function, study, [model] if model else list(study.params.models)):
            if left and stage == "train":
                left.finish(stage, name)
                left.tell(stage)
    elif model:
        raise InputError(f"The stage `{stage}` works on all models at once. Leave out `{model}`.")
    else:
        function(study)


def _for_each(
    function: Callable[[Study, str], None], study: Study, names: list[str]
) -> Iterator[str]:
    """Each name, once its job is done."""
    job = partial(_do, function, study)
    if len(names) < LEAST_IN_PARALLEL:
        return map(job, names)
    # Always on this computer, since each job reads and writes the study's folder.
    return on_local_cores(job, names, heavy=True, most_workers=MOST_WORKERS, in_order=False)


def _do(function: Callable[[Study, str], None], study: Study, name: str) -> str:
    function(study, name)
    return name


def run_study(study: Study) -> None:
    with _working_on(study):
        left = TimeLeft({name: one.kind for name, one in study.params.models.items()})
        for stage in STAGES:
            left.tell(stage)
            try:
                _run_stage(study, stage, left=left)
            except (InputError, OSError):
                # The results stand, whether or not MLflow took them.
                if stage == "track":
                    _run_stage(study, "summary")
                raise
            left.finish(stage)
