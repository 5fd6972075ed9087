"""Settle which header stands for each log-table name, and tell the user what was left out."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from difflib import get_close_matches

from cellgauge.errors import InputError, suggestion
from cellgauge.logs import table as col
from cellgauge.logs.columns.headers import Header
from cellgauge.logs.columns.layout import Layout
from cellgauge.logs.columns.names import ESSENTIAL
from cellgauge.logs.columns.vendors import OTHER_THINGS, PLAIN
from cellgauge.logs.findings import Findings
from cellgauge.logs.units import find_unit, is_unit, units_of

# A field this like what the user typed tells nothing new, even if it is a preamble's.
TYPO_LIKENESS = 0.85
# What is never left out unnoticed: its word, and its likely names.
_LOOK_ALIKES = {
    col.CURRENT: ("current", r"curr|^amp|amp(s|ere)$|^i\d+$|^i(in|out|shunt|sense)"),
    col.SURFACE_TEMPERATURE: ("temperature", r"(?<!at)temp|ntc|therm|celsius"),
}


def choose_columns(
    layout: Layout, mapped: Mapping[str, str], findings: Findings
) -> dict[str, list[Header]]:
    """The headers for each log-table name: several only where their values are to choose."""
    _check_complete(layout, mapped)
    chosen = {name: _narrowed(name, hits, layout) for name, hits in layout.candidates.items()}
    _report(layout, chosen, findings)
    return chosen


def _narrowed(name: str, headers: list[Header], layout: Layout) -> list[Header]:
    if name in col.TEMPERATURES or name == col.NET_CAPACITY:
        return headers
    if len(headers) == 1 or (name not in ESSENTIAL and not col.cell_voltage_columns([name])):
        return headers[:1]
    units = [find_unit(name, header.unit) for header in headers]
    if len({header.name for header in headers}) == 1 and len(set(units) - {None}) == len(units):
        # One quantity, given in several units.
        own = units_of(name)[0]
        return [headers[units.index(own) if own in units else 0]]
    rivals = " and ".join(f"`{h.text}` (column {h.position + 1})" for h in headers)
    raise InputError(
        f"{_place(layout)}: {rivals} could each be `{name}`. Choose with "
        f"`columns: {{{name}: HEADER}}`, or give its position there."
    )


def _check_complete(layout: Layout, mapped: Mapping[str, str]) -> None:
    texts = [header.text for header in layout.quotable]
    for name, text in mapped.items():
        if name not in layout.candidates:
            all_texts = [header.text for header in layout.headers]
            mistyped = get_close_matches(text, all_texts, cutoff=TYPO_LIKENESS)
            raise InputError(
                f"{_place(layout)}: there is no column `{text}`, which `columns` gives for "
                f"`{name}`. {suggestion(text, mistyped or texts)}"
            )
    if not layout.is_log:
        word, name = ("voltage", col.VOLTAGE) if layout.has_time else ("time", col.TIME)
        hidden = len(layout.headers) - len(texts)
        others = f" and {hidden} other field(s)" if hidden else ""
        raise InputError(
            f"{_place(layout)}: no {word} column among {_listed(layout.quotable)}{others}. "
            f"Name it with `columns: {{{name}: HEADER}}`."
        )


def _report(layout: Layout, chosen: Mapping[str, list[Header]], findings: Findings) -> None:
    if layout.profile is PLAIN:
        pairs = ", ".join(f"{_listed(headers)} as {name}" for name, headers in chosen.items())
        findings.notes.append(f"Read {pairs}.")
    findings.doubts.extend(
        f"`{chosen[name][0].text}` was read as {name} for its unit alone. Confirm with "
        f"`columns: {{{name}: {chosen[name][0].text}}}`."
        for name in layout.guessed
    )
    used = {header for headers in chosen.values() for header in headers}
    unused = [header for header in layout.quotable if header not in used]
    if unused:
        findings.notes.append(f"Columns left out: {_listed(unused)}.")
    for name, (word, pattern) in _LOOK_ALIKES.items():
        alike = [
            header
            for header in unused
            if (re.search(pattern, header.name) and not is_unit(header.unit) and header.unit != "%")
            or find_unit(name, header.unit or header.name)
        ]
        if name == col.SURFACE_TEMPERATURE and layout.profile is not PLAIN:
            alike = [header for header in alike if not OTHER_THINGS.search(header.name)]
        if alike and not chosen.keys() & {name, *col.STAND_INS[name]}:
            findings.doubts.append(
                f"No {word} was read, but it may be in {_listed(alike)}. "
                f"If so, set `columns: {{{name}: {alike[0].text}}}`."
            )


def _place(layout: Layout) -> str:
    return (
        "the header"
        if layout.grid.container == "Parquet" or layout.grid.has_records
        else layout.grid.place(layout.row + 1)
    )


def _listed(headers: Sequence[Header], most: int = 20) -> str:
    shown = ", ".join(f"`{header.text[:40]}`" for header in headers[:most])
    return shown + (f" and {len(headers) - most} more" if len(headers) > most else "")
