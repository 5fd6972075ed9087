"""The command line. Each command imports its own libraries, so that help comes at once."""

from __future__ import annotations

import atexit
import gc
import io
import json
import sys
import warnings
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from cellgauge import __version__
from cellgauge.cli_options import (
    PICTURE_ENDINGS,
    ExtraLogs,
    Force,
    LogFile,
    LogFiles,
    ModelFile,
    ReaderSettings,
    Scheduler,
    StudyFolder,
    read_options,
    spelled_out,
)
from cellgauge.errors import CheckError, InputError, located

if TYPE_CHECKING:
    import pandas as pd

FAILED_CHECK, BAD_INPUT = 1, 2

app = typer.Typer(
    help="From battery cycler logs to a verified state-of-charge gauge for a microcontroller.",
    epilog="Exit codes: 0 done, 1 failed check, 2 bad input.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


class EngineName(StrEnum):
    PYTHON = "python"
    ONNX = "onnx"
    C = "c"
    C_FIXED = "c-fixed"


class HeldOut(StrEnum):
    RUN = "run"
    CELL = "cell"
    TEMPERATURE = "temperature"


def _show_version(asked: bool) -> None:
    if asked:
        print(f"cellgauge {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command()
def inspect(
    log_files: LogFiles,
    plot: Annotated[
        str | None, Option(metavar="[PICTURE]", help="Draw the log; by default into LOG.png here.")
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
    settings: ReaderSettings = None,
) -> None:
    """Show what a log holds, what was inferred, and what to check."""
    from cellgauge.logs.reader import read_files
    from cellgauge.study.inspection import inspection, show

    name = ", ".join(map(str, log_files))
    reading = read_files(log_files, read_options(settings))
    facts = inspection(name, reading)
    if as_json:
        print(json.dumps(facts, indent=2))
    else:
        show(facts)
    if plot is not None:
        from cellgauge.evaluation.log_plot import plot_log

        picture = Path(plot or f"{log_files[0].name}.png")
        if not picture.name.lower().endswith(PICTURE_ENDINGS):
            raise InputError(f"{picture}: end the name in one of {', '.join(PICTURE_ENDINGS)}.")
        plot_log(log_files[0].name, reading.table, picture)
        print(f"Drew {picture}.", file=sys.stderr)


@app.command()
def convert(
    log_files: LogFiles,
    output: Annotated[
        Path, Option("--output", "-o", help="Ends in .bdf.csv, .bdf.csv.gz or .bdf.parquet.")
    ],
    settings: ReaderSettings = None,
    force: Force = False,
) -> None:
    """Write a log in the Battery Data Format."""
    from cellgauge import terminal
    from cellgauge.files import refuse_overwriting_inputs
    from cellgauge.logs.bdf import write_bdf
    from cellgauge.logs.reader import read_files

    refuse_overwriting_inputs(output, *log_files)
    if output.exists() and not force:
        raise InputError(f"{output}: already there. Choose another name, or add --force.")
    reading = read_files(log_files, read_options(settings))
    write_bdf(reading.table, output)
    for note in reading.notes:
        terminal.say(f"Inferred: {note}")
    for doubt in reading.doubts:
        terminal.warn(doubt)
    terminal.say(f"Wrote {len(reading.table):,} rows of {reading.format} to {output}.")


@app.command()
def init(
    folder: Annotated[Path, Argument(metavar="DIR", help="The new study's folder.")],
    logs: Annotated[list[Path], Option(metavar="PATH...", help="Files, folders or zips.")],
    capacity_ah: Annotated[float, Option(help="The rated capacity.")],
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
) -> None:
    """Make a study from your logs."""
    from cellgauge.study.starter.create import create_study
    from cellgauge.study.starter.plan import Known

    cell = {
        "capacity_ah": capacity_ah,
        "voltage_min_v": voltage_min_v,
        "voltage_max_v": voltage_max_v,
    }
    given = {name: value for name, value in cell.items() if value is not None}
    create_study(folder, logs, Known(given, starts_full), test or [], read_options(settings))


@app.command()
def fetch(
    study: StudyFolder,
    source: Annotated[
        Path | None, Option("--from", metavar="FOLDER_OR_ZIP", help="Copy; do not download.")
    ] = None,
) -> None:
    """Get a public study's data, and check it."""
    from cellgauge.study import fetch

    fetch.fetch(study, source)


@app.command()
def run(study: StudyFolder = Path(), scheduler: Scheduler = None) -> None:
    """Run every stage of a study, without DVC or git."""
    from cellgauge.parallel import cluster
    from cellgauge.study.folder import Study
    from cellgauge.study.pipeline import run_study

    with cluster(scheduler):
        run_study(Study(study))


@app.command()
def stage(
    name: Annotated[str, Argument(metavar="STAGE", help="As dvc.yaml names it.")],
    model: Annotated[str | None, Argument(help="For train and export; all if none.")] = None,
    study: Annotated[Path, Option(help="The study's folder.")] = Path(),
    scheduler: Scheduler = None,
) -> None:
    """Run one stage of a study, as dvc.yaml does."""
    from cellgauge.parallel import cluster
    from cellgauge.study.folder import Study
    from cellgauge.study.pipeline import run_stage

    with cluster(scheduler):
        run_stage(Study(study), name, model)


@app.command()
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
    from cellgauge.parallel import cluster
    from cellgauge.study.folder import Study
    from cellgauge.study.search import command

    request = command.Request(
        model, flash_bytes, target, fixed, compiler, by.value, folds, trials, hidden or ()
    )
    with cluster(scheduler):
        command.search(Study(study), request)


@app.command()
def ui(
    study: StudyFolder = Path(),
    port: Annotated[int, Option(min=1, max=65535, help="On 127.0.0.1.")] = 5000,
) -> None:
    """Show a study's runs in MLflow's pages."""
    from cellgauge.study.mlflow_store import serve_ui

    print(f"Open http://127.0.0.1:{port} in a browser. Ctrl-C stops the server.", flush=True)
    raise typer.Exit(serve_ui(study, port))


@app.command()
def predict(
    model_file: ModelFile,
    log_file: LogFile,
    output: Annotated[Path, Option("--output", "-o", help="The CSV file to write.")],
    engine: Annotated[EngineName, Option(help="What runs the model.")] = EngineName.PYTHON,
    initial_soc_percent: Annotated[float | None, Option(help="The start, if known.")] = None,
    settings: ReaderSettings = None,
) -> None:
    """Estimate the SOC along a log."""
    from cellgauge.estimators.model import load_model
    from cellgauge.export.bundle import exported_engine
    from cellgauge.files import refuse_overwriting_inputs, replacing_file

    refuse_overwriting_inputs(output, model_file, log_file)
    model, log = load_model(model_file), _read([log_file], settings)[str(log_file)]
    with exported_engine(engine.value, model) as runner, located(log_file):
        estimates = model.predict(log, initial_soc_percent, engine=runner)
    with replacing_file(output) as draft:
        estimates.round(6).to_csv(draft, index=False, lineterminator="\n")
    print(f"Wrote {len(estimates):,} rows to {output}.")


@app.command()
def export(
    # Not a Path, which would rewrite a URI's slashes.
    model: Annotated[
        str, Argument(metavar="MODEL", help="A file from models/, or MLflow's models:/NAME@ALIAS.")
    ],
    output: Annotated[Path, Option("--output", "-o", help="The folder to write.")],
    logs: ExtraLogs = None,
    force: Force = False,
    study: Annotated[
        Path, Option(help="Whose store holds models:/NAME, unless MLFLOW_TRACKING_URI is set.")
    ] = Path(),
) -> None:
    """Write a model as C and ONNX, verified against Python."""
    from cellgauge.estimators.model import load_model
    from cellgauge.export import bundle
    from cellgauge.export.verify import tell

    bundle.check_replaceable(output, force)
    if model.startswith("models:"):
        from cellgauge.study.model_registry import export_registered

        tell(output, export_registered(model, study, output, _read(logs or [])))
    else:
        tell(output, bundle.export(load_model(model), output, _read(logs or [])))


@app.command()
def verify(
    folder: Annotated[Path, Argument(metavar="DIR", help="A folder that export wrote.")],
    logs: ExtraLogs = None,
    target: Annotated[
        list[str] | None,
        Option(metavar="CORE", help="Also emulate cortex-m0plus, cortex-m4f or rv32imc."),
    ] = None,
    compiler: Annotated[
        str | None,
        Option(metavar="GCC|zig", help="For --target. By default its GCC if on PATH, else zig."),
    ] = None,
    max_samples: Annotated[
        int | None, Option(min=1, help="Of the logs, for --target. By default 2000.")
    ] = None,
) -> None:
    """Check that a bundle's C and ONNX agree with Python."""
    from cellgauge.export.bundle import verify_bundle
    from cellgauge.export.verify import tell

    if (compiler or max_samples) and not target:
        raise InputError("--compiler and --max-samples are for an emulated core. Add a --target.")
    tables = _read(logs or [])
    if target:
        from cellgauge.export.targets import check

        check.tell(folder, check.verify_targets(folder, target, tables, compiler, max_samples))
    verdicts = verify_bundle(folder, tables)
    tell(folder, verdicts)
    if not all(verdict.verified for verdict in verdicts.values()):
        raise typer.Exit(FAILED_CHECK)


def _read(paths: list[Path], settings: list[str] | None = None) -> dict[str, pd.DataFrame]:
    from cellgauge.logs.reader import read_log

    options = read_options(settings).model_dump(exclude_defaults=True)
    return {str(path): read_log(path, **options) for path in paths}


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    from cellgauge import terminal

    terminal.warn(str(message))


def main() -> None:
    # DVC starts a process per stage. Sweeping the libraries' objects for cycles, at import and
    # at exit, would take a quarter of its time.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        # A terminal that lacks ° or Ω is no reason to fail.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    warnings.showwarning = _show_warning
    try:
        app(spelled_out(sys.argv[1:]), prog_name="cellgauge")
    except (InputError, CheckError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT if isinstance(error, InputError) else FAILED_CHECK)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        remedy = "Check the path, its permissions and the free space, and run again."
        print(f"Error: {place}{error.strerror or error}. {remedy}", file=sys.stderr)
        sys.exit(BAD_INPUT)
