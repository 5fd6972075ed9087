"""A file to grids of raw cells. The container is told from the content, never from the name."""

from __future__ import annotations

import codecs
import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import python_calamine as calamine

from cellgauge.errors import InputError
from cellgauge.logs.delimited import text_grid
from cellgauge.logs.findings import Findings
from cellgauge.logs.grid import HEAD_ROWS, Grid

# Enough for the rows in which the header is sought.
HEAD_BYTES = 1 << 18


def open_grids(path: Path, findings: Findings) -> list[Grid]:
    start = _first_bytes(path)
    for signature, opener in _BINARY_CONTAINERS.items():
        if start.startswith(signature):
            return opener(path)
    return [text_grid(path, start, findings)]


def _first_bytes(path: Path) -> bytes:
    if path.is_dir():
        raise InputError("this is a folder. Give a log file, or a list of the files of one test.")
    try:
        with path.open("rb") as file:
            start = file.read(HEAD_BYTES)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Check the path.") from None
    if not start.removeprefix(codecs.BOM_UTF8).strip():
        raise InputError("the file is empty. Export the log again.")
    return start


def _parquet_grids(path: Path) -> list[Grid]:
    try:
        columns = pq.read_table(path)
        columns.validate(full=True)
        stored = columns.to_pandas()
    # The last three come from damage to the metadata that pandas adds.
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise _damaged("Parquet file", error) from None
    # pandas stores a time column that served as the index apart from the others.
    stored = stored.reset_index(drop=not any(stored.index.names), allow_duplicates=True)
    cells = stored.set_axis(range(stored.shape[1]), axis="columns")
    cells.index += 1
    return [Grid("Parquet", [[str(name) for name in stored.columns]], lambda _: cells)]


def _workbook_grids(path: Path) -> list[Grid]:
    try:
        # Given a path, calamine would go by the extension.
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(path.read_bytes()))
        sheets = {
            sheet.name: book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
            for sheet in book.sheets_metadata
            if sheet.typ == calamine.SheetTypeEnum.WorkSheet
        }
    except calamine.CalamineError as error:
        raise _damaged("workbook, or an archive that needs unpacking", error) from None
    return [_sheet_grid(name, rows) for name, rows in sheets.items()]


def _sheet_grid(name: str, rows: list[list[Any]]) -> Grid:
    def rows_below(header_row: int) -> pd.DataFrame:
        numbers = range(header_row + 2, len(rows) + 1)
        cells = pd.DataFrame(rows[header_row + 1 :], index=numbers)
        return cells.mask(cells.eq(""))

    head = [[str(cell) for cell in row] for row in rows[:HEAD_ROWS]]
    return Grid("workbook", head, rows_below, sheet=name)


def _damaged(kind: str, error: Exception) -> InputError:
    reason = str(error).strip().partition("\n")[0]
    return InputError(f"this is a damaged {kind} ({reason}). Copy or export the log again.")


_BINARY_CONTAINERS: dict[bytes, Callable[[Path], list[Grid]]] = {
    b"PAR1": _parquet_grids,
    b"PK\x03\x04": _workbook_grids,  # .xlsx is a zip archive.
    b"\xd0\xcf\x11\xe0": _workbook_grids,  # .xls
}
