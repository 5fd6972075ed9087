"""CSV text to a grid: its encoding, separator and decimal mark, and lines that do not fit."""

from __future__ import annotations

import codecs
import csv
import io
import re
import warnings
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from cellgauge.errors import InputError
from cellgauge.logs.findings import Findings
from cellgauge.logs.grid import HEAD_ROWS, Grid

# Commas come last, because they also occur inside the fields of the others.
SEPARATORS = "\t;,"
# Text holds a stray control character at most; about 3 % of compressed bytes are such.
BINARY_SHARE = 0.01

_POINT_NUMBER = re.compile(r"[-+]?\d+\.\d+(e[-+]?\d+)?", re.IGNORECASE)
_COMMA_NUMBER = re.compile(r"[-+]?\d+,\d+(e[-+]?\d+)?", re.IGNORECASE)
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


class _Text(io.TextIOWrapper):
    def read(self, size: int | None = -1, /) -> str:
        # pandas ends a field at a NUL, which would make 4 of a damaged 4.17.
        return super().read(size).replace("\0", "\N{REPLACEMENT CHARACTER}")


@dataclass(frozen=True)
class _Source:
    path: Path
    encoding: str
    separator: str
    decimal_comma: bool

    def open_below(self, header_row: int) -> _Text:
        # Skipped here, because pandas would take a lone quote in a title for an open field.
        text = _Text(self.path.open("rb"), encoding=self.encoding, errors="replace")
        for _ in range(header_row + 1):
            text.readline()
        return text


def text_grid(path: Path, start: bytes, findings: Findings) -> Grid:
    """The grid of a text file whose first bytes are `start`."""
    encoding = _encoding(start, findings)
    lines = _first_lines(start.decode(encoding, errors="replace"))
    separator = max(SEPARATORS, key=lambda mark: sum(mark in line for line in lines))
    try:
        head = [next(csv.reader([x], delimiter=separator, skipinitialspace=True)) for x in lines]
    except csv.Error as error:
        raise InputError(f"not a table ({error}). Export the log as CSV.") from None
    source = _Source(path, encoding, separator, _has_decimal_commas(head))
    if source.decimal_comma:
        findings.notes.append("Numbers were read with a decimal comma.")
    rows_below = partial(_rows_below, source, head, findings)
    return Grid("CSV", head, rows_below, decimal_comma=source.decimal_comma)


def _encoding(start: bytes, findings: Findings) -> str:
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    try:
        # Incremental, because `start` may end inside a character.
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        if not start.startswith(codecs.BOM_UTF8):
            findings.notes.append("The text is not UTF-8, and was read as Windows-1252.")
            return "cp1252"
    return "utf-8-sig"


def _first_lines(text: str) -> list[str]:
    if len(re.findall(r"[\x00-\x08]", text)) > max(1, BINARY_SHARE * len(text)):
        raise InputError(
            "this holds binary data, and is neither Parquet nor an Excel workbook. Unpack it if "
            "it is compressed, or export the log as CSV in UTF-8."
        )
    return re.split(r"\r\n|\r|\n", text, maxsplit=HEAD_ROWS)[:HEAD_ROWS]


def _has_decimal_commas(head: list[list[str]]) -> bool:
    cells = [cell.strip() for row in head for cell in row]
    commas = [cell for cell in cells if _COMMA_NUMBER.fullmatch(cell)]
    points = [cell for cell in cells if _POINT_NUMBER.fullmatch(cell)]
    return len(commas) > len(points) and not all(map(_MAYBE_THOUSANDS.fullmatch, commas))


def _rows_below(
    source: _Source, head: list[list[str]], findings: Findings, header_row: int
) -> pd.DataFrame:
    width = len(head[header_row])
    cells = _parsed(source, header_row, width)
    cells.index += header_row + 2
    if not (surplus := cells.pop(width).dropna()).empty:
        raise _long_line(surplus.index[0], width)
    # pandas pads a short line with empty fields, so only then can there be one.
    if cells[width - 1].isna().any():
        return _without_short_lines(cells, source, header_row, findings)
    return cells


def _parsed(source: _Source, header_row: int, width: int) -> pd.DataFrame:
    try:
        with source.open_below(header_row) as text, warnings.catch_warnings():
            # Mixed types and surplus fields are both refused later, with their place.
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            warnings.simplefilter("ignore", pd.errors.ParserWarning)
            return pd.read_csv(
                text,
                sep=source.separator,
                decimal="," if source.decimal_comma else ".",
                names=range(width + 1),  # The spare column catches lines that are too long.
                index_col=False,
                skipinitialspace=True,
                skip_blank_lines=False,  # So that the index counts lines.
            )
    except pd.errors.ParserError as error:
        if long := re.search(r"fields in line (\d+)", str(error)):
            raise _long_line(header_row + 1 + int(long[1]), width) from None
        if unclosed := re.search(r"inside string starting at row (\d+)", str(error)):
            line = header_row + 2 + int(unclosed[1])
            raise InputError(f'line {line}: a `"` is never closed. Close or remove it.') from None
        raise InputError(f"not a table ({str(error).strip()}). Export the log again.") from None


def _long_line(line: int, width: int) -> InputError:
    return InputError(
        f"line {line} has more fields than the header's {width}. Mend or remove that line. "
        "Numbers with decimal commas need `;` or tabs between them."
    )


def _without_short_lines(
    cells: pd.DataFrame, source: _Source, header_row: int, findings: Findings
) -> pd.DataFrame:
    """Drop a last line that was cut off. Refuse any other: its values may have shifted."""
    with source.open_below(header_row) as text:
        rows = csv.reader(text, delimiter=source.separator, skipinitialspace=True)
        try:
            widths = pd.Series(np.fromiter(map(len, rows), dtype=int), index=cells.index)
        except (csv.Error, ValueError):
            raise InputError("its quotes do not pair up. Export the log again.") from None
    widths = widths[cells.notna().any(axis="columns")]
    # Not the header's width, because some loggers never write their last columns.
    usual = min(cells.shape[1], widths.quantile(0.5, interpolation="higher"))
    short = widths[widths < usual]
    if short.empty:
        return cells
    line = short.index[0]
    fault = f"line {line} has {short[line]} field(s) where others have {usual}"
    if line != widths.index[-1]:
        raise InputError(f"{fault}. Mend or remove that line.")
    findings.doubts.append(f"The file seems cut off: {fault}, and was left out.")
    return cells.drop(index=line)
