"""The commands for a study."""

from __future__ import annotations

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from cellgauge.cli.options import Force, ReaderSettings, Scheduler, StudyFolder, read_options
from cellgauge.errors import InputError


class HeldOut(StrEnum):
    RUN = "run"
    CELL = "cell"
    TEMPERATURE = "temperature"


def init(
    folder: Annotated[Path, Argument(metavar="DIR", help="The new study's folder.")],
    logs: Annotated[
        list[Path] | None, Option(metavar="PATH...", help="Files, folders or zips.")
    ] = None,
    capacity_ah: Annotated[float | None, Option(help="The rated capacity.")] = None,
    test: Annotated[
        list[str] | None,
        Option(metavar="GLOB...", help="The logs to test on; else some are drawn."),
    ] = None,
    voltage_min_v: Annotated[float | None, Option(help="If not read off the logs.")] = None,
    voltage_max_v: Annotated[float | None, Option(help="If not read off the logs.")] = None,
    starts_full: Annotated[
        bool, Option("--starts-full", help="Each log that opens with a discharge starts full.")
    ] = False,
    settings: ReaderSettings = None,
    sample: Annotated[bool, Option("--sample", help="Take the simulated sample's logs.")] = False,
) -> None:
    """Make a study from your logs, or from the sample's."""
    from cellgauge.study.starter.create import create_study
    from cellgauge.study.starter.plan import Known
    from cellgauge.study.starter.sample import create_sample

    cell = {
        "capacity_ah": capacity_ah,
        "voltage_min_v": voltage_min_v,
        "voltage_max_v": voltage_max_v,
    }
    given = {name: value for name, value in cell.items() if value is not None}
    if sample and (logs or given or test or starts_full or settings):
        raise InputError("--sample brings its own logs and cell. Leave out the other options.")
    if sample:
        create_sample(folder)
    elif logs and capacity_ah is not None:
        create_study(folder, logs, Known(given, starts_full), test or [], read_options(settings))
    else:
        missing = "--capacity-ah" if logs else "--logs"
        raise InputError(f"{missing} is missing. Give --logs and --capacity-ah, or try --sample.")


def fetch(
    study: StudyFolder,
    source: Annotated[
        Path | None, Option("--from", metavar="FOLDER_OR_ZIP", help="Copy; do not download.")
    ] = None,
) -> None:
    """Get a public study's data, and check it."""
    from cellgauge.study.fetch import command

    command.fetch(study, source)


def run(study: StudyFolder = Path(), scheduler: Scheduler = None) -> None:
    """Run every stage of a study, without DVC or git."""
    from cellgauge.study.folder import Study
    from cellgauge.study.pipeline import run_study
    from cellgauge.support.parallel import cluster

    with cluster(scheduler):
        run_study(Study(study))


def stage(
    name: Annotated[str, Argument(metavar="STAGE", help="As dvc.yaml names it.")],
    model: Annotated[str | None, Argument(help="For train and export; all if none.")] = None,
    study: Annotated[Path, Option(help="The study's folder.")] = Path(),
    scheduler: Scheduler = None,
) -> None:
    """Run one stage of a study, as dvc.yaml does."""
    from cellgauge.study.folder import Study
    from cellgauge.study.pipeline import run_stage
    from cellgauge.support.parallel import cluster

    with cluster(scheduler):
        run_stage(Study(study), name, model)


def clean(study: StudyFolder = Path(), force: Force = False) -> None:
    """Remove the files of models that params.yaml no longer lists."""
    from cellgauge.study import leftovers
    from cellgauge.study.folder import Study

    leftovers.clean(Study(study), force)


def search(
    study: StudyFolder,
    model: Annotated[str, Option(metavar="NAME", help="A network or a gauge of the study.")],
    flash_bytes: Annotated[int, Option(min=1, help="The most that the compiled model may take.")],
    target: Annotated[
        str, Option(metavar="CORE", help="cortex-m0plus, cortex-m4f or rv32imc.")
    ] = "cortex-m4f",
    fixed: Annotated[bool, Option("--fixed", help="Measure the fixed-point C.")] = False,
    compiler: Annotated[
        str | None, Option(metavar="GCC|zig", help="By default the core's GCC, else zig.")
    ] = None,
    by: Annotated[HeldOut, Option(help="What is held out whole.")] = HeldOut.RUN,
    folds: Annotated[int, Option(min=2, help="Of the cross-validation.")] = 3,
    trials: Annotated[int, Option(min=1, help="How many candidates to score.")] = 20,
    hidden: Annotated[list[int] | None, Option(min=1, help="A size to try. Repeat it.")] = None,
    scheduler: Scheduler = None,
) -> None:
    """Find a model's best settings within a flash budget."""
    from cellgauge.study.folder import Study
    from cellgauge.study.search import command
    from cellgauge.support.parallel import cluster

    request = command.Request(
        model, flash_bytes, target, fixed, compiler, by.value, folds, trials, hidden or ()
    )
    with cluster(scheduler):
        command.search(Study(study), request)


def ui(
    study: StudyFolder = Path(),
    port: Annotated[int, Option(min=1, max=65535, help="On 127.0.0.1.")] = 5000,
) -> None:
    """Compare a study's models in MLflow's pages."""
    from cellgauge.study.tracking.ui import serve_ui

    raise typer.Exit(serve_ui(study, port))
