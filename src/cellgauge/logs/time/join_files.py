"""The files of one test to one log, in the order that their content gives."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

import pandas as pd

from cellgauge.errors import InputError
from cellgauge.logs import table as col
from cellgauge.logs.findings import Findings, Reading
from cellgauge.logs.table import has_values
from cellgauge.logs.time.wall_clock import moment_of
from cellgauge.logs.units import SECONDS_PER_HOUR

_RUNNING = (col.TIME, col.CYCLE, col.STEP, col.NET_CAPACITY)


def join_readings(readings: Mapping[str, Reading]) -> Reading:
    """Join by wall clock, or else by test time. The keys name the files in messages."""
    if not readings:
        raise InputError("No log files were given. Give at least one.")
    if len(readings) == 1:
        return next(iter(readings.values()))
    readings = _in_one_zone(readings)
    dated = all(has_values(reading.table, col.UNIX_TIME) for reading in readings.values())
    axis = col.UNIX_TIME if dated else col.TIME
    names = sorted(readings, key=lambda name: readings[name].table[axis].min())
    tables = {name: readings[name].table for name in names}
    _refuse_overlap(tables, axis)
    findings = Findings(
        _gathered({name: readings[name].notes for name in names}),
        _gathered({name: readings[name].doubts for name in names}) + _uneven_columns(tables),
    )
    order = "wall clock" if dated else "test time"
    findings.notes.append(f"Joined in order of {order}: {', '.join(names)}.")
    table = pd.concat(_continued(list(tables.values()), dated), ignore_index=True)
    formats = dict.fromkeys(readings[name].format for name in names)
    return findings.about(table[col.in_table_order(table.columns)], ", ".join(formats))


def _in_one_zone(readings: Mapping[str, Reading]) -> Mapping[str, Reading]:
    """Beside files that name a zone, dates without one are of that zone and not of UTC."""
    zones_s = {one.zone_s for one in readings.values() if one.zone_s is not None}
    named_s = {zone_s for zone_s in zones_s if math.isfinite(zone_s)}
    if not named_s:
        return readings
    zone_s, moved = min(named_s), {}
    doubt = (
        f"Its dates name no zone, and were taken to be in UTC{zone_s / SECONDS_PER_HOUR:+g} h like "
        "another file's. If that is wrong, so is the gap between them: list the files separately."
    )
    for name, one in readings.items():
        if one.zone_s is not None and math.isnan(one.zone_s) and col.UNIX_TIME in one.table:
            table = one.table.assign(**{col.UNIX_TIME: one.table[col.UNIX_TIME] - zone_s})
            moved[name] = replace(one, table=table, doubts=(*one.doubts, doubt))
    return {**readings, **moved}


def _refuse_overlap(tables: Mapping[str, pd.DataFrame], axis: str) -> None:
    for (earlier, before), (later, after) in pairwise(tables.items()):
        start_s, end_s = after[axis].min(), before[axis].max()
        if start_s >= end_s and start_s > before[axis].min():
            continue
        start, end = f"{start_s:g} s", f"{end_s:g} s"
        if axis == col.UNIX_TIME:
            start, end = str(moment_of(start_s) or start), str(moment_of(end_s) or end)
            remedy = "Leave out a copy, and list the logs of different cells separately."
        else:
            remedy = (
                "Files whose test time restarts are put in order by their dates: name that column "
                f"with `columns: {{{col.UNIX_TIME}: HEADER}}`, set `date_order` if day and month "
                "could be swapped, or list the files as separate logs."
            )
        raise InputError(
            f"{later} overlaps {earlier}: it starts at {start}, and the other ends at {end}. "
            f"{remedy}"
        )


def _continued(tables: list[pd.DataFrame], dated: bool) -> list[pd.DataFrame]:
    """Each table, shifted to go on from those before it."""
    shifted = [tables[0]]
    # Per column, its last value in a file's own numbering, and the shift that it was given.
    ends = {name: (_last(tables[0], name), 0.0) for name in _RUNNING if has_values(tables[0], name)}
    for before, table in pairwise(tables):
        resumed = table[col.TIME].min() >= before[col.TIME].max()
        gap_s = table[col.UNIX_TIME].min() - before[col.UNIX_TIME].max() if dated else None
        changes = {}
        for name in (name for name in _RUNNING if has_values(table, name)):
            shift = _shift(table, name, *ends[name], resumed, gap_s) if name in ends else 0.0
            changes[name] = table[name] + shift
            ends[name] = (_last(table, name), shift)
        shifted.append(table.assign(**changes))
    return shifted


def _shift(
    table: pd.DataFrame, name: str, last: float, shift: float, resumed: bool, gap_s: float | None
) -> float:
    """What to add to a column. A `resumed` file goes on in the test time of the one before."""
    first = float(table[name].dropna().iloc[0])
    if name == col.TIME:
        return 0.0 if gap_s is None else last + shift + gap_s - float(table[name].min())
    if name == col.NET_CAPACITY:
        if resumed and abs(first - last) < abs(first):
            return shift
        return last + shift - (0.0 if _counts_from_zero(table, first) else first)
    return shift if resumed and first >= last else last + shift + 1 - first


def _counts_from_zero(table: pd.DataFrame, first_ah: float) -> bool:
    """Whether the counter's first value is no more than one sample's charge."""
    if col.CURRENT not in table:
        return False
    interval_s = table[col.TIME].diff().median()
    # Twice, since the first interval of a file is not known exactly.
    return bool(
        abs(first_ah) <= 2 * abs(table[col.CURRENT].iloc[0]) * interval_s / SECONDS_PER_HOUR
    )


def _last(table: pd.DataFrame, name: str) -> float:
    values = table[name].dropna()
    return float(values.iloc[-1] if name == col.NET_CAPACITY else values.max())


def _gathered(remarks: Mapping[str, tuple[str, ...]]) -> list[str]:
    """Remarks on all files once, and the others under their file's name."""
    return [
        remark if all(remark in others for others in remarks.values()) else f"{name}: {remark}"
        for name, own in remarks.items()
        for remark in own
    ]


def _uneven_columns(tables: Mapping[str, pd.DataFrame]) -> list[str]:
    everything = col.in_table_order({name for table in tables.values() for name in table})
    return [
        f"{file}: it lacks {', '.join(missing)}, which other files have. Those fields are empty."
        for file, table in tables.items()
        if (missing := [name for name in everything if name not in table])
    ]
