"""A file to grids of raw cells. The container is told from the content, never from the name."""

from __future__ import annotations

import codecs
import csv
import io
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import python_calamine as calamine

from cellgauge.errors import InputError
from cellgauge.logs.findings import Findings

# The header is sought in this many rows; cyclers' preambles are well under it.
HEAD_ROWS = 200
HEAD_BYTES = 1 << 18
# Commas come last, because they also occur inside the fields of the others.
SEPARATORS = "\t;,"


@dataclass(frozen=True)
class Grid:
    """One table of a file, before its header is known."""

    container: str
    head: list[list[str]]
    """The first rows, as text."""
    rows_below: Callable[[int], pd.DataFrame]
    """The cells under a row of `head`: columns by position, indexed by line or row from 1."""
    sheet: str = ""

    def place(self, row: int) -> str:
        word = "line" if self.container == "CSV" else "row"
        return f"sheet `{self.sheet}`, {word} {row}" if self.sheet else f"{word} {row}"


def open_grids(path: Path, findings: Findings) -> list[Grid]:
    start = _first_bytes(path)
    for signature, opener in _BINARY_CONTAINERS.items():
        if start.startswith(signature):
            return opener(path)
    return [_text_grid(path, start, findings)]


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


def _text_grid(path: Path, start: bytes, findings: Findings) -> Grid:
    encoding = _encoding(start, findings)
    text = start.decode(encoding, errors="replace")
    if re.search(r"[\x00-\x08]", text):
        raise InputError(
            "this is not CSV text, Parquet or an Excel workbook. Unpack it if it is compressed, "
            "or export the log as CSV."
        )
    lines = re.split(r"\r\n|\r|\n", text)[:HEAD_ROWS]
    separator = max(SEPARATORS, key=lambda mark: sum(mark in line for line in lines))
    try:
        head = [next(csv.reader([x], delimiter=separator, skipinitialspace=True)) for x in lines]
    except csv.Error as error:
        raise InputError(f"not a table ({error}). Export the log as CSV.") from None
    return Grid("CSV", head, partial(_text_rows, path, encoding, separator, head))


def _encoding(start: bytes, findings: Findings) -> str:
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    try:
        # Incremental, because `start` may end inside a character.
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        findings.notes.append("The text is not UTF-8, and was read as Windows-1252.")
        return "cp1252"
    return "utf-8-sig"


def _text_rows(
    path: Path, encoding: str, separator: str, head: list[list[str]], header_row: int
) -> pd.DataFrame:
    width = len(head[header_row])
    try:
        with warnings.catch_warnings():
            # Mixed types and surplus fields are both refused later, with their place.
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            warnings.simplefilter("ignore", pd.errors.ParserWarning)
            cells = pd.read_csv(
                path,
                sep=separator,
                encoding=encoding,
                encoding_errors="replace",
                compression=None,
                skiprows=header_row + 1,
                names=range(width + 1),  # The spare column catches rows that are too long.
                index_col=False,
                skipinitialspace=True,
                skip_blank_lines=False,  # So that the index counts lines.
            )
    except pd.errors.ParserError as error:
        reason = str(error).split("error: ")[-1].strip()
        reason = re.sub(r"Expected \d+", f"expected {width}", reason)
        raise InputError(f"the table is broken ({reason}). Mend or remove that line.") from None
    cells.index += header_row + 2
    if not (surplus := cells.pop(width).dropna()).empty:
        raise InputError(
            f"line {surplus.index[0]}: `{surplus.iloc[0]}` lies beyond the header's {width} "
            "columns. Mend or remove that line; numbers need a decimal point, not a comma."
        )
    return cells


def _parquet_grids(path: Path) -> list[Grid]:
    try:
        stored = pd.read_parquet(path)
    except (pa.ArrowException, OSError, ValueError) as error:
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
