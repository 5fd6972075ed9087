"""A column of dates or epoch numbers to Unix time."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cellgauge.errors import InputError
from cellgauge.logs import table as col
from cellgauge.logs.columns.values import TYPICAL_ROWS, RawColumn, is_whole, measured, numbers
from cellgauge.logs.findings import Findings
from cellgauge.logs.time.dates import date_readings, holds_dates, zones_s
from cellgauge.logs.units import SECONDS_PER_DAY, SECONDS_PER_HOUR
from cellgauge.support.arrays import Floats

# Unix times to 2096, from the eve of 2000, where many clocks start. No test lasts those 30 years.
UNIX_RANGE_S = (946_598_400.0, 4e9)
# No logger is slower than daily.
LONGEST_STEP_S = 1.5 * SECONDS_PER_DAY
# Zones are whole quarters of an hour, and this far from UTC at most.
ZONE_STEP_S, FARTHEST_ZONE_S = 900.0, 14 * SECONDS_PER_HOUR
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
    if not column.given_unit and (digits := _as_dates(column, values)) is not None:
        return _from_dates(replace(column, fields=digits), order, findings)
    if column.given_unit or (column.has_unit and "unix" in column.header.name):
        values = measured(column, findings)
        is_clock = column.name == col.UNIX_TIME or _is_unix(typical(values))
        return WallClock(values) if is_clock else None
    return _from_numbers(column, values, findings)


def _as_dates(column: RawColumn, values: Floats) -> pd.Series | None:
    """20250417113000 as text, and 20250417 where the header speaks of a date."""
    gain = 1e6 if "date" in column.header.name and typical(values) < 1e8 else 1.0
    if not 1970e10 < gain * typical(values) < 2100e10 or not is_whole(values):
        return None
    fields = pd.Series(gain * values, column.fields.index).map("{:.0f}".format, "ignore")
    return fields if holds_dates(fields) else None


def _from_numbers(column: RawColumn, values: Floats, findings: Findings) -> WallClock | None:
    text, middle = column.header.text, typical(values)
    for symbol, per_second in (("s", 1.0), ("ms", 1e3), ("µs", 1e6), ("ns", 1e9)):
        # An uptime reaches the range of Unix seconds in 11 days as ms, and 16 minutes as µs.
        is_other_unit = per_second == 1 and not _is_seconds(column, values)
        if _is_unix(middle / per_second) and not is_other_unit:
            findings.notes.append(f"`{text}` was taken as Unix time in {symbol}.")
            return WallClock(values / per_second)
    if "date" in column.header.name and is_serial(values):
        findings.notes.append(f"`{text}` was taken as a spreadsheet's count of days.")
        unix_s = np.round((values - SERIAL_OF_1970_DAYS) * SECONDS_PER_DAY, 3)
        return WallClock(unix_s, is_local=True)
    return None


def _is_seconds(column: RawColumn, values: Floats) -> bool:
    if not column.has_unit:
        return not typical(np.abs(np.diff(values[:TYPICAL_ROWS]))) > LONGEST_STEP_S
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
    text, zone_s = column.header.text, zones_s(column.fields)
    findings.zones_s.append(typical(zone_s))
    if is_local := bool(np.isnan(zone_s).all()):
        findings.notes.append(f"Dates in `{text}` name no zone, and count as UTC.")
    fitting = _without_month_jumps(readings)
    name, unix_s = next(iter(fitting.items()))
    if not is_local and (np.isnan(zone_s) & np.isfinite(unix_s)).any():
        unix_s = _in_named_zone(column, unix_s, zone_s, findings)
    if len(fitting) == 1 and name != "ymd":
        findings.notes.append(f"Dates in `{text}` fit only the order {name}.")
    if not _agree(fitting):
        return WallClock(np.full(unix_s.size, np.nan), is_local, is_dated=False)
    return WallClock(unix_s, is_local, is_dated=len(fitting) == 1)


def _in_named_zone(column: RawColumn, unix_s: Floats, zone_s: Floats, findings: Findings) -> Floats:
    """Dates with no zone get the one in which they join the others, or else the others' own."""
    rows = np.flatnonzero(np.isfinite(unix_s))
    bare, steps_s = np.isnan(zone_s[rows]), np.diff(unix_s[rows])
    seam = int(np.argmax(bare[1:] != bare[:-1]))
    usual_s = np.nan_to_num(typical(steps_s[bare[1:] == bare[:-1]]))
    ahead_s = (steps_s[seam] - usual_s) * (-1 if bare[seam] else 1)
    offset_s = ZONE_STEP_S * round(ahead_s / ZONE_STEP_S)
    if abs(offset_s) > FARTHEST_ZONE_S or abs(ahead_s - offset_s) > max(abs(usual_s), 2.0):
        offset_s = zone_s[rows[seam + bare[seam]]]
    findings.doubts.append(
        f"Only some dates in `{column.header.text}` name a zone; that changes at "
        f"{column.grid.place(column.fields.index[rows[seam + 1]])}. The others were taken to be in "
        f"UTC{offset_s / SECONDS_PER_HOUR:+g} h."
    )
    return np.where(np.isnan(zone_s), unix_s - offset_s, unix_s)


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
