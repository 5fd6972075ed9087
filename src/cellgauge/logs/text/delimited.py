"""Delimited text to a grid. Arrow parses the regular blocks, and Python the lines of the others."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice

import pandas as pd
import pyarrow as pa

from cellgauge.errors import InputError
from cellgauge.logs.containers.archives import Source
from cellgauge.logs.findings import Findings
from cellgauge.logs.grid import HEAD_ROWS, Grid, head_of
from cellgauge.logs.text.arrow_parser import parsed_blocks
from cellgauge.logs.text.dialect import Dialect, dialect_of
from cellgauge.logs.text.encodings import encoding_of
from cellgauge.logs.text.fields import Column
from cellgauge.logs.text.folded_fields import unfolded
from cellgauge.logs.text.line_blocks import Block, read_blocks
from cellgauge.logs.text.ragged_lines import LineFitter, Shape, shape_of
from cellgauge.logs.text.records import json_list_grid, layout_of, records_grid

# Text holds a stray control character at most; about 3 % of compressed bytes are such.
BINARY_SHARE = 0.01
# This many lines with equal decimals show a fixed format, which a whole last line would keep.
FIXED_FORMAT_LINES = 20


@dataclass(frozen=True)
class _Text:
    source: Source
    encoding: str
    dialect: Dialect
    head: list[list[str]]
    findings: Findings

    def blocks_below(self, header_row: int) -> Iterator[Block]:
        for block in unfolded(read_blocks(self.source, self.encoding, self.findings)):
            above = max(0, header_row + 2 - block.first_line)
            if above < block.line_count:
                text = self.dialect.plain(block.text.split("\n", above)[-1])
                first_line, count = block.first_line + above, block.line_count - above
                yield replace(block, first_line=first_line, text=text, line_count=count)


def text_grid(source: Source, start: bytes, findings: Findings) -> Grid:
    """The grid of a text file whose first bytes are `start`."""
    encoding = encoding_of(start, findings)
    _refuse_binary(start.decode(encoding, errors="replace"))
    if listed := json_list_grid(source, encoding, start.decode(encoding, errors="replace")):
        return listed
    first_blocks = list(islice(read_blocks(source, encoding, Findings()), 2))
    if layout := layout_of(lines := _first_lines(first_blocks)):
        return records_grid(layout, lines, read_blocks(source, encoding, findings), findings)
    lines = _first_lines(unfolded(first_blocks))
    dialect = dialect_of(lines)
    if dialect.decimal_comma:
        findings.notes.append("Numbers were read with a decimal comma.")
    if dialect.aligned_columns:
        findings.notes.append("Spaces were taken to part the columns.")
    rows = (dialect.fields(dialect.plain(line)) for line in lines)
    head = head_of([field.strip() for field in row] for row in rows)
    rows_below = partial(_rows_below, _Text(source, encoding, dialect, head, findings))
    return Grid("CSV", head, rows_below, decimal_comma=dialect.decimal_comma)


def _first_lines(blocks: Iterable[Block]) -> list[str]:
    return list(islice(chain.from_iterable(block.lines for block in blocks), HEAD_ROWS))


def _refuse_binary(text: str) -> None:
    # NULs are left aside, since loggers pad text with them.
    text = text.replace("\0", "")
    if len(re.findall(r"[\x01-\x08]", text)) > max(1, BINARY_SHARE * len(text)):
        raise InputError(
            "this holds binary data of an unknown kind. Export the log as text or CSV from the "
            "cycler's software."
        )


def _rows_below(text: _Text, header_row: int) -> pd.DataFrame:
    shape = shape_of(text.head, header_row)
    _check_alignment(shape, text, header_row)
    fitter = LineFitter(shape, text.dialect, text.findings)
    columns = [Column(text.dialect.decimal_comma) for _ in range(shape.header_width)]
    before = ""
    for block, fields in parsed_blocks(text.blocks_below(header_row), columns, shape, text.dialect):
        if block.is_unended and _ends_inside_a_number(before, block.text):
            fitter.expect_more_samples()
            text.findings.doubts.append(
                f"The file seems cut off: line {block.first_line} ends inside a number, and was "
                "left out."
            )
            break
        if fields is None or fitter.is_after_short_line:
            fields = _fitted_fields(block, fitter)
        for column, more in zip(columns, fields, strict=True):
            column.extend(more)
        before = block.text
    fitter.finish()
    table = pd.DataFrame(dict(enumerate(column.finished() for column in columns)), copy=False)
    table.index += header_row + 2
    return table


def _check_alignment(shape: Shape, text: _Text, header_row: int) -> None:
    if text.dialect.aligned_columns and shape.usual_width != shape.header_width:
        raise InputError(
            f"line {header_row + 1}: spaces part the header into {shape.header_width} names, but "
            f"the rows into {shape.usual_width} fields. Save the log with commas or tabs."
        )
    if unwritten := [name for name in text.head[header_row][shape.usual_width :] if name]:
        text.findings.doubts.append(
            f"Most rows end before the column `{unwritten[0]}`. They were read from the left: "
            "check that their values stand under the right headers."
        )


def _ends_inside_a_number(before: str, last_line: str) -> bool:
    if re.search(r"([\t,;|] *-|\d[eE][-+]?)$", last_line):
        return True
    lines = before.rsplit("\n", FIXED_FORMAT_LINES + 1)[1:-1]
    decimals = {_last_decimals(line) for line in lines}
    is_fixed = len(lines) == FIXED_FORMAT_LINES and len(decimals) == 1
    is_number = re.search(r"\d[.,]?$", last_line) is not None
    return is_fixed and is_number and _last_decimals(last_line) < min(decimals)


def _last_decimals(line: str) -> int:
    # A comma counts as a decimal mark only after another separator.
    found = re.search(r"(?:\.|[\t;|]-?\d+,)(\d+)$", line)
    return len(found[1]) if found else 0


def _fitted_fields(block: Block, fitter: LineFitter) -> list[pa.Array]:
    rows = [fitter.fit(line, number) for number, line in enumerate(block.lines, block.first_line)]
    return [pa.array(fields, pa.string()) for fields in zip(*rows, strict=True)]
