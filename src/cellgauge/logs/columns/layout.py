"""Find a grid's header row, and the headers that could stand for each log-table name."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from cellgauge.errors import InputError
from cellgauge.logs import table as col
from cellgauge.logs.columns.headers import (
    Header,
    is_number,
    is_unit_row,
    parse_header,
    with_unit_columns,
    with_unit_row,
)
from cellgauge.logs.columns.vendors import CELL_VOLTAGE_NAME, COMMON_NAMES, Profile, profile_of
from cellgauge.logs.grid import Grid, is_mostly_values, is_value
from cellgauge.logs.units import find_unit, is_count

# A row of units, an empty row and a layered export's summaries may come before the first sample.
ROWS_TO_FIRST_SAMPLE = 6

# For these a wrong choice among rivals is a wrong log, so the user makes it.
ESSENTIAL = (col.TIME, col.VOLTAGE, col.CURRENT)


@dataclass(frozen=True)
class Layout:
    """A header row, with the headers that could stand for each log-table name."""

    grid: Grid
    row: int
    profile: Profile
    headers: list[Header]
    candidates: dict[str, list[Header]]
    has_unit_row: bool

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
        return self.is_log or self._is_named_apart or (self.heads_numbers and is_known)

    @property
    def quotable(self) -> list[Header]:
        """One known name does not make a header: `Time,Jane Doe` may end a preamble."""
        known = sum(name in self.candidates for name in ESSENTIAL)
        if self._is_named_apart or (self.heads_numbers and (self.is_log or known > 1)):
            return self.headers
        recognised = {header for headers in self.candidates.values() for header in headers}
        return [
            header
            for header in self.headers
            if header in recognised
            or (header.unit and any(find_unit(n, header.unit) for n in ESSENTIAL))
        ]

    @property
    def _is_named_apart(self) -> bool:
        return self.grid.container not in ("CSV", "workbook")


def find_layouts(grids: Sequence[Grid], mapped: Mapping[str, str]) -> list[Layout]:
    """The layout of each grid that holds samples."""
    if not any(field.strip() for grid in grids for row in grid.head for field in row):
        raise InputError("the file is empty. Export the log again.")
    layouts = [layout for grid in grids if (layout := _best_layout(grid, mapped))]
    if not layouts:
        raise InputError(
            "no header with a time or voltage column was found above a table of numbers. Add a "
            f"row such as `time (s),voltage (V)`, or name them with "
            f"`columns: {{{col.TIME}: HEADER, {col.VOLTAGE}: HEADER}}`."
        )
    logs = [layout for layout in layouts if layout.is_log]
    # With no log among them, the nearest miss is passed on, to be refused for what it lacks.
    logs = logs or [max(layouts, key=lambda layout: len(layout.candidates))]
    return [log for log in logs if log.grid.sheet.startswith(log.profile.data_sheets)] or logs


def _best_layout(grid: Grid, mapped: Mapping[str, str]) -> Layout | None:
    misses = []
    for row, fields in enumerate(grid.head):
        filled = [field for field in fields if field.strip()]
        if 2 * sum(map(is_number, filled)) >= len(filled) and not set(filled) & {*mapped.values()}:
            continue
        layout = _layout(grid, row, mapped)
        if layout.is_log and layout.heads_numbers:
            return layout
        if layout.may_be_quoted:
            misses.append(layout)
    return max(misses, key=lambda miss: (miss.is_log, len(miss.candidates)), default=None)


def _layout(grid: Grid, row: int, mapped: Mapping[str, str]) -> Layout:
    texts = [field.strip() for field in grid.head[row]]
    headers = [parse_header(position, text) for position, text in enumerate(texts) if text]
    below = grid.head[row + 1] if row + 1 < len(grid.head) else []
    has_unit_row = is_unit_row(below)
    headers = (with_unit_row if has_unit_row else with_unit_columns)(headers, below)
    profile = profile_of(texts)
    given = {name: _called(text, headers) for name, text in mapped.items()}
    free = [header for header in headers if not any(header in taken for taken in given.values())]
    found = {name: hits for name, hits in (_recognised(free, profile) | given).items() if hits}
    return Layout(grid, row, profile, headers, found, has_unit_row)


def _called(text: str, headers: list[Header]) -> list[Header]:
    exact = [header for header in headers if header.text == text.strip()]
    return exact or [header for header in headers if header.text.lower() == text.strip().lower()]


def _recognised(headers: list[Header], profile: Profile) -> dict[str, list[Header]]:
    usable = [header for header in headers if not re.fullmatch(profile.ignored, header.name)]
    found = {
        name: _matching(name, f"{profile.names.get(name, '')} {patterns}", usable)
        for name, patterns in COMMON_NAMES.items()
    }
    for header in usable:
        if numbered := CELL_VOLTAGE_NAME.fullmatch(header.name):
            name = col.cell_voltage_column(int(numbered[1] or numbered[2]))
            if _unit_fits(name, header):
                found.setdefault(name, []).append(header)
    return found


def _matching(name: str, patterns: str, headers: list[Header]) -> list[Header]:
    for pattern in patterns.split():
        hits = [h for h in headers if re.fullmatch(pattern, h.name) and _unit_fits(name, h)]
        if hits:
            return hits
    return []


def _unit_fits(name: str, header: Header) -> bool:
    """An odd unit rules out a lesser column, such as `Charge (%)`. Elsewhere it is refused."""
    if not header.unit or name in ESSENTIAL or name in col.CLOCKS:
        return True
    if is_count(name):
        return not find_unit(col.TIME, header.unit)
    return find_unit(name, header.unit) is not None
