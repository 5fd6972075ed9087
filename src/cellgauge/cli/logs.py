"""The commands for a log."""

from __future__ import annotations

import json
import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from cellgauge.cli.options import (
    PICTURE_ENDINGS,
    Force,
    LogFiles,
    ReaderSettings,
    as_flags,
    read_options,
)
from cellgauge.errors import InputError


def inspect(
    log_files: LogFiles,
    plot: Annotated[
        str | None, Option(metavar="[PICTURE]", help="Draw the log; by default into LOG.png here.")
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
    settings: ReaderSettings = None,
    force: Force = False,
) -> None:
    """Show what a log holds, what was inferred, and what to check."""
    from cellgauge.cli.inspection import inspection, show
    from cellgauge.logs.reader import read_files

    name = ", ".join(map(str, log_files))
    reading = read_files(log_files, read_options(settings))
    facts = inspection(name, reading)
    if as_json:
        print(json.dumps(facts, indent=2))
    else:
        show(facts)
    if plot is not None:
        from cellgauge.evaluation.log_plot import MAKER, plot_log
        from cellgauge.support.files import refuse_overwriting, refuse_overwriting_inputs

        picture = Path(plot or f"{log_files[0].name}.png")
        if not picture.name.lower().endswith(PICTURE_ENDINGS):
            raise InputError(f"{picture}: end the name in one of {', '.join(PICTURE_ENDINGS)}.")
        refuse_overwriting_inputs(picture, *log_files)
        if not force:
            refuse_overwriting(picture, "an earlier plot", lambda ends: MAKER.encode() in ends)
        plot_log(log_files[0].name, reading.table, picture)
        print(f"Drew {picture}.", file=sys.stderr)


def convert(
    log_files: LogFiles,
    output: Annotated[
        Path, Option("--output", "-o", help="Ends in .bdf.csv, .bdf.csv.gz or .bdf.parquet.")
    ],
    settings: ReaderSettings = None,
    force: Force = False,
) -> None:
    """Write a log in the Battery Data Format."""
    from cellgauge.logs.bdf import write_bdf
    from cellgauge.logs.reader import read_files
    from cellgauge.support import terminal
    from cellgauge.support.files import refuse_overwriting_inputs

    refuse_overwriting_inputs(output, *log_files)
    if output.exists() and not force:
        raise InputError(f"{output}: already there. Choose another name, or add --force.")
    reading = read_files(log_files, read_options(settings))
    write_bdf(reading.table, output)
    for note in reading.notes:
        terminal.say(f"Inferred: {as_flags(note)}")
    for doubt in reading.doubts:
        terminal.warn(as_flags(doubt))
    terminal.say(f"Wrote {len(reading.table):,} rows of {reading.format} to {output}.")
