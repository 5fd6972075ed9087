"""Find a grid's header row, and the headers that could stand for each log-table name."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from cellgauge.errors import InputError
from cellgauge.logs import table as col
from cellgauge.logs.columns.by_position import first_sample_row, numbered
from cellgauge.logs.columns.headers import (
    Header,
    is_number,
    is_unit_row,
    parse_header,
    with_sample_units,
    with_unit_row,
)
from cellgauge.logs.columns.names import ESSENTIAL, guessed_by_unit, recognised
from cellgauge.logs.columns.vendors import PLAIN, Profile, profile_of
from cellgauge.logs.grid import Grid, is_mostly_values, is_value
from cellgauge.logs.units import find_unit

# A row of units, an empty row and a layered export's summaries may come before the first sample.
ROWS_TO_FIRST_SAMPLE = 6


@dataclass(frozen=True)
class Layout:
    """A header row, with the headers that could stand for each log-table name."""

    grid: Grid
    row: int
    profile: Profile
    headers: list[Header]
    candidates: dict[str, list[Header]]
    has_unit_row: bool
    guessed: tuple[str, ...] = ()
    """The names whose header has only its unit to show for it."""

    @property
    def has_time(self) -> bool:
        return any(name in self.candidates for name in col.CLOCKS)

    @property
    def is_log(self) -> bool:
        return self.has_time and col.VOLTAGE in self.candidates

    @property
    def heads_numbers(self) -> bool:
        """Whether this is a table's header, and not a line of a preamble."""
        below = self.grid.head[self.row + 1 : self.row + 1 + ROWS_TO_FIRST_SAMPLE]
        samples = [row for row in below if is_mostly_values(row)]
        return bool(samples) and sum(map(is_value, samples[0])) <= len(self.headers) + 1

    @property
    def may_be_quoted(self) -> bool:
        """A line of a preamble, which may name people, must not be listed as if it were headers."""
        is_known = any(name in self.candidates for name in ESSENTIAL)
        return self.is_log or self.grid.is_named or (self.heads_numbers and is_known)

    @property
    def quotable(self) -> list[Header]:
        """One known name does not make a header: `Time,Jane Doe` may end a preamble."""
        known = sum(name in self.candidates for name in ESSENTIAL)
        if self.grid.is_named or (self.heads_numbers and (self.is_log or known > 1)):
            return self.headers
        own = {header for headers in self.candidates.values() for header in headers}
        return [
            header
            for header in self.headers
            if header in own or (header.unit and any(find_unit(n, header.unit) for n in ESSENTIAL))
        ]


def find_layouts(grids: Sequence[Grid], mapped: Mapping[str, str]) -> list[Layout]:
    """The layout of each grid that holds samples."""
    if not any(field.strip() for grid in grids for row in grid.head for field in row):
        raise InputError("the file is empty. Export the log again.")
    layouts = [layout for grid in grids if (layout := _best_layout(grid, mapped))]
    if not any(layout.is_log for layout in layouts):
        layouts = [one for grid in grids if (one := _by_position(grid, mapped))] or layouts
    if not layouts:
        raise InputError(
            "no header with a time or voltage column was found above a table of numbers. Give each "
            f"column's header, or its position from 1, as in `columns: {{{col.TIME}: 1, "
            f"{col.VOLTAGE}: 2, {col.CURRENT}: 3}}`."
        )
    logs = [layout for layout in layouts if layout.is_log]
    # With no log among them, the nearest miss is passed on, to be refused for what it lacks.
    logs = logs or [max(layouts, key=lambda layout: len(layout.candidates))]
    return [log for log in logs if log.grid.sheet.startswith(log.profile.data_sheets)] or logs


def _by_position(grid: Grid, mapped: Mapping[str, str]) -> Layout | None:
    first = first_sample_row(grid)
    if first is None or not mapped or not all(text.isdecimal() for text in mapped.values()):
        return None
    return _layout(numbered(grid, first), first, mapped)


def _best_layout(grid: Grid, mapped: Mapping[str, str]) -> Layout | None:
    if grid.is_named:
        return _layout(grid, 0, mapped) if grid.head else None
    misses = []
    for row, fields in enumerate(grid.head):
        filled = [field for field in fields if field.strip()]
        # Channels may be named by numbers. One that could be a position is taken as such.
        positions = {str(n + 1) for n in range(len(fields))} & {*mapped.values()}
        is_given = set(filled) & {*mapped.values()} - positions
        if not is_given and (2 * sum(map(is_number, filled)) >= len(filled) or _is_sample(filled)):
            continue
        below = next(filter(any, grid.head[row + 1 : row + ROWS_TO_FIRST_SAMPLE]), [])
        if positions and not (is_mostly_values(below) or is_unit_row(below)):
            continue
        layout = _layout(grid, row, mapped)
        if layout.is_log and layout.heads_numbers:
            return layout
        if layout.may_be_quoted:
            misses.append(layout)
    return max(misses, key=lambda miss: (miss.is_log, len(miss.candidates)), default=None)


def _is_sample(filled: Sequence[str]) -> bool:
    return 2 * sum(map(is_value, filled)) > len(filled)


def _layout(grid: Grid, row: int, mapped: Mapping[str, str]) -> Layout:
    texts = [field.strip() for field in grid.head[row]]
    headers = [parse_header(position, text) for position, text in enumerate(texts) if text]
    below = grid.head[row + 1] if row + 1 < len(grid.head) else []
    has_unit_row = is_unit_row(below) and not grid.is_named
    below = next(filter(any, grid.head[row + 1 : row + ROWS_TO_FIRST_SAMPLE]), [])
    headers = (with_unit_row if has_unit_row else with_sample_units)(headers, below)
    profile = profile_of(texts)
    given = {name: called(text, headers) for name, text in mapped.items()}
    free = [header for header in headers if not any(header in taken for taken in given.values())]
    found = recognised(free, profile, {name: hits for name, hits in given.items() if hits})
    missing = {name for name, hits in given.items() if not hits}
    found = {name: hits for name, hits in found.items() if hits and name not in missing}
    guessed = guessed_by_unit(headers, found, given.keys()) if profile is PLAIN and found else {}
    return Layout(grid, row, profile, headers, found | guessed, has_unit_row, tuple(guessed))


def called(text: str, headers: list[Header]) -> list[Header]:
    """The headers with this text, or else the one at this position."""
    text = text.strip()
    return (
        [header for header in headers if header.text == text]
        or [header for header in headers if header.text.lower() == text.lower()]
        or [header for header in headers if str(header.position + 1) == text]
    )
