"""The commands for a trained model."""

from __future__ import annotations

import re
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from cellgauge.cli.exits import FAILED_CHECK
from cellgauge.cli.options import ExtraLogs, Force, LogFile, ModelFile, ReaderSettings, read_options
from cellgauge.errors import InputError, located

if TYPE_CHECKING:
    import pandas as pd

PREDICTION = re.compile(rb"test_time_second,soc_percent,(\w+,)*accepted\r?\n")


class EngineName(StrEnum):
    PYTHON = "python"
    ONNX = "onnx"
    C = "c"
    C_FIXED = "c-fixed"
    PLAIN_PYTHON = "plain-python"


def predict(
    model_file: ModelFile,
    log_file: LogFile,
    output: Annotated[Path, Option("--output", "-o", help="The CSV file to write.")],
    engine: Annotated[EngineName, Option(help="What runs the model.")] = EngineName.PYTHON,
    initial_soc_percent: Annotated[float | None, Option(help="The start, if known.")] = None,
    settings: ReaderSettings = None,
    force: Force = False,
) -> None:
    """Estimate the SOC along a log."""
    from cellgauge.estimators.core.model import load_model
    from cellgauge.export.bundle import exported_engine
    from cellgauge.support.files import (
        refuse_overwriting,
        refuse_overwriting_inputs,
        replacing_file,
    )

    refuse_overwriting_inputs(output, model_file, log_file)
    if not force:
        refuse_overwriting(output, "an earlier prediction", PREDICTION.match)
    model, log = load_model(model_file), _read([log_file], settings)[str(log_file)]
    with exported_engine(engine.value, model) as runner, located(log_file):
        estimates = model.predict(log, initial_soc_percent, engine=runner)
    with replacing_file(output) as draft:
        estimates.round(6).to_csv(draft, index=False, lineterminator="\n")
    print(f"Wrote {len(estimates):,} rows to {output}.")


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
    from cellgauge.estimators.core.model import load_model
    from cellgauge.export import bundle
    from cellgauge.export.verify import tell

    bundle.check_replaceable(output, force)
    if model.startswith("models:"):
        from cellgauge.study.tracking.model_registry import export_registered

        tell(output, export_registered(model, study, output, _read(logs or [])))
    else:
        tell(output, bundle.export(load_model(model), output, _read(logs or [])))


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
