"""How a text file writes its fields: the separator, quotes around whole rows, the decimal mark."""

from __future__ import annotations

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from cellgauge.logs.grid import STAMP_HEADER, is_mostly_values, is_value
from cellgauge.logs.units import split_unit

# Commas come last, because they also occur inside the fields of the others.
SEPARATORS = "\t;|,"
_SAMPLE_LINES = 100

_NUMBER = re.compile(r"\s*[-+−]?(\d++[.,]?\d*|[.,]\d+)(e[-+]?\d+)?\s*", re.IGNORECASE)
_POINT_NUMBER = re.compile(r"[-+−]?\d*\.\d+(e[-+]?\d+)?", re.IGNORECASE)
_COMMA_NUMBER = re.compile(r"[-+−]?\d*,\d+(e[-+]?\d+)?", re.IGNORECASE)
_MAYBE_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2},\d{3}")
_EXCEL_HINT = re.compile(r'"?sep=([\t -~])"?[\s,;]*', re.IGNORECASE)
_QUOTED_ROW = re.compile(r'^"((?:[^"\n]|"")*+)"[,;]*$', re.MULTILINE)
# A space parts fields, except before a unit, around a slash, and inside a date and time.
_SPACES = re.compile(r"[ \t]{2,}|\t|(?<!/) (?![(\[/]|[AP]M\b)")
_DATE_AND_TIME = re.compile(r"(?<!\d)(\d+[-/.]\d+[-/.]\d+)\t(?=\d+:\d)")
_WIDE_SPACES = re.compile(r"[ \t]{2,}|\t")
# As the serial monitors of Arduino and PlatformIO put it before each line.
_STAMP = re.compile(r"^(\d\d:\d\d:\d\d\.\d{3}) -?> ?(?=([-+]?\.?\d)?)", re.MULTILINE)


@dataclass(frozen=True)
class Dialect:
    separator: str
    aligned_columns: int = 0
    """The number of columns where spaces part them. `plain` turns those into tabs."""
    quoted_rows: bool = False
    decimal_comma: bool = False
    is_stamped: bool = False

    def plain(self, text: str) -> str:
        """The same lines as ordinary delimited text."""
        if self.is_stamped:
            text = _STAMP.sub(self._stamp_as_field, text)
        if self.quoted_rows:
            text = _QUOTED_ROW.sub(lambda row: row[1].replace('""', '"'), text)
        if self.aligned_columns:
            text = "\n".join(_tabbed(line, self.aligned_columns) for line in text.split("\n"))
        return text

    def _stamp_as_field(self, stamp: re.Match[str]) -> str:
        return (stamp[1] if stamp[2] else STAMP_HEADER.replace(" ", "_")) + self.separator

    def fields(self, line: str) -> list[str]:
        """The fields of a plain line. Quotes that do not pair up count as text."""
        if '"' in line and line.count('"') % 2 == 0 and len(line) < csv.field_size_limit():
            return next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        return line.split(self.separator)


def dialect_of(lines: Sequence[str]) -> Dialect:
    """The dialect of a file that starts with these lines."""
    filled = [line for line in lines if line.strip()]
    # The ends of the range: a preamble can be long, and a cell can rest at round numbers.
    sample = filled[:_SAMPLE_LINES] + filled[_SAMPLE_LINES:][-2 * _SAMPLE_LINES :]
    is_stamped = 2 * sum(bool(_STAMP.match(line)) for line in sample) > len(sample)
    sample = [_STAMP.sub("", line) for line in sample] if is_stamped else sample
    quoted = 2 * sum(map(_is_quoted_row, sample)) > len(sample)
    sample = Dialect(",", quoted_rows=quoted).plain("\n".join(sample)).split("\n")
    hint = _EXCEL_HINT.fullmatch(filled[0]) if filled else None
    dialect = Dialect(hint[1]) if hint else _best_separated(sample)
    rows = [dialect.fields(dialect.plain(line)) for line in sample]
    return replace(
        dialect, quoted_rows=quoted, decimal_comma=_has_decimal_commas(rows), is_stamped=is_stamped
    )


def _is_quoted_row(line: str) -> bool:
    return _QUOTED_ROW.fullmatch(line) is not None


def _best_separated(lines: Sequence[str]) -> Dialect:
    """The separator that sets most numbers free, of those that could part a header too."""
    titles = [line for line in lines if re.search(r"[^\W\d_eE]", line) and not is_value(line)]

    def merit(dialect: Dialect) -> tuple[bool, int, int]:
        mark = dialect.separator
        numbers = _free_numbers(dialect, lines)
        parts_a_title = numbers > 0 and any(mark in line for line in titles)
        return parts_a_title, numbers, sum(mark in line for line in lines)

    best = max(map(Dialect, SEPARATORS), key=merit)
    widths = sorted(_tabbed(line, 0).count("\t") + 1 for line in lines if is_value(line))
    if not widths:
        return best
    aligned = Dialect("\t", aligned_columns=widths[len(widths) // 2])
    parts_a_title, numbers, _ = merit(best)
    # Spaces also occur inside fields, so they must do far better than a real separator.
    needed = 3 * numbers if parts_a_title else numbers - (best.separator == ",")
    return aligned if _free_numbers(aligned, lines) > max(needed, 0) else best


def _free_numbers(dialect: Dialect, lines: Sequence[str]) -> int:
    rows = (dialect.fields(dialect.plain(line)) for line in lines)
    fields = (split_unit(field)[0] for row in rows if len(row) > 1 for field in row)
    return sum(bool(_NUMBER.fullmatch(field)) for field in fields)


def _tabbed(line: str, columns: int) -> str:
    line = line.strip()
    # Where wide gaps alone give all columns, single spaces belong to names such as `Test Time`.
    if len(fields := _WIDE_SPACES.split(line)) == columns:
        return "\t".join(fields)
    return _DATE_AND_TIME.sub(r"\1 ", _SPACES.sub("\t", line))


def _has_decimal_commas(rows: Sequence[Sequence[str]]) -> bool:
    fields = [
        split_unit(field)[0].strip() for row in rows if is_mostly_values(row) for field in row
    ]
    commas = [field for field in fields if _COMMA_NUMBER.fullmatch(field)]
    points = [field for field in fields if _POINT_NUMBER.fullmatch(field)]
    return len(commas) > len(points) and not all(map(_MAYBE_THOUSANDS.fullmatch, commas))
