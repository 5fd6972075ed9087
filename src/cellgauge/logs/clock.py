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
# Few logs are this slow, whereas one of 10 Hz or less in milliseconds looks it.
SLOW_STEP_S = 100.0


def time_columns(raw: Mapping[str, RawColumn], findings: Findings) -> dict[str, Floats]:
    """TIME, and UNIX_TIME where there is a wall clock."""
    elapsed, dated = raw.get(col.TIME), raw.get(col.UNIX_TIME)
    if elapsed is None or dated is None:
        return _from_one_column(elapsed or raw[col.UNIX_TIME], findings)
    time_s = measured(elapsed, findings)
    try:
        unix_s = _wall_clock(dated, findings)
    except InputError as error:
        findings.doubts.append(f"The wall clock was left out: {error}")
        return {col.TIME: time_s}
    if unix_s is None:
        findings.notes.append(f"`{dated.header.text}` holds no dates, and was left out.")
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
    if not column.has_unit and (step_s := _median(np.diff(time_s))) >= SLOW_STEP_S:
        findings.doubts.append(
            f"`{column.header.text}` names no unit, and as seconds its rows are {step_s:g} s "
            f"apart. Confirm or correct that with `units: {{{column.name}: s}}` or `ms`."
        )
    return {col.TIME: time_s}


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
    first = cells.dropna().head(9).astype("string")
    return bool(first.str.match(r"\s*\d+[-/.]\d+[-/.]\d+").mean() > 0.5) if len(first) else False


def _from_dates(column: RawColumn, findings: Findings) -> Floats:
    # Only ISO 8601 leaves no doubt about the order of day and month.
    dates = pd.to_datetime(column.cells, format="ISO8601", utc=True, errors="coerce")
    if (unread := dates.isna() & column.cells.notna()).any():
        raise column.refusal(unread.idxmax(), "a date such as 2024-03-31 14:05:00")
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
