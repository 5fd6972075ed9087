"""Find a grid's header row, and which of its columns is which."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from cellgauge.errors import InputError, suggestion
from cellgauge.logs import columns as col
from cellgauge.logs.findings import Findings
from cellgauge.logs.grid import Grid
from cellgauge.logs.profiles import CELL_VOLTAGE_NAME, COMMON_NAMES, Profile, profile_of
from cellgauge.logs.units import find_unit, is_unit

_BRACKETED_UNIT = re.compile(r"(.*?)[(\[]([^)\]]*)[)\]](.*)")
_SLASHED_UNIT = re.compile(r"([^/]*)/(.*)()")
_TRAILING_WORD = re.compile(r"(.+)[_ ]([^_ ]+)()")


@dataclass(frozen=True)
class Header:
    position: int
    text: str
    name: str
    unit: str


@dataclass(frozen=True)
class Layout:
    """A header row, with the headers that could stand for each log-table name."""

    grid: Grid
    row: int
    profile: Profile
    headers: list[Header]
    candidates: dict[str, list[Header]]

    @property
    def has_time(self) -> bool:
        return col.TIME in self.candidates or col.UNIX_TIME in self.candidates

    @property
    def is_log(self) -> bool:
        return self.has_time and col.VOLTAGE in self.candidates


def parse_header(position: int, text: str) -> Header:
    """Split `I (mA)`, `I [mA]`, `I / mA` or `I_mA` into a name and a unit."""
    # NFKC makes plain brackets of the full-width ones that Chinese software writes.
    name, unit = unicodedata.normalize("NFKC", text), ""
    parts = _BRACKETED_UNIT.fullmatch(name) or _SLASHED_UNIT.fullmatch(name)
    if not parts and (trailing := _TRAILING_WORD.fullmatch(name)) and is_unit(trailing[2]):
        parts = trailing
    if parts and not re.fullmatch(r"date\s*/\s*time", text, re.IGNORECASE):
        name, unit = parts[1] + parts[3], parts[2].strip()
    # Only the letter case or the unit tells T, temperature, from t, time.
    if name.strip() == "T" and not find_unit(col.TIME, unit):
        name = "temperature"
    if name.lower() in ("v", "volts", "amps", "seconds", "millis"):
        unit = unit or name
    return Header(position, text, re.sub(r"[\W_]", "", name.lower()), unit)


def find_layouts(
    grids: Sequence[Grid], mapped: Mapping[str, str], findings: Findings
) -> list[Layout]:
    """The layout of each grid that holds samples."""
    layouts = [layout for grid in grids if (layout := _best_layout(grid, mapped))]
    if not layouts:
        raise InputError("the file is empty. Export the log again.")
    logs = [layout for layout in layouts if layout.is_log]
    # With no log among them, the nearest miss is passed on, to be refused for what it lacks.
    logs = logs or [max(layouts, key=lambda layout: len(layout.candidates))]
    logs = [log for log in logs if log.grid.sheet.startswith(log.profile.data_sheets)] or logs
    if len(layouts) > 1:
        sheets = ", ".join(f"`{log.grid.sheet}`" for log in logs)
        findings.notes.append(f"Samples were read from the sheet(s) {sheets}.")
    return logs


def _best_layout(grid: Grid, mapped: Mapping[str, str]) -> Layout | None:
    best = None
    for row, cells in enumerate(grid.head):
        if not any(cell.strip() for cell in cells):
            continue
        layout = _layout(grid, row, mapped)
        if layout.is_log:
            return layout
        if best is None or len(layout.candidates) > len(best.candidates):
            best = layout
    return best


def _layout(grid: Grid, row: int, mapped: Mapping[str, str]) -> Layout:
    texts = [cell.strip() for cell in grid.head[row]]
    headers = [parse_header(position, text) for position, text in enumerate(texts) if text]
    profile = profile_of(texts)
    given = {name: _called(text, headers) for name, text in mapped.items()}
    free = [header for header in headers if not any(header in taken for taken in given.values())]
    found = _recognised(free, profile) | given
    return Layout(grid, row, profile, headers, {name: hits for name, hits in found.items() if hits})


def _called(text: str, headers: list[Header]) -> list[Header]:
    exact = [header for header in headers if header.text == text.strip()]
    return exact or [header for header in headers if header.text.lower() == text.strip().lower()]


def _recognised(headers: list[Header], profile: Profile) -> dict[str, list[Header]]:
    def matching(pattern: str | None) -> list[Header]:
        return [header for header in headers if pattern and re.fullmatch(pattern, header.name)]

    found = {
        name: matching(profile.names.get(name)) or matching(pattern)
        for name, pattern in COMMON_NAMES.items()
    }
    for header in headers:
        if cell := CELL_VOLTAGE_NAME.fullmatch(header.name):
            found.setdefault(col.cell_voltage_column(int(cell[1])), []).append(header)
    return found


def choose_columns(
    layout: Layout, mapped: Mapping[str, str], findings: Findings
) -> dict[str, Header]:
    """The one header for each log-table name, or a refusal where there is none or a choice."""
    _check_complete(layout, mapped)
    for name, headers in layout.candidates.items():
        if len(headers) > 1:
            rivals = " and ".join(f"`{h.text}` (column {h.position + 1})" for h in headers)
            raise InputError(
                f"{_place(layout)}: {rivals} could each be `{name}`. Choose with "
                f"`columns: {{{name}: HEADER}}`, or rename one in the file."
            )
    chosen = {name: headers[0] for name, headers in layout.candidates.items()}
    _report(layout, chosen, findings)
    return chosen


def _check_complete(layout: Layout, mapped: Mapping[str, str]) -> None:
    texts = [header.text for header in layout.headers]
    for name, text in mapped.items():
        if name not in layout.candidates:
            raise InputError(
                f"{_place(layout)}: there is no column `{text}`, which `columns` gives for "
                f"`{name}`. {suggestion(text, texts)}"
            )
    if not layout.is_log:
        word, name = ("voltage", col.VOLTAGE) if layout.has_time else ("time", col.TIME)
        raise InputError(
            f"{_place(layout)}: no {word} column among {_listed(layout.headers)}. "
            f"Name it with `columns: {{{name}: HEADER}}`."
        )


def _report(layout: Layout, chosen: Mapping[str, Header], findings: Findings) -> None:
    if layout.profile.name == "plain":
        pairs = ", ".join(f"`{header.text}` as {name}" for name, header in chosen.items())
        findings.notes.append(f"Read {pairs}.")
    unused = [header for header in layout.headers if header not in chosen.values()]
    if unused:
        findings.notes.append(f"Columns left out: {_listed(unused)}.")
    currents = [h for h in unused if "curr" in h.name or find_unit(col.CURRENT, h.unit or h.name)]
    if currents and col.CURRENT not in chosen:
        findings.doubts.append(
            f"No current was read, but it may be in {_listed(currents)}. "
            f"If so, set `columns: {{{col.CURRENT}: HEADER}}`."
        )


def _place(layout: Layout) -> str:
    return "the header" if layout.grid.container == "Parquet" else layout.grid.place(layout.row + 1)


def _listed(headers: Sequence[Header], most: int = 20) -> str:
    shown = ", ".join(f"`{header.text[:40]}`" for header in headers[:most])
    return shown + (f" and {len(headers) - most} more" if len(headers) > most else "")
