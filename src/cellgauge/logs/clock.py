"""Test time and the wall clock, from whichever of them a file has."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from cellgauge.arrays import Floats
from cellgauge.errors import InputError
from cellgauge.logs import columns as col
from cellgauge.logs.findings import Findings
from cellgauge.logs.units import symbols_of
from cellgauge.logs.values import RawColumn, measured, numbers

# Unix times from 2001 to 2096. No test lasts as long as the lower bound, 31 years.
UNIX_RANGE_S = (1e9, 4e9)
# A wall clock is often rounded to the minute.
CLOCK_TOLERANCE_S = 120.0
# A spreadsheet counts days from 1900: these are 2000 and 2100, and a quarter of an hour.
SERIAL_RANGE_DAYS = (36526.0, 73051.0)
SERIAL_STEP_DAYS = 0.01

_SAMPLE_ROWS = 9
_DATE_FORM = "a date such as 2024-03-31 14:05:00"


def time_columns(raw: Mapping[str, RawColumn], findings: Findings) -> dict[str, Floats]:
    """TIME, and UNIX_TIME where there is a wall clock."""
    elapsed, dated = raw.get(col.TIME), raw.get(col.UNIX_TIME)
    if elapsed is None or dated is None:
        return _from_one_column(elapsed or raw[col.UNIX_TIME], findings)
    time_s = measured(elapsed, findings)
    unix_s = _wall_clock(dated, findings) if _is_readable(dated.cells) else None
    if unix_s is None:
        findings.doubts.append(
            f"`{dated.header.text}` was left out: `{dated.cells.dropna().iloc[0]}` is neither "
            f"Unix time nor {_DATE_FORM}. Joining files by date needs one of them."
        )
        _doubt_unlabelled(elapsed, time_s, findings)
        return {col.TIME: time_s}
    _compare_clocks(elapsed, time_s, unix_s, findings)
    return {col.TIME: time_s, col.UNIX_TIME: unix_s}


def _from_one_column(column: RawColumn, findings: Findings) -> dict[str, Floats]:
    unix_s = _wall_clock(column, findings)
    if unix_s is not None:
        findings.notes.append(
            f"`{column.header.text}` is a wall clock; test time counts from its earliest value."
        )
        return {col.TIME: unix_s - np.nanmin(unix_s), col.UNIX_TIME: unix_s}
    time_s = measured(replace(column, name=col.TIME), findings)
    _doubt_unlabelled(column, time_s, findings)
    return {col.TIME: time_s}


def _doubt_unlabelled(column: RawColumn, time_s: Floats, findings: Findings) -> None:
    """With no wall clock, nothing in a log tells seconds from minutes or milliseconds."""
    if column.has_unit:
        return
    start, step = _median(time_s[:1]), _median(np.diff(time_s))
    if SERIAL_RANGE_DAYS[0] < start < SERIAL_RANGE_DAYS[1] and step < SERIAL_STEP_DAYS:
        raise InputError(
            f"column `{column.header.text}`: `{start}` looks like a spreadsheet's count of days. "
            f"Save it as {_DATE_FORM}, or set `units: {{{column.name}: s}}` if it is in seconds."
        )
    findings.doubts.append(
        f"`{column.header.text}` names no unit, and as seconds its rows are {step:g} s apart. "
        f"Confirm or correct that with `units: {{{column.name}: UNIT}}`: {symbols_of(col.TIME)}."
    )


def _is_readable(cells: pd.Series) -> bool:
    """Whether a clock is in a known form. If so, a field that departs from it is a fault."""
    first = cells.dropna().head(_SAMPLE_ROWS).astype("string")
    readable = _iso_dates(first).notna() | pd.to_numeric(first, errors="coerce").notna()
    return bool(readable.any())


def _wall_clock(column: RawColumn, findings: Findings) -> Floats | None:
    """Unix time in seconds, or None if the column holds elapsed time."""
    if _holds_dates(column.cells):
        return _from_dates(column, findings)
    if column.has_unit:
        is_stated = column.name == col.UNIX_TIME and "timestamp" not in column.header.name
        values = measured(column, findings)
        is_clock = _is_unix(_median(values)) or (is_stated and np.isfinite(values).any())
        return values if is_clock else None
    values = numbers(column)
    for symbol, per_second in (("s", 1.0), ("ms", 1e3), ("µs", 1e6)):
        if _is_unix(_median(values) / per_second):
            findings.notes.append(f"`{column.header.text}` was taken as Unix time in {symbol}.")
            return values / per_second
    return None


def _is_unix(time_s: float) -> bool:
    return UNIX_RANGE_S[0] < time_s < UNIX_RANGE_S[1]


def _holds_dates(cells: pd.Series) -> bool:
    if cells.dtype.kind in "fiu":
        return False
    first = cells.dropna().head(_SAMPLE_ROWS).astype("string")
    return bool(first.str.match(r"\s*\d+[-/.]\d+[-/.]\d+").mean() > 0.5) if len(first) else False


def _iso_dates(cells: pd.Series) -> pd.Series:
    # Only ISO 8601 leaves no doubt about the order of day and month.
    return pd.to_datetime(cells, format="ISO8601", utc=True, errors="coerce")


def _from_dates(column: RawColumn, findings: Findings) -> Floats:
    dates = _iso_dates(column.cells)
    if (unread := dates.isna() & column.cells.notna()).any():
        raise column.refusal(unread.idxmax(), _DATE_FORM)
    findings.notes.append(f"Dates in `{column.header.text}` count as UTC unless they name a zone.")
    since_epoch = dates - pd.Timestamp(0, unit="s", tz="UTC")
    return np.asarray(since_epoch / pd.Timedelta(seconds=1), dtype=float)


def _compare_clocks(elapsed: RawColumn, time_s: Floats, unix_s: Floats, findings: Findings) -> None:
    both = np.isfinite(time_s) & np.isfinite(unix_s)
    steps_s, clock_steps_s = np.diff(time_s[both]), np.diff(unix_s[both])
    span_s, clock_span_s = steps_s.sum(), clock_steps_s.sum()
    # Units of time differ by a factor of 60 or more; pauses and drift, by far less.
    if not elapsed.has_unit and clock_span_s >= 2 and not 1 / 30 < span_s / clock_span_s < 30:
        raise InputError(
            f"column `{elapsed.header.text}` names no unit, and advances by {span_s:g} while the "
            f"wall clock advances by {clock_span_s:g} s. Set `units: {{{col.TIME}: UNIT}}` to "
            f"one of {symbols_of(col.TIME)}."
        )
    slips_s = clock_steps_s - steps_s
    if (jumps := np.flatnonzero(np.abs(slips_s) > CLOCK_TOLERANCE_S)).size:
        row = elapsed.cells.index[both][jumps[0] + 1]
        findings.doubts.append(
            f"The wall clock jumps against test time in {jumps.size} place(s), first by "
            f"{slips_s[jumps[0]]:+.0f} s at {elapsed.grid.place(row)}: a pause, or a clock "
            "change. Test time was kept as it is."
        )


def _median(values: Floats) -> float:
    finite = values[np.isfinite(values)]
    return float(np.median(finite)) if finite.size else np.nan
