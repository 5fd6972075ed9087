"""The samples on which an export is compared with Python."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path

import numpy as np
import pandas as pd

from cellgauge.errors import InputError, located
from cellgauge.estimators.core.gauge import stand_in_temperature_c
from cellgauge.estimators.core.model import Model
from cellgauge.estimators.core.samples import (
    C_NAMES,
    LOG_COLUMNS,
    MAX_ELAPSED_MS,
    Readings,
    Sensor,
    readings_of,
)
from cellgauge.logs.table import CURRENT, TIME, VOLTAGE, cell_voltage_column
from cellgauge.support.arrays import Floats

SWEEP_ROWS = 2000
START_PERCENT = 90.0
# Of the sweep of a gauge that learns. The drop at 1C is a share of the top voltage.
DRAINED_PERCENT, MOST_C_RATE, DROP_SHARE = 15.0, 1.0, 0.02
DAY_MS = 86_400_000
LIFE_MS, MOST_LIFE_ROWS = 21 * DAY_MS, 1_000_000
# Of the voltage window: 50 mV on lithium-ion.
CELL_SPREAD_SHARE = 0.04
READING_NAMES = ["elapsed_ms", *C_NAMES.values()]


@dataclass(frozen=True)
class Replay:
    name: str
    readings: Readings
    initial_soc_percent: float | None = None


def replays_of(model: Model, logs: Mapping[str, pd.DataFrame]) -> list[Replay]:
    replays, stand_in_c = [], stand_in_temperature_c(model.estimator.kernel(), model.limits)
    for name, log in logs.items():
        with located(name):
            readings, _ = readings_of(log, model.sensors(), model.limits, stand_in_c)
        replays.append(Replay(name, readings))
    return replays


def sweeps(model: Model) -> list[Replay]:
    """Made-up samples for what logs seldom hold: uneven steps, a gap, a given start."""
    rng = np.random.default_rng(0)
    elapsed_s = rng.choice([0.0, 0.1, 1.0, 2.5, 10.0], SWEEP_ROWS)
    elapsed_s[SWEEP_ROWS // 3] = 2 * model.limits.max_gap_s
    turn = np.linspace(0, 1, SWEEP_ROWS)
    # Each sensor crosses its range at its own pace; the current also jumps and rests.
    shares: dict[Sensor, object] = {
        "voltage_v": np.abs(1 - 2 * turn),
        "current_a": np.repeat(rng.random(SWEEP_ROWS // 20), 20),
        "temperature_c": 0.5 + 0.5 * np.sin(9 * turn),
    }
    cell = model.cell
    ranges: dict[Sensor, tuple[float, float]] = {
        "voltage_v": (cell.voltage_min_v, cell.voltage_max_v),
        "current_a": (-cell.capacity_ah, cell.capacity_ah),
        "temperature_c": (0.0, 40.0),
    }
    ranges |= model.provenance.ranges
    log = pd.DataFrame({TIME: np.cumsum(elapsed_s)})
    for sensor, share in shares.items():
        log[LOG_COLUMNS[sensor][0]] = np.interp(np.asarray(share), (0, 1), ranges[sensor])
    log.loc[log.index % 200 < 30, LOG_COLUMNS["current_a"][0]] = 0.0
    if model.estimator.kernel().finds_swaps:
        log = _like_a_cell(model, log, elapsed_s)
    # Cells that stand apart, and change places.
    numbers = range(1, model.limits.cell_count + 1)
    apart_v = CELL_SPREAD_SHARE * cell.window_v * np.sin(np.add.outer(5 * turn, numbers))
    cells_v = (log[[VOLTAGE]].to_numpy() + apart_v) / max(len(numbers), 1)
    log = log.join(pd.DataFrame(cells_v, columns=[cell_voltage_column(n) for n in numbers]))
    readings, _ = readings_of(log, model.sensors(), model.limits)
    return [Replay("a sweep", readings), Replay("a sweep started at 90 %", readings, START_PERCENT)]


def _like_a_cell(model: Model, log: pd.DataFrame, elapsed_s: Floats) -> pd.DataFrame:
    """A discharge and a charge, with a drain in the gap, and the voltage that goes with them.

    A gauge that learns would take a voltage that ignores the current for one new battery after
    another. Each start magnifies rounding, until no export can be held to Python.
    """
    cell, ocv = model.cell, dict(model.estimator)["cell_model"].ocv
    is_gap, signs = elapsed_s > model.limits.max_gap_s, np.where(log.index < len(log) / 2, -1, 1)
    c_rate = signs * np.minimum(log[CURRENT].abs() / cell.capacity_ah, MOST_C_RATE)
    moved = np.where(is_gap, -DRAINED_PERCENT, c_rate * elapsed_s / 36)
    rested_v = np.interp(START_PERCENT + np.cumsum(moved), ocv.soc_percent, ocv.voltage_v)
    voltage_v = rested_v + DROP_SHARE * cell.voltage_max_v * c_rate
    return log.assign(**{VOLTAGE: voltage_v, CURRENT: c_rate * cell.capacity_ah})


def life_of(model: Model, logs: Sequence[Replay]) -> list[Replay]:
    """For a gauge that learns, and so could drift: the logs in turn, with rests, for weeks."""
    runs = [log.readings.copy() for log in logs if len(log.readings)]
    if not runs or not model.estimator.kernel().finds_swaps:
        return []
    for run in runs:
        run[0, 0] = min(4 * model.limits.max_gap_ms, MAX_ELAPSED_MS)
    parts, elapsed_ms, rows = [], 0, 0
    for run in cycle(runs):
        parts.append(run)
        elapsed_ms, rows = elapsed_ms + run[:, 0].sum(), rows + len(run)
        if elapsed_ms >= LIFE_MS or rows >= MOST_LIFE_ROWS:
            break
    return [Replay(f"a life of {elapsed_ms / DAY_MS:.0f} days", np.concatenate(parts))]


def _column_names(width: int) -> list[str]:
    cells = range(1, width - len(READING_NAMES) + 1)
    return [*READING_NAMES, *(f"cell_{number}_voltage_uv" for number in cells)]


def save_replays(replays: list[Replay], path: Path) -> None:
    names = _column_names(replays[0].readings.shape[1])
    tables = [pd.DataFrame(r.readings, columns=names).assign(run=r.name) for r in replays]
    pd.concat(tables).to_parquet(path, index=False, compression="zstd")


def load_replays(path: Path) -> list[Replay]:
    try:
        table = pd.read_parquet(path)
        names, runs = _column_names(table.shape[1] - 1), table.groupby("run", sort=False)
        return [Replay(name, rows[names].to_numpy(np.int64)) for name, rows in runs]
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"{path}: cannot be read ({error}). Export the model again.") from None
