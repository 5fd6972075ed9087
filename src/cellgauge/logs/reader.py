"""A file to the log table: container, header, values, time, sign, counters."""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import pandas as pd

from cellgauge.errors import InputError, located
from cellgauge.logs import columns as col
from cellgauge.logs.containers import open_grids
from cellgauge.logs.counters import with_counters
from cellgauge.logs.findings import Findings, Reading
from cellgauge.logs.headers import find_layouts
from cellgauge.logs.joining import join_readings
from cellgauge.logs.options import ReadOptions
from cellgauge.logs.parts import consecutive_parts
from cellgauge.logs.samples import read_samples
from cellgauge.logs.sign import charge_positive
from cellgauge.schema import parse

__all__ = ["Reading", "read_file", "read_log"]


def read_log(path: str | Path | Sequence[str | Path], **options: object) -> pd.DataFrame:
    """The log table of a file, or of the files of one test joined in order of time.

    Rows are as in the file, and positive current charges. `options` are the fields of
    `ReadOptions`: `columns`, `units`, `discharge_positive`, `date_order`, `temperature_c` and
    `table`. What should be checked is a warning; what cannot be settled raises an InputError.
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
        table = _stacked(consecutive_parts(sheets, findings) if container == "MATLAB" else sheets)
        table = charge_positive(table, profile, options.discharge_positive, findings)
        table = with_counters(table, findings)
        table = _with_ambient(table, options.temperature_c, findings)
    # A vendor's own container is given BDF headers on the way here.
    name = container if container.startswith("Neware") else f"{profile.name} {container}"
    return findings.about(table[col.in_table_order(table.columns)], name)


def _stacked(sheets: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """The sheets across which a long log was spread, as one table."""
    if not sheets:
        raise InputError("there is a header, but no rows of data. Export the log again.")
    for (earlier, before), (later, after) in pairwise(sheets.items()):
        start_s, end_s = after[col.TIME].min(), before[col.TIME].max()
        if start_s < end_s:
            raise InputError(
                f"sheet `{later}` starts at {start_s:g} s, before `{earlier}` ends at {end_s:g} s, "
                f"so they are not one log. Choose one, as with `table: {earlier}`."
            )
    return pd.concat(sheets.values(), ignore_index=True)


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
