"""One grid's rows under the log table's names and in its units, with what is odd about them."""

from __future__ import annotations

import pandas as pd

from cellgauge.errors import InputError
from cellgauge.logs import columns as col
from cellgauge.logs.clock import time_columns
from cellgauge.logs.findings import Findings
from cellgauge.logs.grid import Grid
from cellgauge.logs.headers import Layout, choose_columns
from cellgauge.logs.options import ReadOptions
from cellgauge.logs.values import RawColumn, measured

_CLOCKS = (col.TIME, col.UNIX_TIME)


def read_samples(layout: Layout, options: ReadOptions, findings: Findings) -> pd.DataFrame:
    """Indexed by the file's line or row. The current still has the file's sign."""
    headers = choose_columns(layout, options.columns, findings)
    cells = layout.grid.rows_below(layout.row).dropna(how="all")
    if cells.empty:
        return pd.DataFrame()
    for name in sorted(options.units.keys() - headers.keys()):
        findings.doubts.append(f"`units` names {name}, but no such column was found.")
    raw = {
        name: RawColumn(name, header, cells[header.position], layout.grid, options.units.get(name))
        for name, header in headers.items()
    }
    raw = _filled(raw, findings)
    times = time_columns(raw, findings)
    others = {name: measured(one, findings) for name, one in raw.items() if name not in _CLOCKS}
    table = pd.DataFrame(times | others, index=cells.index, copy=False)
    _report_blanks(table, layout.grid, findings)
    _report_steps_back(table[col.TIME], layout.grid, findings)
    return table


def _filled(raw: dict[str, RawColumn], findings: Findings) -> dict[str, RawColumn]:
    """Without the columns that hold nothing, unless the log cannot do without them."""
    filled = {name: column for name, column in raw.items() if not column.is_empty}
    has_time = any(name in filled for name in _CLOCKS)
    for name, column in raw.items():
        if name in filled:
            continue
        if name == col.VOLTAGE or (name in _CLOCKS and not has_time):
            raise InputError(
                f"column `{column.header.text}` is empty. "
                f"Choose another with `columns: {{{name}: HEADER}}`."
            )
        remarks = findings.doubts if name == col.CURRENT else findings.notes
        remarks.append(f"`{column.header.text}` is empty, and was left out.")
    return filled


def _report_blanks(table: pd.DataFrame, grid: Grid, findings: Findings) -> None:
    for name, values in table.filter([col.TIME, col.VOLTAGE, col.CURRENT]).items():
        if (blank := values.isna()).any():
            findings.doubts.append(
                f"{name} has no value in {blank.sum()} row(s), first at "
                f"{grid.place(blank.idxmax())}. Those fields are NaN."
            )


def _report_steps_back(time_s: pd.Series, grid: Grid, findings: Findings) -> None:
    steps_s = time_s.dropna().diff()
    if not (back_s := steps_s[steps_s < 0]).empty:
        findings.doubts.append(
            f"Time runs backwards in {len(back_s)} place(s), most by {-back_s.min():g} s at "
            f"{grid.place(back_s.idxmin())}. If it restarts with each step, name the total time "
            f"with `columns: {{{col.TIME}: HEADER}}`."
        )
