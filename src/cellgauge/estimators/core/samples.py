"""A log as a device sees it: whole ms, µV, µA and m°C, with the impossible rows refused.

Estimators get nothing but these samples, so no label and no charge counter can reach them.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import Annotated, Any, Literal, Protocol, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import Field, model_validator

from cellgauge.dataset.cell import MOST_IN_SERIES, Cell
from cellgauge.dataset.cell_voltages import logged_cells
from cellgauge.errors import InputError
from cellgauge.logs import table as col
from cellgauge.schema import Record
from cellgauge.support.arrays import Floats, Ints, Mask
from cellgauge.support.jit import jit

Sensor = Literal["voltage_v", "current_a", "temperature_c"]
SENSORS: tuple[Sensor, ...] = ("voltage_v", "current_a", "temperature_c")
STEPS_PER_UNIT: dict[Sensor, float] = {"voltage_v": 1e6, "current_a": 1e6, "temperature_c": 1e3}
C_NAMES = dict(zip(SENSORS, ("voltage_uv", "current_ua", "temperature_mdegc"), strict=True))
# The first of these that a log fills is read.
LOG_COLUMNS: dict[Sensor, tuple[str, ...]] = {
    "voltage_v": (col.VOLTAGE,),
    "current_a": (col.CURRENT,),
    "temperature_c": (col.SURFACE_TEMPERATURE, col.AMBIENT_TEMPERATURE),
}

NOT_MEASURED = -(2**31)
MAX_ELAPSED_MS = 2**32 - 1
MAX_GAP_S = 3600.0
# What 32 bits hold in µV or µA.
MAX_READING = 2147.0
# Loggers swap neighbouring rows. A longer step back is a second test or a broken clock.
MAX_STEP_BACK_S = 60.0
# Rows are converted a block at a time, which stays in the cache and keeps a long log small.
BLOCK_ROWS = 8192

GapSeconds = Annotated[float, Field(gt=0, le=MAX_ELAPSED_MS / 1000)]
# Rows of (elapsed_ms, voltage_uv, current_ua, temperature_mdegc): C's cg_sample. For a per-cell
# model, each cell's µV follow, and the samples have the further field CELL_VOLTAGES.
Readings = Ints
Samples = NDArray[Any]
_STEPS = tuple(float(STEPS_PER_UNIT[sensor]) for sensor in SENSORS)
SAMPLE_DTYPE = np.dtype(
    [
        (name, float)
        for name in ("elapsed_s", "counted_s", *SENSORS, "mean_current_a", "feeder_soc_percent")
    ]
)
CELL_VOLTAGES = "cell_voltage_v"


class Sample(Protocol):
    """One record of `Samples`, as a compiled step reads it."""

    elapsed_s: float
    counted_s: float
    """The elapsed time, or zero across a gap."""
    voltage_v: float
    current_a: float
    temperature_c: float
    mean_current_a: float
    """Over the elapsed time: `current_a`, or zero across a gap."""
    feeder_soc_percent: float


class Limits(Record):
    """Lowest and highest readings that a working sensor can give."""

    voltage_v: tuple[float, float]
    current_a: tuple[float, float]
    temperature_c: tuple[float, float] = (-80.0, 150.0)
    max_gap_s: GapSeconds = MAX_GAP_S
    """Over a longer time between samples, the cell is taken to have rested."""
    cell_count: int = Field(default=0, ge=0, le=MOST_IN_SERIES)
    """How many cell voltages a sample must hold. They share the range of `voltage_v` equally."""
    assumed_temperature_c: float | None = Field(default=None, ge=-80, le=150)
    """Stands in where no temperature is measured, or an impossible one."""

    @classmethod
    def of(cls, cell: Cell, max_gap_s: float = MAX_GAP_S) -> Self:
        """Wide enough for any abuse, narrow enough to catch an open wire or a wrong unit."""
        highest_a = min(100 * cell.capacity_ah, MAX_READING)
        return cls(
            voltage_v=(0.5 * cell.voltage_min_v, min(1.25 * cell.voltage_max_v, MAX_READING)),
            current_a=(-highest_a, highest_a),
            max_gap_s=max_gap_s,
        )

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        for sensor in SENSORS:
            low, high = getattr(self, sensor)
            if not -MAX_READING <= low < high <= MAX_READING:
                raise ValueError(f"`{sensor}` must rise and stay within ±{MAX_READING:g}.")
        return self

    def in_steps(self, sensor: Sensor) -> tuple[int, int]:
        low, high = getattr(self, sensor)
        return round(low * STEPS_PER_UNIT[sensor]), round(high * STEPS_PER_UNIT[sensor])

    def cell_range_uv(self) -> tuple[int, int]:
        low_uv, high_uv = self.in_steps("voltage_v")
        return low_uv // self.cell_count, high_uv // self.cell_count

    @property
    def max_gap_ms(self) -> int:
        return round(self.max_gap_s * 1000)


def blocks(count: int) -> Iterator[slice]:
    return (slice(first, first + BLOCK_ROWS) for first in range(0, count, BLOCK_ROWS))


def column_for(log: pd.DataFrame, sensor: Sensor) -> str | None:
    filled = (name for name in LOG_COLUMNS[sensor] if col.has_values(log, name))
    return next(filled, None)


def readings_of(
    log: pd.DataFrame, sensors: Collection[Sensor], limits: Limits, stand_in_c: float | None = None
) -> tuple[Readings, Mask]:
    """The rows that a device would accept, and which those are. Other sensors are not read.

    `stand_in_c`, or else the assumed temperature, replaces a failed thermometer's readings.
    """
    stand_in_c = limits.assumed_temperature_c if stand_in_c is None else stand_in_c
    time_s = _numbers(log, col.TIME)
    accepted = np.isfinite(time_s)
    readings = np.full((len(log), 1 + len(SENSORS)), NOT_MEASURED, dtype=np.int64, order="F")
    for sensor in sensors:
        assumed = limits.assumed_temperature_c if sensor == "temperature_c" else None
        values, steps = _sensor_values(log, sensor, assumed), readings[:, 1 + SENSORS.index(sensor)]
        if sensor == "temperature_c" and stand_in_c is not None:
            values = np.where(failed_temperatures(log, limits), stand_in_c, values)
        possible, (low, high) = np.zeros(len(log), dtype=bool), limits.in_steps(sensor)
        for rows in blocks(len(log)):
            read = np.rint(values[rows] * STEPS_PER_UNIT[sensor])
            possible[rows] = (read >= low) & (read <= high)
            steps[rows] = np.where(possible[rows], read, NOT_MEASURED)
        if len(log) and not possible.any():
            raise InputError(_all_refused(log, sensor, limits))
        accepted &= possible
    if limits.cell_count:
        cells_uv = _cell_voltages_uv(log, limits)
        accepted &= (cells_uv != NOT_MEASURED).all(axis=1)
        readings = np.hstack([readings, cells_uv])
    if not accepted.all():
        readings = readings[accepted]
    _write_elapsed_ms(time_s, accepted, readings[:, 0])
    return readings, accepted


def failed_temperatures(log: pd.DataFrame, limits: Limits) -> Mask:
    """The rows whose temperature is impossible, or is missing where none is assumed."""
    values = _sensor_values(log, "temperature_c", limits.assumed_temperature_c)
    read = np.rint(values * STEPS_PER_UNIT["temperature_c"])
    low, high = limits.in_steps("temperature_c")
    failed: Mask = ~((read >= low) & (read <= high))
    return failed


def samples_of(readings: Readings, limits: Limits) -> Samples:
    """Readings in the units that estimators work in. An absent sensor reads zero."""
    if limits.cell_count:
        # First, or numba would take the record for a subtype of the plain one, and warn.
        fields = [(CELL_VOLTAGES, float, (limits.cell_count,)), *SAMPLE_DTYPE.descr]
        samples = np.zeros(len(readings), dtype=fields)
        samples[CELL_VOLTAGES] = readings[:, 1 + len(SENSORS) :] / STEPS_PER_UNIT["voltage_v"]
    else:
        samples = np.zeros(len(readings), dtype=SAMPLE_DTYPE)
    _convert(readings, limits.max_gap_ms, samples)
    return samples


@jit
def _convert(readings: Readings, max_gap_ms: int, samples: Samples) -> None:
    for row in range(len(samples)):
        sample, rested = samples[row], readings[row, 0] > max_gap_ms
        sample.elapsed_s = readings[row, 0] / 1000
        sample.voltage_v = _in_units(readings[row, 1], _STEPS[0])
        sample.current_a = _in_units(readings[row, 2], _STEPS[1])
        sample.temperature_c = _in_units(readings[row, 3], _STEPS[2])
        sample.counted_s = 0.0 if rested else sample.elapsed_s
        sample.mean_current_a = 0.0 if rested else sample.current_a


@jit
def _in_units(steps: int, steps_per_unit: float) -> float:
    return 0.0 if steps == NOT_MEASURED else steps / steps_per_unit


def between_steps(threshold: float, sensor: Sensor) -> float:
    """Move a threshold half a step off the readings, so that float32 decides as float64 does."""
    return (round(threshold * STEPS_PER_UNIT[sensor]) + 0.5) / STEPS_PER_UNIT[sensor]


def cell_columns(log: pd.DataFrame, count: int) -> list[str]:
    """The log's cell voltages, which must be `count` in number."""
    names = logged_cells(log)
    if len(names) != count:
        raise InputError(
            f"the model needs {count} cell voltages, `{col.cell_voltage_column(1)}` to "
            f"`{col.cell_voltage_column(count)}`, and the log has {len(names) or 'none'}. Name "
            "them under `columns`, or use `ekf`, which reads only the terminals."
        )
    return names


def _cell_voltages_uv(log: pd.DataFrame, limits: Limits) -> Ints:
    """Shape (rows, cells), with NOT_MEASURED for what is missing or impossible."""
    low_uv, high_uv = limits.cell_range_uv()
    cells_uv = np.full((len(log), limits.cell_count), NOT_MEASURED, dtype=np.int64)
    for index, name in enumerate(cell_columns(log, limits.cell_count) if len(log) else ()):
        read_uv = np.rint(_numbers(log, name) * STEPS_PER_UNIT["voltage_v"])
        possible = (read_uv >= low_uv) & (read_uv <= high_uv)
        if not possible.any():
            raise InputError(
                f"`{name}` is about {np.nanmedian(read_uv) / 1e6:g} and never within the model's "
                f"{low_uv / 1e6:g} to {high_uv / 1e6:g}. Check its unit and its wire."
            )
        cells_uv[possible, index] = read_uv[possible]
    return cells_uv


def _numbers(log: pd.DataFrame, name: str) -> Floats:
    if name not in log:
        raise InputError(f"the log has no `{name}` column. Read it with `cellgauge.read_log`.")
    if log[name].dtype.kind in "mM":
        raise InputError(f"`{name}` holds dates or durations. Convert them to plain numbers.")
    try:
        values: Floats = log[name].to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"`{name}` must hold numbers only ({error}).") from None
    return values


def _sensor_values(log: pd.DataFrame, sensor: Sensor, assumed: float | None = None) -> Floats:
    name = column_for(log, sensor)
    if assumed is not None:
        values = _numbers(log, name) if name else np.full(len(log), np.nan)
        return np.where(np.isnan(values), assumed, values)
    if name is None and len(log):
        remedy = "Name it under `columns`, or use a model that does without it."
        if sensor == "temperature_c":
            remedy = "State the temperature with `temperature_c`, or use a model without it."
        raise InputError(
            f"the model needs `{LOG_COLUMNS[sensor][0]}`, which the log lacks. {remedy}"
        )
    return np.empty(0) if name is None else _numbers(log, name)


def _all_refused(log: pd.DataFrame, sensor: Sensor, limits: Limits) -> str:
    low, high = getattr(limits, sensor)
    return (
        f"`{column_for(log, sensor)}` is about {np.nanmedian(_sensor_values(log, sensor)):g} and "
        f"never within the model's {low:g} to {high:g}. Check its unit, and that the model is "
        "for this battery."
    )


def _write_elapsed_ms(time_s: Floats, accepted: Mask, elapsed_ms: Ints) -> None:
    """Since the last accepted row. The clock is rounded, not its steps, so that none is lost."""
    given_s = time_s if accepted.all() else time_s[accepted]
    before_s, before_ms = -np.inf, 0.0
    for rows in blocks(len(given_s)):
        latest_s = np.maximum.accumulate(given_s[rows]).clip(min=before_s)
        if (back := np.flatnonzero(latest_s - given_s[rows] > MAX_STEP_BACK_S)).size:
            row = rows.start + back[0]
            raise InputError(
                f"time falls from {latest_s[back[0]]:g} s to {given_s[row]:g} s at data row "
                f"{np.flatnonzero(accepted)[row] + 1}. Give one test at a time, in order."
            )
        clock_ms = np.rint((latest_s - given_s[0]) * 1000)
        elapsed_ms[rows] = np.diff(clock_ms, prepend=before_ms).clip(max=MAX_ELAPSED_MS)
        before_s, before_ms = latest_s[-1], clock_ms[-1]
