"""Find a grid's header row, and the headers that could stand for each log-table name."""

from __future__ import annotations

import re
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
from cellgauge.logs.columns.vendors import (
    CELL_VOLTAGE_NAME,
    COMMON_NAMES,
    NAMES_WITH_UNIT,
    OTHER_THINGS,
    PLAIN,
    Profile,
    profile_of,
)
from cellgauge.logs.grid import STAMP_HEADER, Grid, is_mostly_values, is_value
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
        return self.is_log or self.grid.is_named or (self.heads_numbers and is_known)

    @property
    def quotable(self) -> list[Header]:
        """One known name does not make a header: `Time,Jane Doe` may end a preamble."""
        known = sum(name in self.candidates for name in ESSENTIAL)
        if self.grid.is_named or (self.heads_numbers and (self.is_log or known > 1)):
            return self.headers
        recognised = {header for headers in self.candidates.values() for header in headers}
        return [
            header
            for header in self.headers
            if header in recognised
            or (header.unit and any(find_unit(n, header.unit) for n in ESSENTIAL))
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
    found = _recognised(free, profile, {name: hits for name, hits in given.items() if hits})
    missing = {name for name, hits in given.items() if not hits}
    found = {name: hits for name, hits in found.items() if hits and name not in missing}
    return Layout(grid, row, profile, headers, found, has_unit_row)


def called(text: str, headers: list[Header]) -> list[Header]:
    """The headers with this text, or else the one at this position."""
    text = text.strip()
    return (
        [header for header in headers if header.text == text]
        or [header for header in headers if header.text.lower() == text.lower()]
        or [header for header in headers if str(header.position + 1) == text]
    )


def _recognised(
    headers: list[Header], profile: Profile, given: Mapping[str, list[Header]]
) -> dict[str, list[Header]]:
    usable = [header for header in headers if not re.fullmatch(profile.ignored, header.name)]
    found: dict[str, list[Header]] = {}
    for name, patterns in COMMON_NAMES.items():
        hits = given.get(name) or _matching(
            name, f"{profile.names.get(name, '')} {patterns}", usable
        )
        found[name], usable = hits, [header for header in usable if header not in hits]
    for header in usable:
        if numbered := CELL_VOLTAGE_NAME.fullmatch(header.name):
            name = col.cell_voltage_column(int(numbered[1] or numbered[2]))
            if _unit_fits(name, header):
                found.setdefault(name, []).append(header)
    found |= given
    for name in NAMES_WITH_UNIT:
        taken = {header for hits in found.values() for header in hits}
        usable = [header for header in usable if header not in taken]
        found[name] = found[name] or _by_unit(name, usable, found[col.VOLTAGE])
    return _with_one_current(_with_spare_clock(found, usable, profile), given)


def _by_unit(name: str, headers: list[Header], voltages: list[Header]) -> list[Header]:
    """`batt_A` is a current beside `batt_V`, but `Pack A` alone need not be."""
    return [
        header
        for header in headers
        if re.fullmatch(NAMES_WITH_UNIT[name], header.name)
        and find_unit(name, header.unit)
        and not (name == col.TIME and OTHER_THINGS.search(header.name))
        and (
            header.has_sure_unit or name == col.VOLTAGE or header.name in {v.name for v in voltages}
        )
    ]


def _with_spare_clock(
    found: dict[str, list[Header]], unused: list[Header], profile: Profile
) -> dict[str, list[Header]]:
    """A terminal's stamp, or a second time, serves where the first is missing or is no clock."""
    stamps = [header for header in unused if header.name == parse_header(0, STAMP_HEADER).name]
    if not found[col.TIME] and not found[col.UNIX_TIME]:
        return found | {col.TIME: stamps}
    if profile is PLAIN and not found[col.UNIX_TIME] and found[col.TIME][0].name == "runtime":
        return found | {
            col.UNIX_TIME: _matching(col.TIME, COMMON_NAMES[col.TIME], unused) or stamps
        }
    return found


def _with_one_current(
    found: dict[str, list[Header]], given: Mapping[str, list[Header]]
) -> dict[str, list[Header]]:
    """Beside the battery's own current, that of one direction is a charger's or a setting."""
    by_direction = not found[col.CURRENT] or given.keys() & {*col.ONE_WAY_CURRENTS}
    # What the load draws is the other half of what a charger gives.
    loads = [h for h in found[col.CURRENT] if "load" in h.name and col.CURRENT not in given]
    if loads and found[col.CHARGE_CURRENT] and not found[col.DISCHARGE_CURRENT]:
        found, by_direction = found | {col.DISCHARGE_CURRENT: loads}, True
    dropped = [col.CURRENT] if by_direction and col.CURRENT not in given else col.ONE_WAY_CURRENTS
    return {name: hits for name, hits in found.items() if name not in dropped}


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
