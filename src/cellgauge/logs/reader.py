"""A file to the log table: container, header, values, time, sign, counters."""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from cellgauge.errors import InputError, located
from cellgauge.logs import table as col
from cellgauge.logs.columns.counters import with_counters
from cellgauge.logs.columns.layout import find_layouts
from cellgauge.logs.columns.sign import charge_positive
from cellgauge.logs.containers.detect import START_BYTES, container_grids, unpacked
from cellgauge.logs.findings import Findings, Reading
from cellgauge.logs.grid import Grid
from cellgauge.logs.grid_to_table import read_samples
from cellgauge.logs.options import ReadOptions
from cellgauge.logs.text.delimited import text_grid
from cellgauge.logs.time.join_files import join_readings
from cellgauge.logs.time.join_sheets import consecutive_structs, stacked
from cellgauge.schema import parse


def read_log(path: str | Path | Sequence[str | Path], **options: object) -> pd.DataFrame:
    """The log table of a file, or of the files of one test joined in order of time.

    Rows are as in the file, and positive current charges. `options` are the fields of
    `ReadOptions`: `columns`, `units`, `discharge_positive`, `date_order`, `temperature_c`, `table`,
    `only` and `mend`. What should be checked is a warning; what cannot be settled raises an
    InputError.
    """
    settings = parse(ReadOptions, options, "read_log", "")
    paths = [Path(path)] if isinstance(path, str | os.PathLike) else [Path(one) for one in path]
    reading = read_files(paths, settings)
    for doubt in reading.doubts:
        warnings.warn(f"{paths[0]}: {doubt}" if len(paths) == 1 else doubt, stacklevel=2)
    return reading.table


def read_files(paths: Sequence[Path], options: ReadOptions) -> Reading:
    """One file's reading, or that of the parts of one test."""
    if repeated := [one for one in paths if paths.count(one) > 1]:
        raise InputError(f"{repeated[0]}: this file is given twice. Give it once.")
    return join_readings({str(one): read_file(one, options) for one in paths})


def read_file(path: Path, options: ReadOptions) -> Reading:
    """One file's reading. Errors name the file; notes and doubts leave that to the caller."""
    findings = Findings()
    with located(path):
        layouts = find_layouts(open_grids(path, findings, options.table), options.columns)
        profile, container = layouts[0].profile, layouts[0].grid.container
        if container == "workbook":
            names = ", ".join(f"`{one.grid.sheet}`" for one in layouts)
            findings.notes.append(f"Samples were read from the sheet(s) {names}.")
        sheets = {one.grid.sheet: read_samples(one, options, findings) for one in layouts}
        sheets = {name: table for name, table in sheets.items() if not table.empty}
        table = stacked(consecutive_structs(sheets, findings) if container == "MATLAB" else sheets)
        table = charge_positive(table, profile, options.discharge_positive, findings)
        table = with_counters(table, findings)
        table = _with_ambient(table, options.temperature_c, findings)
    # A vendor's own container is given BDF headers on the way here.
    name = (
        container if container.startswith(("Neware", "iCharger")) else f"{profile.name} {container}"
    )
    return findings.about(table[col.in_table_order(table.columns)], name)


def open_grids(path: Path, findings: Findings, table: str | None = None) -> list[Grid]:
    """A grid for each sheet or struct, or for those that `table` names."""
    source = unpacked(path)
    start = source.read(START_BYTES)
    grids = container_grids(source, start, table, findings)
    return [text_grid(source, start, findings)] if grids is None else grids


def _with_ambient(
    table: pd.DataFrame, temperature_c: float | None, findings: Findings
) -> pd.DataFrame:
    if temperature_c is None:
        return table
    if col.AMBIENT_TEMPERATURE in table:
        findings.notes.append(
            "The file logs the ambient temperature, so `temperature_c` is unused."
        )
        return table
    findings.notes.append(f"The ambient temperature is {temperature_c:g} °C, from `temperature_c`.")
    return table.assign(**{col.AMBIENT_TEMPERATURE: temperature_c})
