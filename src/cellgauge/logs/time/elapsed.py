"""Test time and the wall clock, from whichever of them a file has."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from cellgauge.errors import InputError
from cellgauge.logs import table as col
from cellgauge.logs.columns.values import TYPICAL_ROWS, RawColumn, is_whole, measured, numbers
from cellgauge.logs.findings import Findings
from cellgauge.logs.time.dates import (
    duration_seconds,
    holds_durations,
    holds_two_parts,
    in_last_parts,
)
from cellgauge.logs.time.device_clocks import unwrapped, without_settings
from cellgauge.logs.time.repairs import without_clock_changes
from cellgauge.logs.time.wall_clock import DATE_FORM, WallClock, is_serial, read_wall_clock, typical
from cellgauge.logs.units import SECONDS_PER_DAY, Unit, find_unit, symbols_of, units_of
from cellgauge.support.arrays import Floats

# Units of time differ by a factor of 60 or more; drift and rounding, by less than this.
UNIT_TOLERANCE = 3.0
# Clocks are compared over stretches, so that neither rounding nor a pause decides.
STRETCH_S, MOST_STRETCHES = 300.0, 21
# In fewer rows than this, one pause can pass for another unit.
FEWEST_PACED_ROWS = 10
# Unlabelled steps outside this range are as likely hours, or milliseconds, as seconds.
LIKELY_STEP_S = (0.005, 200.0)

# A clock falls between fewer than this share of its rows.
FALLING_SHARE = 0.25

_SET_ORDER = "Set `date_order: dmy`, or mdy or ymd."


def time_columns(
    raw: Mapping[str, RawColumn], date_order: str | None, findings: Findings
) -> dict[str, Floats]:
    """TIME, and UNIX_TIME where there is a wall clock."""
    elapsed, dated = raw.get(col.TIME) or raw.get(col.STEP_TIME), raw.get(col.UNIX_TIME)
    if elapsed and dated and _is_no_clock(elapsed, dated, date_order):
        findings.notes.append(f"`{elapsed.header.text}` does not count up, and was left out.")
        elapsed = None
    column = _as_ticks(elapsed or raw[col.UNIX_TIME], findings)
    if own := read_wall_clock(column, date_order, findings):
        return _from_wall_clock(column, own, findings)
    if elapsed is None or dated is None:
        return {col.TIME: _elapsed_s(replace(column, name=col.TIME), None, findings)}
    elapsed, wall = column, read_wall_clock(dated, date_order, findings)
    if wall and _is_whole_days(wall.unix_s):
        if (within_s := _times_of_day_s(elapsed)) is not None:
            findings.notes.append(f"`{elapsed.header.text}` is the time of day of each date.")
            return _from_wall_clock(dated, replace(wall, unix_s=wall.unix_s + within_s), findings)
        wall = None
    if wall:
        wall = replace(wall, unix_s=without_settings(wall.unix_s, Findings()))
    time_s = _elapsed_s(elapsed, wall, findings)
    if wall is None:
        findings.notes.append(f"`{dated.header.text}` is no wall clock, and was left out.")
    return {col.TIME: time_s} | _unix_column(dated, wall, findings)


def _is_no_clock(elapsed: RawColumn, other: RawColumn, date_order: str | None) -> bool:
    """Whether it stands or counts down while the other time runs on, as a time left does."""
    if elapsed.name != col.TIME or elapsed.fields.dtype.kind not in "fiu":
        return False
    steps = np.diff(elapsed.fields.to_numpy(float, na_value=np.nan)[:TYPICAL_ROWS])
    moving = np.count_nonzero(np.abs(steps) > 0)
    if len(steps) < FEWEST_PACED_ROWS or np.count_nonzero(steps < 0) < FALLING_SHARE * moving:
        return False
    wall = read_wall_clock(other, date_order, Findings())
    times = (
        wall.unix_s
        if wall
        else duration_seconds(other.fields)
        if holds_durations(other.fields)
        else pd.to_numeric(other.fields, errors="coerce").to_numpy(float, na_value=np.nan)
    )
    return bool(
        np.count_nonzero(np.diff(times) < 0) < FALLING_SHARE * np.count_nonzero(np.diff(times) > 0)
    )


def _as_ticks(column: RawColumn, findings: Findings) -> RawColumn:
    if column.fields.dtype.kind not in "fiu":
        return column
    ticks = numbers(column)
    mended = unwrapped(ticks, column.header.text, findings)
    return (
        column
        if mended is ticks
        else replace(column, fields=pd.Series(mended, column.fields.index))
    )


def _times_of_day_s(column: RawColumn) -> Floats | None:
    if holds_two_parts(column.fields):
        within_s = 60 * _checked(column, in_last_parts(column.fields))
    elif holds_durations(column.fields):
        within_s = _checked(column, duration_seconds(column.fields))
    else:
        return None
    return within_s if np.nanmax(within_s) < SECONDS_PER_DAY else None


def _is_whole_days(unix_s: Floats) -> bool:
    return bool(np.isfinite(unix_s).any()) and not np.nansum(unix_s % SECONDS_PER_DAY)


def _unix_column(
    column: RawColumn, wall: WallClock | None, findings: Findings
) -> dict[str, Floats]:
    if wall and not wall.is_dated:
        findings.notes.append(
            f"`{column.header.text}` leaves the order of day and month open, so there is no "
            f"{col.UNIX_TIME}, which joining files needs. {_SET_ORDER}"
        )
    return {col.UNIX_TIME: wall.unix_s} if wall and wall.is_dated else {}


def _from_wall_clock(column: RawColumn, wall: WallClock, findings: Findings) -> dict[str, Floats]:
    if np.isnan(wall.unix_s).all():
        raise InputError(
            f"column `{column.header.text}`: dates such as `{column.fields.dropna().iloc[0]}` "
            f"leave the order of day and month open. {_SET_ORDER}"
        )
    findings.notes.append(
        f"`{column.header.text}` is a wall clock; test time counts from its earliest value."
    )
    wall = replace(wall, unix_s=without_settings(wall.unix_s, findings))
    steady_s = without_clock_changes(wall.unix_s, findings) if wall.is_local else wall.unix_s
    return {col.TIME: steady_s - np.nanmin(steady_s)} | _unix_column(column, wall, findings)


def _checked(column: RawColumn, seconds: Floats) -> Floats:
    if (unread := np.isnan(seconds) & column.fields.notna().to_numpy()).any():
        raise column.refusal(column.fields.index[unread.argmax()], "a time such as 26:05:00.5")
    return seconds


def _elapsed_s(column: RawColumn, wall: WallClock | None, findings: Findings) -> Floats:
    if holds_durations(column.fields):
        return _past_midnights(_checked(column, duration_seconds(column.fields)), wall, findings)
    if holds_two_parts(column.fields):
        return _from_two_parts(column, wall, findings)
    if column.given_unit:
        return without_settings(measured(column, findings), findings)
    values = numbers(column)
    if column.header.name == "runtime" and np.count_nonzero(np.diff(values) < 0) > max(
        2, FALLING_SHARE * len(values)
    ):
        raise InputError(
            f"column `{column.header.text}` counts down, like an estimate of the time left. Name "
            f"the clock with `columns: {{{col.TIME}: HEADER}}`. If this is one, set "
            f"`units: {{{col.TIME}: UNIT}}`."
        )
    seen = _unit_by_clock(values, wall.unix_s) if wall else None
    stated = find_unit(col.TIME, column.header.unit)
    if seen and stated and seen is not stated and values.size >= FEWEST_PACED_ROWS:
        raise _open_unit(column, f"is in {seen.symbol} by the wall clock, not {stated.symbol}")
    if seen and not column.has_unit:
        findings.notes.append(
            f"`{column.header.text}` names no unit; the wall clock shows it to be {seen.symbol}."
        )
        return values / seen.per_table_unit
    if not column.has_unit and not column.profile.base_units:
        _question_seconds(column, values, findings)
    return without_settings(measured(column, findings), findings)


def _from_two_parts(column: RawColumn, wall: WallClock | None, findings: Findings) -> Floats:
    """`11:30` is a time of day unless its header, the wall clock or its values say otherwise."""
    values = _checked(column, in_last_parts(column.fields))
    stated = {"hh:mm": "min", "h:mm": "min", "mm:ss": "s", "m:ss": "s"}.get(
        column.header.unit.lower(), ""
    )
    unit = find_unit(col.TIME, column.given_unit or stated or ("" if is_whole(values) else "s"))
    unit = unit or (_unit_by_clock(values, wall.unix_s) if wall else None)
    if not unit:
        # A stopwatch starts near zero, and runs past 23:59.
        if values[np.isfinite(values)][0] < 60 or np.nanmax(values) >= SECONDS_PER_DAY / 60:
            raise InputError(
                f"column `{column.header.text}` may hold minutes and seconds, or hours and "
                "minutes. "
                f"Set `units: {{{col.TIME}: s}}` for the first, or min for the second."
            )
        findings.doubts.append(
            f"`{column.header.text}` was taken as a time of day. If it holds minutes and seconds, "
            f"set `units: {{{col.TIME}: s}}`."
        )
    return _past_midnights(values / unit.per_table_unit if unit else 60 * values, wall, findings)


def _past_midnights(time_s: Floats, wall: WallClock | None, findings: Findings) -> Floats:
    """A time of day, or a duration that lost its days, falls from late evening to morning."""
    wraps = np.diff(time_s, prepend=time_s[:1]) < -0.95 * SECONDS_PER_DAY
    if not wraps.any() or np.nanmax(time_s) >= SECONDS_PER_DAY:
        return time_s
    remarks = findings.notes if wall else findings.doubts
    remarks.append(f"Time passes 24:00 and restarts {wraps.sum()} time(s); a day was added.")
    return time_s + SECONDS_PER_DAY * np.cumsum(wraps)


def _unit_by_clock(values: Floats, unix_s: Floats) -> Unit | None:
    """The unit in which `values` keep pace with the wall clock, if it runs long enough to tell."""
    steps, clock_steps_s = np.diff(values[:TYPICAL_ROWS]), np.diff(unix_s[:TYPICAL_ROWS])
    forward = (steps >= 0) & (clock_steps_s >= 0)
    steps, clock_steps_s = steps[forward], clock_steps_s[forward]
    shortest_s = 2.0 if np.any(clock_steps_s % 60) else 180.0
    if clock_steps_s.sum() < shortest_s:
        return None
    ticks = np.flatnonzero(clock_steps_s)
    count = int(np.clip(clock_steps_s.sum() / STRETCH_S, 1, min(MOST_STRETCHES, ticks.size)))
    starts = np.append(0, ticks[np.arange(1, count) * ticks.size // count])
    pace = typical(np.add.reduceat(steps, starts) / np.add.reduceat(clock_steps_s, starts))
    fits = (
        unit
        for unit in units_of(col.TIME)
        if 1 / UNIT_TOLERANCE < pace / unit.per_table_unit < UNIT_TOLERANCE
    )
    return next(fits, None)


def _question_seconds(column: RawColumn, values: Floats, findings: Findings) -> None:
    """With no wall clock, only the pace of the rows speaks for seconds."""
    if is_serial(values):
        raise _open_unit(column, f"looks like a spreadsheet's count of days, not {DATE_FORM}")
    steps = np.diff(values[:TYPICAL_ROWS])
    step = typical(np.abs(steps[steps != 0]))
    if step < LIKELY_STEP_S[0] or step > LIKELY_STEP_S[1]:
        raise _open_unit(column, f"names no unit, and its rows are {step:g} apart")
    findings.doubts.append(
        f"`{column.header.text}` names no unit, and as seconds its rows are {step:g} s apart. "
        f"Confirm or correct that with `units: {{{column.name}: UNIT}}`: {symbols_of(col.TIME)}."
    )


def _open_unit(column: RawColumn, fault: str) -> InputError:
    return InputError(
        f"column `{column.header.text}` {fault}. Set `units: {{{column.name}: UNIT}}` to one of "
        f"{symbols_of(col.TIME)}."
    )
