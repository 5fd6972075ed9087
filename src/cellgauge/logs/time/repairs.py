"""Mend a time axis where the cause is plain, and report what stays odd about it."""

from __future__ import annotations

import numpy as np
import pandas as pd

from cellgauge.logs import table as col
from cellgauge.logs.columns.counters import step_starts
from cellgauge.logs.columns.values import TYPICAL_ROWS
from cellgauge.logs.findings import Findings
from cellgauge.logs.grid import Grid
from cellgauge.logs.time.wall_clock import moment_of, typical
from cellgauge.logs.units import SECONDS_PER_HOUR
from cellgauge.support.arrays import Floats, Mask

# A wall clock is often rounded to the minute.
CLOCK_TOLERANCE_S = 120.0
# Above this share of rows that go back, a file lists the newest first.
NEWEST_FIRST_SHARE = 0.9
# Time that restarts at more than this share of the steps restarts at all of them.
STEP_TIME_SHARE = 0.75
# Clocks change in these months, on a Sunday before this hour.
CHANGE_MONTHS, CHANGE_BEFORE_HOUR = (3, 4, 9, 10, 11), 5


def without_clock_changes(local_s: Floats, findings: Findings) -> Floats:
    """Local time without the hours that daylight saving added or took away."""
    steps_s = np.diff(local_s, prepend=local_s[:1])
    usual_s = abs(typical(steps_s[1:]))
    if not usual_s < SECONDS_PER_HOUR / 2:
        return local_s
    off_s = np.abs(np.abs(steps_s - usual_s) - SECONDS_PER_HOUR)
    rows = np.flatnonzero(off_s <= max(usual_s / 2, 2.0))
    rows = rows[[_is_change_night(local_s[row]) for row in rows]] if rows.size else rows
    if not rows.size:
        return local_s
    shifts_s = np.zeros(local_s.size)
    shifts_s[rows] = np.sign(steps_s[rows]) * SECONDS_PER_HOUR
    findings.doubts.append(
        f"The wall clock jumps by an hour at {moment_of(local_s[rows[0]])}, "
        "as for daylight saving, and that hour was taken out of test time. If it was a real "
        "gap, write the dates with a zone."
    )
    return local_s - np.cumsum(shifts_s)


def _is_change_night(local_s: float) -> bool:
    if (moment := moment_of(local_s)) is None:
        return False
    is_sunday = moment.weekday() == 6
    return is_sunday and moment.month in CHANGE_MONTHS and moment.hour < CHANGE_BEFORE_HOUR


def mended(table: pd.DataFrame, grid: Grid, findings: Findings) -> pd.DataFrame:
    """Oldest row first, and time that runs on where the file restarts it."""
    time_s = table[col.TIME].to_numpy()
    back = np.count_nonzero(time_s[1:] < time_s[:-1])
    if not back:
        return table
    if back > 1 and back > NEWEST_FIRST_SHARE * np.count_nonzero(time_s[1:] != time_s[:-1]):
        findings.notes.append("The file lists the newest row first, and was turned round.")
        if col.UNIX_TIME not in table:
            findings.doubts.append(
                "Time falls from row to row, so the rows were turned round. If it is a countdown, "
                f"that is wrong: name the clock with `columns: {{{col.TIME}: HEADER}}`."
            )
        return table.iloc[::-1]
    table = _without_stray_zeros(table, grid, findings)
    return _run_on(table, grid, findings)


def _without_stray_zeros(table: pd.DataFrame, grid: Grid, findings: Findings) -> pd.DataFrame:
    time_s = table[col.TIME]
    before_s = time_s.shift()
    zeros = time_s.eq(0) & before_s.gt(0)
    if not zeros.any() or not time_s.shift(-1)[zeros].gt(before_s[zeros]).all():
        return table
    findings.doubts.append(
        f"Time falls to zero for a single row in {zeros.sum()} place(s), first at "
        f"{grid.place(zeros.idxmax())}. Each was given the time of the row before."
    )
    return table.assign(**{col.TIME: time_s.mask(zeros, before_s)})


def _run_on(table: pd.DataFrame, grid: Grid, findings: Findings) -> pd.DataFrame:
    time_s = table[col.TIME].ffill().to_numpy()
    before_s, starts = np.append(time_s[0], time_s[:-1]), step_starts(table)
    restarts = _restarts(time_s, before_s, starts)
    if not restarts.any():
        return table
    if starts[restarts].all() and restarts.sum() > STEP_TIME_SHARE * starts.sum():
        restarts = starts
        findings.notes.append("Time restarts with each step, and was added up.")
    else:
        findings.doubts.append(
            f"Time restarts in {restarts.sum()} place(s), first at "
            f"{grid.place(table.index[restarts.argmax()])}, and was made to run on with no gap. "
            f"If the file has a total time, name it with `columns: {{{col.TIME}: HEADER}}`."
        )
    offsets_s = np.cumsum(np.where(restarts, before_s, 0.0))
    return table.assign(**{col.TIME: table[col.TIME] + offsets_s})


def _restarts(time_s: Floats, before_s: Floats, starts: Mask) -> Mask:
    """Where time falls to within a few samples of zero, and goes on from there."""
    steps_s = time_s - before_s
    forward_s = steps_s[steps_s > 0]
    longest_s = np.quantile(forward_s, 0.99) if forward_s.size else 0.0
    stays = np.append(time_s[1:], -np.inf) <= before_s
    halved = time_s < before_s / 2
    near_zero = time_s <= 2 * longest_s
    at_step = starts & (near_zero | halved)
    return np.asarray((steps_s < 0) & (at_step | (stays & halved & near_zero)))


def report_time(table: pd.DataFrame, grid: Grid, findings: Findings) -> None:
    time_s = table[col.TIME].dropna() if table[col.TIME].hasnans else table[col.TIME]
    before_s, after_s = time_s.to_numpy()[:-1], time_s.to_numpy()[1:]
    if back := np.count_nonzero(after_s < before_s):
        steps_s = after_s - before_s
        findings.doubts.append(
            f"Time runs backwards in {back} place(s), most by {-steps_s.min():g} s at "
            f"{grid.place(time_s.index[steps_s.argmin() + 1])}. The rows stay as they are."
        )
    if repeats := np.count_nonzero(after_s == before_s):
        findings.notes.append(f"{repeats} row(s) repeat the time of the row before.")
    some = slice(None, None, 1 + after_s.size // TYPICAL_ROWS)
    if (usual_s := typical(after_s[some] - before_s[some])) > 2 * SECONDS_PER_HOUR:
        findings.doubts.append(
            f"Rows are typically {usual_s:g} s apart, so the unit of time may be wrong. "
            f"If so, set `units: {{{col.TIME}: UNIT}}`."
        )
    if col.UNIX_TIME in table:
        _compare_clocks(table, grid, findings)


def _compare_clocks(table: pd.DataFrame, grid: Grid, findings: Findings) -> None:
    slips_s = (table[col.UNIX_TIME] - table[col.TIME]).dropna().diff()
    jumps_s = slips_s[slips_s.abs() > CLOCK_TOLERANCE_S]
    hours = (jumps_s.abs() - SECONDS_PER_HOUR).abs() < CLOCK_TOLERANCE_S
    for row in jumps_s.index[hours]:
        if _is_change_night(table[col.UNIX_TIME].loc[row]):
            findings.notes.append(f"The wall clock changes by an hour at {grid.place(row)}.")
            jumps_s = jumps_s.drop(row)
    if not jumps_s.empty:
        findings.doubts.append(
            f"The wall clock jumps against test time in {len(jumps_s)} place(s), first by "
            f"{jumps_s.iloc[0]:+.0f} s at {grid.place(jumps_s.index[0])}: a pause, or a clock "
            "change. Test time was kept as it is."
        )
