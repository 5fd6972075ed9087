"""One grid's rows under the log table's names and in its units, with what is odd about them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import pandas as pd

from cellgauge.errors import InputError
from cellgauge.logs import table as col
from cellgauge.logs.columns.batteries import one_battery
from cellgauge.logs.columns.counters import CANDIDATE
from cellgauge.logs.columns.field_units import without_field_units
from cellgauge.logs.columns.flow_direction import directions
from cellgauge.logs.columns.layout import Layout
from cellgauge.logs.columns.mapping import choose_columns
from cellgauge.logs.columns.sample_rows import sample_rows, without_layers
from cellgauge.logs.columns.temperatures import first_live_sensor, onto_measurements
from cellgauge.logs.columns.values import RawColumn, counts, measured
from cellgauge.logs.findings import Findings
from cellgauge.logs.grid import Grid
from cellgauge.logs.options import ReadOptions
from cellgauge.logs.plausibility import plausible
from cellgauge.logs.time.dates import duration_seconds, holds_durations
from cellgauge.logs.time.device_clocks import spread_over_ticks
from cellgauge.logs.time.elapsed import time_columns
from cellgauge.logs.time.repairs import mended, report_time
from cellgauge.logs.units import is_count
from cellgauge.support.arrays import Floats

# Up to this share of blank fields is the odd lost sample, which cleaning deals with.
FEW_BLANKS_SHARE = 0.05


def read_samples(layout: Layout, options: ReadOptions, findings: Findings) -> pd.DataFrame:
    """Indexed by the file's line or row. The current still has the file's sign."""
    headers, grid = choose_columns(layout, options.columns, findings), layout.grid
    fields, layers = without_layers(_fields(layout), layout)
    fields = fields if fields.empty else sample_rows(fields, headers, layout, findings)
    fields = fields if fields.empty else one_battery(fields, layout, options.only, findings)
    if fields.empty:
        return pd.DataFrame()
    if col.TIME in options.units and col.TIME not in headers:
        # The unit is then meant for whichever column gives the time.
        clock = next(name for name in reversed(col.CLOCKS) if name in headers)
        headers[col.TIME] = headers[clock] if clock == col.STEP_TIME else headers.pop(clock)
    for name in sorted(options.units.keys() - headers.keys()):
        findings.doubts.append(f"`units` names {name}, but no such column was found.")
    raw = [
        RawColumn(
            name, one, fields[one.position], grid, layout.profile, options.units.get(name), fields
        )
        for name, rivals in headers.items()
        for one in rivals
    ]
    filled = _filled([without_field_units(column, findings) for column in raw], findings)
    firsts = {name: rivals[0] for name, rivals in filled.items()}
    times = time_columns(firsts, options.date_order, findings)
    others = {k: v for k, v in _values(filled, options, findings) if v is not None}
    table = pd.DataFrame(times | others, index=fields.index, copy=False)
    table = table.assign(**{str(k): v for k, v in layers.items() if k not in table})
    table = onto_measurements(mended(table, grid, findings), findings)
    _refuse_no_whole_sample(table, grid)
    _report_blanks(table, grid, findings)
    table = plausible(table, firsts, layout, options.mend, findings)
    _refuse_no_whole_sample(table, grid)
    # A cycler logs twice at the end of a step, and not because its clock is coarse.
    ticks_s = (60.0,) if layout.profile.discharge_positive is not None else (1.0, 60.0)
    time_s = table[col.TIME].to_numpy()
    if (spread_s := spread_over_ticks(time_s, ticks_s, findings)) is not time_s:
        table = table.assign(
            **{n: table[n] + (spread_s - time_s) for n in table.filter([col.TIME, col.UNIX_TIME])}
        )
    report_time(table, grid, findings)
    return table


def _fields(layout: Layout) -> pd.DataFrame:
    head, row = layout.grid.head, layout.row
    # Read from below the units where that loses no column, so that numbers parse as numbers.
    skip_units = layout.has_unit_row and len(head[row + 1]) == len(head[row])
    return layout.grid.rows_below(row + skip_units)


def _filled(raw: list[RawColumn], findings: Findings) -> dict[str, list[RawColumn]]:
    """Without the columns that hold nothing, unless the log cannot do without them."""
    filled: dict[str, list[RawColumn]] = {}
    for column in raw:
        if not column.is_empty:
            filled.setdefault(column.name, []).append(column)
    has_time = any(name in filled for name in col.CLOCKS)
    for column in (column for column in raw if column.name not in filled):
        if column.name == col.VOLTAGE or (column.name in col.CLOCKS and not has_time):
            raise InputError(
                f"column `{column.header.text}` is empty. "
                f"Choose another with `columns: {{{column.name}: HEADER}}`."
            )
        remarks = findings.doubts if column.name == col.CURRENT else findings.notes
        remarks.append(f"`{column.header.text}` is empty, and was left out.")
    return filled


def _values(
    raw: Mapping[str, list[RawColumn]], options: ReadOptions, findings: Findings
) -> Iterator[tuple[str, Floats | None]]:
    for name, rivals in raw.items():
        first = rivals[0]
        if name in col.TEMPERATURES:
            yield name, first_live_sensor(rivals, findings)
        elif (
            name == col.NET_CAPACITY
            and name not in options.columns
            and "net" not in first.header.name
        ):
            yield from ((CANDIDATE + one.header.text, measured(one, findings)) for one in rivals)
        elif name == col.STATE:
            yield name, directions(first.fields, first.header.name)
        elif name == col.STEP_INDEX and _counts_rows(first):
            # Like a step's time, it restarts with each step.
            yield col.STEP_TIME, counts(first, findings)
        elif name == col.STEP_TIME and not {col.STEP, col.STEP_INDEX} & raw.keys():
            # Only its restarts matter, so its unit does not.
            is_text = holds_durations(first.fields)
            yield name, duration_seconds(first.fields) if is_text else counts(first, findings)
        elif name not in col.CLOCKS:
            yield name, (counts if is_count(name) else measured)(first, findings)


def _counts_rows(column: RawColumn) -> bool:
    """BDF's `Step Index` numbers the rows of a step. Cyclers and older BDF files number steps."""
    fields, is_bdf = column.fields, column.profile.name == "BDF"
    if not (is_bdf and "index" in column.header.name and fields.dtype.kind in "fiu"):
        return False
    rises = fields.diff().eq(1)
    return bool(rises.mean() > 0.5 and (rises | fields.eq(1)).iloc[1:].all())


def _refuse_no_whole_sample(table: pd.DataFrame, grid: Grid) -> None:
    parts = (table.iloc[:1], table)
    if not any((part[col.TIME].notna() & part[col.VOLTAGE].notna()).any() for part in parts):
        raise InputError(
            f"no row from {grid.place(table.index.min())} on has both a time and a voltage. Choose "
            f"other columns with `columns: {{{col.TIME}: HEADER, {col.VOLTAGE}: HEADER}}`."
        )


def _report_blanks(table: pd.DataFrame, grid: Grid, findings: Findings) -> None:
    for name, values in table.filter([col.TIME, col.VOLTAGE, col.CURRENT]).items():
        if (blank := values.isna()).any():
            few = blank.sum() <= max(1, FEW_BLANKS_SHARE * len(blank))
            (findings.notes if few else findings.doubts).append(
                f"{name} has no value in {blank.sum()} row(s), first at "
                f"{grid.place(blank.idxmax())}. Those fields are NaN."
            )
