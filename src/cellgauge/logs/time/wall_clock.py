"""A column of dates or epoch numbers to Unix time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cellgauge.arrays import Floats
from cellgauge.errors import InputError
from cellgauge.logs import table as col
from cellgauge.logs.columns.values import TYPICAL_ROWS, RawColumn, measured, numbers
from cellgauge.logs.findings import Findings
from cellgauge.logs.time.dates import date_readings, holds_dates, names_zone
from cellgauge.logs.units import SECONDS_PER_DAY, SECONDS_PER_HOUR

# Unix times from 2001 to 2096. No test lasts as long as the lower bound, 31 years.
UNIX_RANGE_S = (1e9, 4e9)
# What pandas holds at any resolution: the years 1685 to 2255.
CALENDAR_S = 9e9
# A spreadsheet counts days from 1900: these are 2000 and 2100, and a quarter of an hour.
SERIAL_RANGE_DAYS = (36526.0, 73051.0)
SERIAL_STEP_DAYS = 0.01
SERIAL_OF_1970_DAYS = 25569.0
# Day and month swapped turn a midnight into a jump of four weeks or more.
LONGEST_PAUSE_DAYS, SHORTEST_MISREAD_DAYS = 3.0, 26.0

DATE_FORM = "a date such as 2024-03-31 14:05:00"


@dataclass(frozen=True)
class WallClock:
    unix_s: Floats
    is_local: bool = False
    """Whether daylight saving may have moved it."""
    is_dated: bool = True
    """False where only its steps are sure, because day and month could be swapped."""


def typical(values: Floats) -> float:
    some = values[:: 1 + values.size // TYPICAL_ROWS]
    finite = some[np.isfinite(some)]
    return float(np.median(finite)) if finite.size else np.nan


def moment_of(unix_s: float) -> pd.Timestamp | None:
    """None beyond the calendar, as when a column of seconds holds microseconds."""
    return pd.Timestamp(round(unix_s), unit="s") if abs(unix_s) < CALENDAR_S else None


def read_wall_clock(column: RawColumn, order: str | None, findings: Findings) -> WallClock | None:
    """None if the column holds elapsed time, or text that is no date."""
    if holds_dates(column.fields):
        return _from_dates(column, order, findings)
    try:
        values = numbers(column)
    except InputError:
        return None
    if column.given_unit or (column.has_unit and "unix" in column.header.name):
        values = measured(column, findings)
        is_clock = column.name == col.UNIX_TIME or _is_unix(typical(values))
        return WallClock(values) if is_clock else None
    return _from_numbers(column, values, findings)


def _from_numbers(column: RawColumn, values: Floats, findings: Findings) -> WallClock | None:
    text, middle = column.header.text, typical(values)
    for symbol, per_second in (("s", 1.0), ("ms", 1e3), ("µs", 1e6), ("ns", 1e9)):
        # In 12 days an uptime in ms reaches the range of Unix seconds.
        is_other_unit = per_second == 1 and column.has_unit and not _is_seconds(column)
        if _is_unix(middle / per_second) and not is_other_unit:
            findings.notes.append(f"`{text}` was taken as Unix time in {symbol}.")
            return WallClock(values / per_second)
    if "date" in column.header.name and is_serial(values):
        findings.notes.append(f"`{text}` was taken as a spreadsheet's count of days.")
        unix_s = np.round((values - SERIAL_OF_1970_DAYS) * SECONDS_PER_DAY, 3)
        return WallClock(unix_s, is_local=True)
    return None


def _is_seconds(column: RawColumn) -> bool:
    return column.header.unit.lower().startswith(("s", "utc", "unix", "epoch"))


def is_serial(values: Floats) -> bool:
    """Whether numbers look like a spreadsheet's count of days."""
    in_range = SERIAL_RANGE_DAYS[0] < typical(values[:1]) < SERIAL_RANGE_DAYS[1]
    return in_range and typical(np.diff(values)) < SERIAL_STEP_DAYS


def _is_unix(time_s: float) -> bool:
    return UNIX_RANGE_S[0] < time_s < UNIX_RANGE_S[1]


def _from_dates(column: RawColumn, order: str | None, findings: Findings) -> WallClock:
    readings = date_readings(column.fields, order)
    unread = np.isnan(next(iter(readings.values()))) & column.fields.notna().to_numpy()
    if unread.any():
        expected = f"a date in the order {order}" if order else DATE_FORM
        raise column.refusal(column.fields.index[unread.argmax()], expected)
    text, is_local = column.header.text, not names_zone(column.fields)
    if is_local:
        findings.notes.append(f"Dates in `{text}` name no zone, and count as UTC.")
    fitting = _without_month_jumps(readings)
    name, unix_s = next(iter(fitting.items()))
    if len(fitting) == 1 and name != "ymd":
        findings.notes.append(f"Dates in `{text}` fit only the order {name}.")
    if not _agree(fitting):
        return WallClock(np.full(unix_s.size, np.nan), is_local, is_dated=False)
    return WallClock(unix_s, is_local, is_dated=len(fitting) == 1)


def _without_month_jumps(readings: dict[str, Floats]) -> dict[str, Floats]:
    """Drop the orders that jump by weeks, if another runs on smoothly."""
    if len(readings) == 1:
        return readings
    jumps_days = {
        name: np.abs(np.diff(unix_s[np.isfinite(unix_s)])).max(initial=0) / SECONDS_PER_DAY
        for name, unix_s in readings.items()
    }
    if min(jumps_days.values()) > LONGEST_PAUSE_DAYS:
        return readings
    return {name: readings[name] for name in readings if jumps_days[name] < SHORTEST_MISREAD_DAYS}


def _agree(readings: dict[str, Floats]) -> bool:
    """Whether the time between rows is the same in every order."""
    first, *others = readings.values()
    return all(np.nanmax(o - first) - np.nanmin(o - first) < SECONDS_PER_HOUR for o in others)
