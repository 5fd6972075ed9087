"""The command line. Each command imports its own libraries, so that help comes at once."""

from __future__ import annotations

import atexit
import gc
import sys
import warnings
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from cellgauge import __version__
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


StudyFolder = Annotated[Path, Argument(metavar="STUDY", help="A folder with a params.yaml.")]
ModelFile = Annotated[Path, Argument(metavar="MODEL", help="A model file from models/.")]
LogFile = Annotated[Path, Argument(metavar="LOG", help="A cycler's or a logger's file.")]
ExtraLogs = Annotated[
    list[Path] | None, Option("--log", help="Verify on this log too; repeatable.")
]
Force = Annotated[bool, Option("--force", help="Replace what is there.")]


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
def run(study: StudyFolder = Path()) -> None:
    """Run every stage of a study, without DVC or git."""
    from cellgauge.study.folder import Study
    from cellgauge.study.pipeline import run_study

    run_study(Study(study))


@app.command()
def stage(
    name: Annotated[str, Argument(metavar="STAGE", help="As dvc.yaml names it.")],
    model: Annotated[str | None, Argument(help="For train and export; all if none.")] = None,
    study: Annotated[Path, Option(help="The study's folder.")] = Path(),
) -> None:
    """Run one stage of a study, as dvc.yaml does."""
    from cellgauge.study.folder import Study
    from cellgauge.study.pipeline import run_stage

    run_stage(Study(study), name, model)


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
) -> None:
    """Estimate the SOC along a log."""
    from cellgauge.estimators.model import load_model
    from cellgauge.export.bundle import exported_engine
    from cellgauge.files import refuse_overwriting_inputs, replacing_file

    refuse_overwriting_inputs(output, model_file, log_file)
    model, log = load_model(model_file), _read([log_file])[str(log_file)]
    with exported_engine(engine.value, model) as runner, located(log_file):
        estimates = model.predict(log, initial_soc_percent, engine=runner)
    with replacing_file(output) as draft:
        estimates.round(6).to_csv(draft, index=False, lineterminator="\n")
    print(f"Wrote {len(estimates):,} rows to {output}.")


@app.command()
def export(
    model_file: ModelFile,
    output: Annotated[Path, Option("--output", "-o", help="The folder to write.")],
    logs: ExtraLogs = None,
    force: Force = False,
) -> None:
    """Write a model as C and ONNX, verified against Python."""
    from cellgauge.estimators.model import load_model
    from cellgauge.export import bundle
    from cellgauge.export.verify import tell

    model = load_model(model_file)
    bundle.check_replaceable(output, force)
    tell(output, bundle.export(model, output, _read(logs or [])))


@app.command()
def verify(
    folder: Annotated[Path, Argument(metavar="DIR", help="A folder that export wrote.")],
    logs: ExtraLogs = None,
) -> None:
    """Check that a bundle's C and ONNX agree with Python."""
    from cellgauge.export.bundle import verify_bundle
    from cellgauge.export.verify import tell

    verdicts = verify_bundle(folder, _read(logs or []))
    tell(folder, verdicts)
    if not all(verdict.verified for verdict in verdicts.values()):
        raise typer.Exit(FAILED_CHECK)


def _read(paths: list[Path]) -> dict[str, pd.DataFrame]:
    from cellgauge.logs.reader import read_log

    return {str(path): read_log(path) for path in paths}


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    from cellgauge import terminal

    terminal.warn(str(message))


def main() -> None:
    # DVC starts a process per stage. Sweeping the libraries' objects for cycles, at import and
    # at exit, would take a quarter of its time.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    warnings.showwarning = _show_warning
    try:
        app(prog_name="cellgauge")
    except (InputError, CheckError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT if isinstance(error, InputError) else FAILED_CHECK)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        remedy = "Check the path, its permissions and the free space, and run again."
        print(f"Error: {place}{error.strerror or error}. {remedy}", file=sys.stderr)
        sys.exit(BAD_INPUT)
