"""Take faulty rows out of a log, and count them."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd
from pydantic import Field

from cellgauge.dataset import glitches
from cellgauge.dataset.cell import Cell
from cellgauge.dataset.cell_voltages import cells_in_series, logged_cells
from cellgauge.dataset.runs import column, has_values
from cellgauge.errors import InputError
from cellgauge.logs import table as col
from cellgauge.schema import Record
from cellgauge.support.arrays import Floats, Mask

NO_READING = "neither voltage nor current"
MISSING = "missing time, voltage or current"
IMPOSSIBLE_VOLTAGE = "impossible voltage"
IMPOSSIBLE_CURRENT = "impossible current"
REPEATED = "repeated row"
OUT_OF_ORDER = "time out of order"
VOLTAGE_SPIKE = "voltage spike"
CURRENT_SPIKE = "current spike"
TEMPERATURE_REPAIRED = "temperature repaired (row kept)"
CELL_VOLTAGE_BLANKED = "cell voltage blanked (row kept)"

# No cell test leaves this range. Sensors report faults outside it, such as −127 °C.
COLDEST_C, HOTTEST_C = -80.0, 150.0
# More rows than this behind the clock are a clock that was set back, not a glitch.
MOST_ROWS_BEHIND = 50


class Cleaning(Record):
    """Thresholds of the cleaning step."""

    voltage_margin_fraction: float = Field(default=0.3, gt=0, lt=1)
    """A voltage further outside the cell's limits than this share of the limit is impossible."""
    max_c_rate: float = Field(default=60.0, gt=0, le=10_000)
    """A larger current is impossible."""
    voltage_spike_fraction: float = Field(default=0.1, gt=0, le=10)
    """The smallest voltage spike, as a share of the span between the cell's limits."""
    current_spike_c_rate: float = Field(default=1.0, gt=0, le=10_000)
    """The smallest current spike."""
    temperature_spike_c: float = Field(default=5.0, gt=0, le=1000)
    """The smallest temperature spike."""
    temperature_hold_s: float = Field(default=600.0, ge=0, le=1e7)
    """How long the last good temperature stands in for a bad or missing one."""
    max_dropped_fraction: float = Field(default=0.1, ge=0, le=1)
    """Dropping more of a log's readings is an error: the settings are then the likelier fault."""


def clean(log: pd.DataFrame, cell: Cell, settings: Cleaning) -> tuple[pd.DataFrame, dict[str, int]]:
    """The good rows, and how many were dropped or repaired, by reason."""
    for name in (col.TIME, col.VOLTAGE):
        if not has_values(log, name):
            raise InputError(f"The log has no values for `{name}`. Check its `columns`.")
    table, repaired = _with_sound_temperatures(log.reset_index(drop=True), settings)
    if not has_values(table, col.CURRENT):
        table = table.drop(columns=col.CURRENT, errors="ignore")
    counts: dict[str, int] = {}
    for reason, is_faulty in _TESTS.items():
        if len(table) and (faulty := is_faulty(table, cell, settings)).any():
            counts[reason] = int(faulty.sum())
            table = table[~faulty]
    _refuse_heavy_loss(log, len(table), counts, cell, settings)
    if held := int(repaired[table.index].sum()):
        counts[TEMPERATURE_REPAIRED] = held
    table, blanked = _with_sound_cell_voltages(table.reset_index(drop=True), cell, settings)
    if blanked:
        counts[CELL_VOLTAGE_BLANKED] = blanked
    return table, counts


def _finite(table: pd.DataFrame, *names: str) -> Mask:
    return np.array([np.isfinite(column(table, name)) for name in names if name in table])


def _no_reading(table: pd.DataFrame, cell: Cell, settings: Cleaning) -> Mask:
    # Some loggers put the temperature on rows of its own.
    return np.asarray(~_finite(table, col.VOLTAGE, col.CURRENT).any(axis=0))


def _missing(table: pd.DataFrame, cell: Cell, settings: Cleaning) -> Mask:
    return np.asarray(~_finite(table, col.TIME, col.VOLTAGE, col.CURRENT).all(axis=0))


def _impossible_voltage(table: pd.DataFrame, cell: Cell, settings: Cleaning) -> Mask:
    voltage_v, margin = column(table, col.VOLTAGE), settings.voltage_margin_fraction
    low_v, high_v = cell.voltage_min_v * (1 - margin), cell.voltage_max_v * (1 + margin)
    return (voltage_v < low_v) | (voltage_v > high_v)


def _impossible_current(table: pd.DataFrame, cell: Cell, settings: Cleaning) -> Mask:
    return np.abs(column(table, col.CURRENT)) > settings.max_c_rate * cell.capacity_ah


def _repeated(table: pd.DataFrame, cell: Cell, settings: Cleaning) -> Mask:
    repeated = np.zeros(len(table), dtype=bool)
    if (np.diff(column(table, col.TIME)) <= 0).any():
        repeated[:] = table.filter([col.TIME, col.VOLTAGE, col.CURRENT]).duplicated()
    return repeated


def _out_of_order(table: pd.DataFrame, cell: Cell, settings: Cleaning) -> Mask:
    time_s = column(table, col.TIME)
    faulty = glitches.out_of_order(time_s)
    starts, stops = np.flatnonzero(np.diff(faulty, prepend=False, append=False)).reshape(-1, 2).T
    # Dropping a long stretch would splice the log, and its charge would go uncounted.
    if (long := starts[stops - starts > MOST_ROWS_BEHIND]).size:
        row = long[0] + np.argmax(np.diff(time_s[long[0] - 1 :]) < 0) if long[0] else 1
        raise InputError(
            f"Time steps back from {time_s[row - 1]:g} s to {time_s[row]:g} s at data row "
            f"{table.index[row] + 1}, and stays behind. Map a clock that runs through the whole "
            "file in `columns`, or split the file there."
        )
    return faulty


def _voltage_spike(table: pd.DataFrame, cell: Cell, settings: Cleaning) -> Mask:
    time_s, voltage_v = column(table, col.TIME), column(table, col.VOLTAGE)
    current_a = column(table, col.CURRENT) if col.CURRENT in table else None
    least_v = settings.voltage_spike_fraction * cell.window_v
    return glitches.voltage_spikes(time_s, voltage_v, current_a, cell, least_v)


def _current_spike(table: pd.DataFrame, cell: Cell, settings: Cleaning) -> Mask:
    time_s, voltage_v, current_a = (column(table, n) for n in (col.TIME, col.VOLTAGE, col.CURRENT))
    least_c_rate = settings.current_spike_c_rate
    return glitches.current_spikes(time_s, voltage_v, current_a, cell, least_c_rate)


# In order: each test sees only the rows that passed those before it.
_TESTS: dict[str, Callable[[pd.DataFrame, Cell, Cleaning], Mask]] = {
    NO_READING: _no_reading,
    MISSING: _missing,
    IMPOSSIBLE_VOLTAGE: _impossible_voltage,
    IMPOSSIBLE_CURRENT: _impossible_current,
    REPEATED: _repeated,
    OUT_OF_ORDER: _out_of_order,
    VOLTAGE_SPIKE: _voltage_spike,
    CURRENT_SPIKE: _current_spike,
}


def _with_sound_cell_voltages(
    log: pd.DataFrame, cell: Cell, settings: Cleaning
) -> tuple[pd.DataFrame, int]:
    """Blank what would pass for an empty cell. The row stays, for models that read no cells."""
    count, blanked = cells_in_series(log), np.zeros(len(log), dtype=bool)
    if count and cell.series not in (1, count):
        raise InputError(
            f"`cell.series` is {cell.series}, but the log's voltage is {count} times a cell's. "
            "Correct it, or the log's `columns`."
        )
    for name in logged_cells(log) if count else ():
        alike = log.filter([col.TIME, col.CURRENT]).assign(**{col.VOLTAGE: count * log[name]})
        sound = read = alike.dropna()
        for is_faulty in (_impossible_voltage, _voltage_spike):
            sound = sound[~is_faulty(sound, cell, settings)] if len(sound) else sound
        blanked[read.index.difference(sound.index)] = True
        log = log.assign(**{name: log[name].where(log.index.isin(sound.index))})
    return log, int(blanked.sum())


def _with_sound_temperatures(log: pd.DataFrame, settings: Cleaning) -> tuple[pd.DataFrame, Mask]:
    """The log with bad temperatures held or blanked, and the rows that this changed."""
    changed = np.zeros(len(log), dtype=bool)
    for name in col.TEMPERATURES:
        if has_values(log, name):
            read_c = column(log, name)
            sound_c = _held(column(log, col.TIME), read_c, settings)
            changed |= (sound_c != read_c) & ~(np.isnan(sound_c) & np.isnan(read_c))
            log = log.assign(**{name: sound_c})
    return log, changed


def _held(time_s: Floats, read_c: Floats, settings: Cleaning) -> Floats:
    good = (read_c > COLDEST_C) & (read_c < HOTTEST_C)
    spikes = glitches.excursion(time_s[good], read_c[good]) > settings.temperature_spike_c
    good[np.flatnonzero(good)[spikes]] = False
    # Rows before the first good reading take that one.
    source = np.maximum.accumulate(np.where(good, np.arange(len(good)), np.argmax(good)))
    fresh = good | (np.abs(time_s - time_s[source]) <= settings.temperature_hold_s)
    return np.where(good[source] & fresh, read_c[source], np.nan)


def _refuse_heavy_loss(
    log: pd.DataFrame, kept: int, counts: dict[str, int], cell: Cell, settings: Cleaning
) -> None:
    # Empty and repeated rows hold no reading that could be lost.
    lost = {reason: n for reason, n in counts.items() if reason not in (NO_READING, REPEATED)}
    dropped = sum(lost.values())
    if kept and dropped <= settings.max_dropped_fraction * (kept + dropped):
        return
    reason = max(lost or counts, key=counts.__getitem__)
    advice = "Check the log's `columns`"
    if reason == IMPOSSIBLE_VOLTAGE:
        advice = (
            f"The median voltage is {log[col.VOLTAGE].median():g} V, and the limits are "
            f"{cell.voltage_min_v:g} to {cell.voltage_max_v:g} V. Check the unit, and "
            "`cell.voltage_min_v` and `cell.voltage_max_v` (for a pack, also `cell.series`)"
        )
    elif reason == IMPOSSIBLE_CURRENT:
        advice = (
            f"The current reaches {log[col.CURRENT].abs().max():g} A on {cell.capacity_ah:g} Ah. "
            "Check the unit, `cell.capacity_ah` and `cleaning.max_c_rate`"
        )
    raise InputError(
        f"Cleaning would drop {dropped} of {kept + dropped} rows, most for: {reason}. {advice}; "
        f"or raise `cleaning.max_dropped_fraction` from {settings.max_dropped_fraction:g}."
    )
