"""One check of a finished table, whatever its layout: could a battery have given this?"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from cellgauge.errors import InputError
from cellgauge.logs import table as col
from cellgauge.logs.columns.counters import CANDIDATE
from cellgauge.logs.columns.layout import Layout
from cellgauge.logs.columns.values import TYPICAL_ROWS, RawColumn, is_hot
from cellgauge.logs.faulty_readings import without_faults
from cellgauge.logs.findings import Findings
from cellgauge.logs.time.wall_clock import typical
from cellgauge.logs.units import SECONDS_PER_HOUR, Unit, find_unit, units_of
from cellgauge.support.arrays import Floats

# Fewer rows than this show nothing.
FEWEST_ROWS = 10
# From one nickel cell to a lorry's pack.
BATTERY_V = (0.5, 1500.0)
# A counter agrees with the current within this factor, once a unit is put right.
COUNTER_TOLERANCE = 1.3
# Rows that are further apart, or closer together, are more likely in another unit of time.
LIKELY_STEP_S = (1e-5, 100.0)
# Two batteries differ by this share of the voltage, and by so many times one's own change.
ZIGZAG_SHARE, ZIGZAG_FACTOR, MOST_IN_TURN = 0.003, 10.0, 8


def plausible(
    table: pd.DataFrame,
    raw: Mapping[str, RawColumn],
    layout: Layout,
    mend: bool,
    findings: Findings,
) -> pd.DataFrame:
    """Without the readings that no battery gave. The current still has the file's sign."""
    if len(table) < FEWEST_ROWS:
        return table
    if mend:
        table = without_faults(table, layout, findings)
    _check_one_battery(table, findings)
    if layout.profile.discharge_positive is None:
        _check_levels(table, raw, findings)
    _check_pace(table, raw)
    _check_counter(table, raw)
    return table


def _check_levels(table: pd.DataFrame, raw: Mapping[str, RawColumn], findings: Findings) -> None:
    voltage_v, column = typical(table[col.VOLTAGE].to_numpy()), raw[col.VOLTAGE]
    if not BATTERY_V[0] < voltage_v < BATTERY_V[1]:
        findings.doubts.append(
            f"`{column.header.text}` is typically {voltage_v:.4g} V, which is no battery's "
            "voltage. "
            f"Set `units: {{{col.VOLTAGE}: UNIT}}`, or `columns: {{{col.VOLTAGE}: HEADER}}`."
        )
    for name in table.filter(col.TEMPERATURES):
        if name in raw and not raw[name].given_unit and is_hot(values_c := table[name].to_numpy()):
            findings.doubts.append(
                f"{name} is typically {typical(values_c):.4g} °C, which is hot for a "
                "battery. If it "
                f"is in °F, set `units: {{{name}: degF}}`."
            )


def _check_one_battery(table: pd.DataFrame, findings: Findings) -> None:
    some = table.iloc[:TYPICAL_ROWS].dropna(subset=[col.VOLTAGE])
    voltage_v = some[col.VOLTAGE].to_numpy()

    def change(values: Floats, rows: int) -> float:
        return typical(np.abs(values[rows:] - values[:-rows]))

    next_v = change(voltage_v, 1)
    if not next_v > ZIGZAG_SHARE * abs(typical(voltage_v)):
        return
    for count in range(2, min(MOST_IN_TURN, len(some) // FEWEST_ROWS) + 1):
        if next_v > ZIGZAG_FACTOR * change(voltage_v, count):
            fault = f"voltage comes back to itself every {count} rows, as if batteries took turns"
            way_out = "Choose one with `only: {HEADER: VALUE}`, or give each a file of its own."
            if np.quantile(np.abs(np.diff(some[col.TIME].ffill().bfill())), 0.4) == 0:
                raise InputError(f"the {fault}, and those rows share their time. {way_out}")
            # A pulsed load explains it.
            if col.CURRENT not in some or not change(
                some[col.CURRENT].to_numpy(), 1
            ) > ZIGZAG_FACTOR * change(some[col.CURRENT].to_numpy(), count):
                findings.doubts.append(f"The {fault}. {way_out}")
            return


def _check_pace(table: pd.DataFrame, raw: Mapping[str, RawColumn]) -> None:
    time_s, column = table[col.TIME].to_numpy()[:TYPICAL_ROWS], raw.get(col.TIME)
    step_s = (np.fmax.reduce(time_s) - np.fmin.reduce(time_s)) / len(time_s)
    if column and not column.given_unit and 0 < step_s < LIKELY_STEP_S[0]:
        raise InputError(
            f"column `{column.header.text}`: rows would be {step_s:.2g} s apart, so its unit seems "
            f"wrong. Set `units: {{{col.TIME}: UNIT}}`, such as s."
        )


def _check_counter(table: pd.DataFrame, raw: Mapping[str, RawColumn]) -> None:
    """Refuse where the charge counter shows that time or current is in another unit."""
    names = [n for n in table if n.startswith(CANDIDATE) or n.endswith("capacity_ah")]
    counters = [raw.get(col.NET_CAPACITY if n.startswith(CANDIDATE) else n) for n in names]
    if (
        not names
        or not {col.CURRENT, col.TIME} <= raw.keys()
        or not all(one and one.has_unit for one in counters)
    ):
        return
    some = table.iloc[:TYPICAL_ROWS]
    steps_s = some[col.TIME].diff()
    moved_ah = (some[col.CURRENT].abs() * steps_s.clip(lower=0)).sum() / SECONDS_PER_HOUR
    sizes_ah = some[names].abs()
    # A fall to less than half is a reset.
    counted_ah = some[names].diff().abs().where(sizes_ah >= sizes_ah.shift() / 2).sum()
    counted_ah = counted_ah.sum() if col.CHARGE_COUNTER in names else counted_ah.max()
    if not (moved_ah > 0 and counted_ah > 0):
        return
    is_odd_pace = col.UNIX_TIME not in table and typical(steps_s.to_numpy()) >= LIKELY_STEP_S[1]
    is_unsure_time = col.UNIX_TIME not in table and not raw[col.TIME].has_unit
    suspects = {col.CURRENT: not raw[col.CURRENT].has_unit, col.TIME: is_odd_pace or is_unsure_time}
    for name in sorted(suspects, key=lambda name: name != col.TIME or not is_odd_pace):
        column = raw[name]
        unit = _unit_by_counter(column, moved_ah / counted_ah)
        if suspects[name] and unit and not column.given_unit:
            raise InputError(
                f"column `{column.header.text}`: current and time give {moved_ah:.4g} Ah where the "
                f"counter shows {counted_ah:.4g} Ah, so it seems to be in {unit.symbol}. Set "
                f"`units: {{{name}: {unit.symbol}}}`, or else the unit that it is in."
            )


def _unit_by_counter(column: RawColumn, excess: float) -> Unit | None:
    read_as = find_unit(column.name, column.header.unit) or units_of(column.name)[0]
    for unit in units_of(column.name):
        rest = excess * read_as.per_table_unit / unit.per_table_unit
        if unit is not read_as and 1 / COUNTER_TOLERANCE < rest < COUNTER_TOLERANCE:
            return unit
    return None
