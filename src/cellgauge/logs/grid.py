"""What every container gives: a table of raw fields whose header is not yet known."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice

import pandas as pd
import pyarrow.csv as arrow_csv

from cellgauge.errors import InputError, suggestion
from cellgauge.logs import limits

# The header is sought in this many rows. A Novonix preamble can take 700.
HEAD_ROWS = 5000
# No preamble holds this many rows of numbers, so the header lies above the last of them.
HEAD_SAMPLE_ROWS = 200

# The ways to write that a field has no value.
BLANKS = (*arrow_csv.ConvertOptions().null_values, "None", "<NA>")
# How a number, a duration or a date begins.
VALUE_START = (
    r"(?i)\s*(?:[-+−]?[.,]?\d|(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)"
    r"(?:[a-z]{3,9} +)?\d+ +\w"
    r"|(?:jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec)[a-z]*[-/. ]+\d+[-/., ]+\d)"
)
_VALUE = re.compile(VALUE_START)
# For the time that a terminal puts before each line.
STAMP_HEADER = "Line stamp"
JSON_LIST = "JSON list"


@dataclass(frozen=True)
class Grid:
    container: str
    head: list[list[str]]
    """The first rows, as text. They include the preamble, which no message may quote."""
    rows_below: Callable[[int], pd.DataFrame]
    """The fields under a row of `head`: columns by position, indexed by line or row from 1.

    Rows that hold no sample (units, footers, outer layers) are among them, padded or cut to the
    header's width. A column with any text in it holds text throughout.
    """
    sheet: str = ""
    """The name of a workbook's sheet, or the dotted path of a MATLAB struct."""
    decimal_comma: bool = False

    @property
    def is_named(self) -> bool:
        """Whether the first row of `head` is known to be the header."""
        return self.container not in ("CSV", "workbook")

    @property
    def has_records(self) -> bool:
        """Whether each row named its own values, and so may be about something else."""
        return self.container.endswith(" lines") or self.container == JSON_LIST

    def place(self, row: int) -> str:
        word = "line" if self.container.endswith(("CSV", " lines")) else "row"
        part = "struct" if self.container == "MATLAB" else "sheet"
        return f"{part} `{self.sheet}`, {word} {row}" if self.sheet else f"{word} {row}"


def is_value(field: str) -> bool:
    return _VALUE.match(field) is not None


def is_mostly_values(row: Sequence[str]) -> bool:
    values = sum(map(is_value, row))
    return values >= 2 and 3 * values >= sum(bool(field.strip()) for field in row)


def head_of(rows: Iterable[list[str]]) -> list[list[str]]:
    """As many of the first rows as can hold the header."""
    head, samples = [], 0
    for row in islice(rows, HEAD_ROWS):
        limits.check_columns(len(row))
        head.append(row)
        samples += is_mostly_values(row)
        if samples == HEAD_SAMPLE_ROWS:
            break
    return head


def named_grid(container: str, table: pd.DataFrame) -> Grid:
    """The grid of a table whose container keeps the column names apart from the rows."""
    fields = table.set_axis(range(table.shape[1]), axis="columns")
    fields.index = pd.RangeIndex(1, len(fields) + 1)
    return Grid(container, [[str(name) for name in table.columns]], lambda _: fields)


def chosen_tables(names: Sequence[str], table: str | None) -> list[str]:
    """The sheet or struct that the setting `table` names, or else the structs inside it."""
    if table is None:
        return list(names)
    inside = [name for name in names if name.startswith((f"{table}.", f"{table}("))]
    if chosen := [table] if table in names else inside:
        return chosen
    raise InputError(f"there is no `{table}`, which `table` names. {suggestion(table, names)}")


def damaged(kind: str) -> InputError:
    # Without the library's own message, which may quote the file.
    return InputError(f"this is a damaged {kind}. Copy or export the log again.")


@contextmanager
def decoding(kind: str) -> Iterator[None]:
    """Whatever a library raises in here means that the file is damaged.

    No list of errors would be whole: SciPy passes on those of any step, and importing fastnda
    replaces zlib's decompressor with one that has errors of its own.
    """
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception:
        raise damaged(kind) from None
