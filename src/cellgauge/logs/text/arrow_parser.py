"""The fast way through text: Arrow parses blocks of equally wide lines, several at a time."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor

import pyarrow as pa
import pyarrow.csv as arrow_csv

from cellgauge.logs.text.dialect import Dialect
from cellgauge.logs.text.fields import Column
from cellgauge.logs.text.line_blocks import Block
from cellgauge.logs.text.ragged_lines import Shape

# One thread cuts the blocks, and keeps about this many others busy.
MOST_THREADS = 4

Fields = list[pa.Array]


def parsed_blocks(
    blocks: Iterable[Block], columns: Sequence[Column], shape: Shape, dialect: Dialect
) -> Iterator[tuple[Block, Fields | None]]:
    """Each block in order, with its columns unless some line is irregular."""
    threads = min(MOST_THREADS, os.cpu_count() or 1)
    pending: deque[tuple[Block, Future[Fields | None]]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for block in blocks:
            types = [column.type for column in columns[: shape.usual_width]]
            pending.append((block, pool.submit(_regular_fields, block, types, shape, dialect)))
            if len(pending) > 2 * threads:
                oldest, fields = pending.popleft()
                yield oldest, fields.result()
        yield from ((block, fields.result()) for block, fields in pending)


def _regular_fields(
    block: Block, types: list[pa.DataType], shape: Shape, dialect: Dialect
) -> Fields | None:
    if '"' in block.text and (block.text.count('"') % 2 or ' "' in block.text):
        return None
    data = block.text.encode()
    # Fields beyond the header must be empty.
    beyond = [pa.null()] * (shape.usual_width - shape.header_width)
    fields = _parsed(data, types + beyond, dialect)
    fields = fields or _parsed(data, [pa.string()] * len(types) + beyond, dialect)
    # Fewer rows than lines mean that a quote swallowed some.
    if fields is None or len(fields[0]) != block.line_count:
        return None
    unwritten = [pa.nulls(block.line_count, pa.float64())] * (shape.header_width - len(types))
    return fields[: len(types)] + unwritten


def _parsed(data: bytes, types: Sequence[pa.DataType], dialect: Dialect) -> Fields | None:
    """The columns of lines that each have one field of each type, or None if any has not."""
    names = [str(position) for position in range(len(types))]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(data),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
            # Empty lines are kept, so that rows count lines.
            arrow_csv.ParseOptions(delimiter=dialect.separator, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(
                column_types=dict(zip(names, types, strict=True)),
                decimal_point="," if dialect.decimal_comma else ".",
            ),
        )
    except pa.ArrowInvalid:
        return None
    # The block size makes one chunk of each column.
    return [column.chunk(0) for column in table.columns]
