"""Text whose lines name their own values, to a grid with a column for each label."""

from __future__ import annotations

import io
import json
import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from cellgauge.errors import InputError
from cellgauge.logs import limits
from cellgauge.logs.containers.archives import Source
from cellgauge.logs.findings import Findings
from cellgauge.logs.grid import JSON_LIST, Grid, is_value
from cellgauge.logs.text.fields import Column
from cellgauge.logs.text.labelled_lines import LAYOUTS, Record, flattened, split_stamp
from cellgauge.logs.text.line_blocks import Block

# A table's preamble is labelled too, so the layout is told from this many lines further down.
TELLING_LINES = 60
# A list is parsed whole, which takes some twenty times its size.
MOST_LIST_CHARACTERS = 10**8

_JSON_LIST = re.compile(r"\s*\[\s*\{")


def layout_of(lines: Sequence[str]) -> str | None:
    """The name of the layout of a file that starts with these lines. None for a table."""
    last = [split_stamp(line)[1] for line in lines[-4 * TELLING_LINES :]]
    last = [line for line in last if re.search(r"\d", line)][-TELLING_LINES:]
    for name, parse in LAYOUTS.items():
        records = [record for record in map(parse, last) if any(map(is_value, record.values()))]
        labels = Counter(label for record in records for label in record)
        if 2 * len(records) > len(last) and max(labels.values()) >= min(2, len(lines)):
            return name
    return None


def records_grid(
    layout: str, lines: Sequence[str], blocks: Iterable[Block], findings: Findings
) -> Grid:
    """`lines` are the first of those in `blocks`."""
    parse = LAYOUTS[layout]
    first = [record for line in lines if (record := parse(split_stamp(line)[1]))]
    records = _records(parse, blocks, findings)
    if 2 * sum(len(record) == 1 for record in first) > len(first):
        labels = Counter(label for record in first for label in record)
        records = _gathered(records, {label for label, count in labels.items() if count > 1})
    return _grid(layout, ((line, stamp | record) for line, stamp, record in records))


def json_list_grid(source: Source, encoding: str, start: str) -> Grid | None:
    """None unless the file, which begins with `start`, is a JSON list of objects."""
    if not _JSON_LIST.match(start):
        return None
    way_out = "Write one JSON object on each line."
    with io.TextIOWrapper(source.open(), encoding, errors="replace") as file:
        text = file.read(MOST_LIST_CHARACTERS + 1)
    if len(text) > MOST_LIST_CHARACTERS:
        raise InputError(f"the JSON list has over {MOST_LIST_CHARACTERS:,} characters. {way_out}")
    try:
        rows = json.loads(text, parse_float=str, parse_int=str)
    except (ValueError, RecursionError) as error:
        line = getattr(error, "lineno", 1)
        raise InputError(f"line {line}: the JSON list is damaged or cut off. {way_out}") from None
    return _grid(JSON_LIST, enumerate((dict(flattened(row)) for row in rows), 1))


_Stamped = tuple[int, Record, Record]


def _records(
    parse: Callable[[str], Record], blocks: Iterable[Block], findings: Findings
) -> Iterator[_Stamped]:
    """Each line's number, time stamp and values."""
    skipped, firsts, before = Counter[bool](), dict[bool, int](), Record()
    for block in blocks:
        for number, line in enumerate(block.lines, block.first_line):
            stamp, rest = split_stamp(line)
            record = parse(rest)
            if block.is_unended and rest and _is_cut_off(record, before):
                findings.doubts.append(f"The file seems cut off: line {number} was left out.")
            elif record:
                yield number, stamp, record
                before = record
            elif rest:
                is_damaged = rest.startswith(('{"', "{ "))
                skipped[is_damaged] += 1
                firsts.setdefault(is_damaged, number)
    for is_damaged, count in skipped.items():
        fault = "are damaged JSON" if is_damaged else "hold no sample"
        (findings.doubts if is_damaged else findings.notes).append(
            f"{count} line(s) that {fault} were left out, first at line {firsts[is_damaged]}."
        )


def _is_cut_off(record: Record, before: Record) -> bool:
    """Whether a last line lacks a label, a unit or decimals that the one before it has."""
    if not (record and before and record.keys() <= before.keys()):
        return False
    label = next(reversed(record))
    now, then = (re.sub(r"^[-+]?\d+", "", one[label]) for one in (record, before))
    return len(record) < len(before) or (is_value(record[label]) and not now and bool(then))


def _gathered(records: Iterable[_Stamped], labels: set[str]) -> Iterator[_Stamped]:
    """With a value on each line, a sample ends where a label comes again."""
    held: _Stamped = 0, {}, {}
    for line, stamp, record in records:
        if not record.keys() & labels:
            continue
        if not held[2] or record.keys() & held[2].keys():
            yield from [held] * bool(held[2])
            held = line, stamp, {}
        held[2].update(record)
    yield from [held] * bool(held[2])


def _grid(container: str, records: Iterable[tuple[int, Record]]) -> Grid:
    lines = array("q")
    found: dict[str, tuple[array[int], list[str]]] = defaultdict(lambda: (array("q"), []))
    for line, record in records:
        for label, value in record.items():
            rows, values = found[label]
            rows.append(len(lines))
            values.append(value)
        lines.append(line)
    # A label that comes once is a preamble's, and may name people.
    kept = {label: one for label, one in found.items() if len(one[0]) >= min(2, len(lines))}
    limits.check_columns(len(kept))
    limits.check_cells(len(lines), len(kept), limits.SHEET_CELLS)
    commas = sum(bool(re.match(r"[-+]?\d+,(?!\d{3}\b)", v[-1])) for _, v in kept.values())
    table = pd.DataFrame(
        {n: _column(*one, len(lines), commas > 0) for n, one in enumerate(kept.values())}
    ).set_axis(pd.Index(lines))
    head = [[_encodable(label) for label in kept], [_encodable(v[0]) for _, v in kept.values()]]
    return Grid(container, head, lambda _: table, decimal_comma=commas > 0)


def _encodable(text: str) -> str:
    """JSON can spell half a character."""
    return text if text.isascii() else text.encode(errors="replace").decode()


def _column(rows: array[int], values: list[str], length: int, decimal_comma: bool) -> pd.Series:
    places = np.full(length, -1)
    places[np.asarray(rows)] = np.arange(len(rows))
    texts = pa.array(map(_encodable, values), pa.string(), size=len(values))
    column = Column(decimal_comma)
    column.extend(texts.take(pa.array(places, mask=places < 0)))
    return column.finished()
