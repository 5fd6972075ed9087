"""The ways in which a run is put to a model: late starts, bad sensors, slow sampling."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cellgauge.dataset.cell import Cell
from cellgauge.dataset.runs import SOC, SPLIT, Run, column, thin
from cellgauge.logs import table as col
from cellgauge.support.arrays import Floats

LEAD_IN_S = 10.0
# After a start in mid-run, errors count from here.
SETTLING_S = 300.0
OFFSET_C_RATE = 0.05
GAIN_ERROR = 0.02
# Per cell in series: a 10-bit converter's step, and a poor reference's error.
HARSH_OFFSET_V, VOLTAGE_NOISE_V, VOLTAGE_OFFSET_V = 0.004, 0.005, 0.010
CELL_TOP_V = 4.2
WRONG_START_POINTS = 10.0
SLOW_PERIOD_S = 30.0
SIGNS = (-1, 1)


@dataclass(frozen=True)
class Case:
    """A log with its label in the SOC column, and what the model is told at the start."""

    run: str
    table: pd.DataFrame
    initial_soc_percent: float | None = None
    settling_s: float = 0.0

    @property
    def time_s(self) -> Floats:
        time_s = column(self.table, col.TIME)
        return np.asarray(time_s - time_s[0])

    @property
    def scored_percent(self) -> Floats:
        """The label where an error counts, and NaN elsewhere."""
        return np.where(self.time_s >= self.settling_s, column(self.table, SOC), np.nan)


def switched_on(case: Case, share: float) -> Case:
    """Started after this share of the run's rows."""
    return replace(
        case, table=case.table.iloc[int(share * len(case.table)) :], settling_s=SETTLING_S
    )


def misread(
    case: Case, cell: Cell, *, gain: float = 1.0, c_rate: float = 0.0, volts: float | Floats = 0.0
) -> Case:
    """`volts` is per lithium cell: a pack's sensor errs in proportion to its range."""
    table = case.table
    changed = {name: table[name] + volts for name in col.cell_voltage_columns(table)}
    changed[col.VOLTAGE] = table[col.VOLTAGE] + volts * max(
        1, round(cell.voltage_max_v / CELL_TOP_V)
    )
    changed[col.CURRENT] = table[col.CURRENT] * gain + c_rate * cell.capacity_ah
    return replace(case, table=table.assign(**changed))


def _harsh(case: Case, cell: Cell) -> Iterator[Case]:
    for sign in SIGNS:
        errors = {"c_rate": sign * OFFSET_C_RATE, "volts": sign * HARSH_OFFSET_V}
        yield misread(switched_on(case, 0.25), cell, gain=1 - sign * GAIN_ERROR, **errors)


def _told(case: Case, error_points: float) -> Iterator[Case]:
    """From the first labelled row, told its SOC less an error; or plus, where that is too low."""
    table = case.table.iloc[int(np.argmax(case.table[SOC].notna())) :]
    true = float(np.clip(table[SOC].iloc[0], 0, 100))
    told = true - error_points if true >= error_points else true + error_points
    yield replace(case, table=table, initial_soc_percent=round(told, 2))


def _noisy(case: Case, cell: Cell) -> Iterator[Case]:
    yield misread(
        case, cell, volts=np.random.default_rng(0).normal(0, VOLTAGE_NOISE_V, len(case.table))
    )


_DRIVEN: dict[str, Callable[[Case, Cell], Iterable[Case]]] = {
    "full": lambda case, cell: [case],
    "midway": lambda case, cell: (switched_on(case, share) for share in (0.25, 0.5)),
    "offset": lambda case, cell: (misread(case, cell, c_rate=s * OFFSET_C_RATE) for s in SIGNS),
    "harsh": _harsh,
    "wrong_start": lambda case, cell: _told(case, WRONG_START_POINTS),
    "told_true_start": lambda case, cell: _told(case, 0.0),
    "gain": lambda case, cell: (misread(case, cell, gain=1 + s * GAIN_ERROR) for s in SIGNS),
    "voltage_noise": _noisy,
    "voltage_offset": lambda case, cell: (
        misread(case, cell, volts=s * VOLTAGE_OFFSET_V) for s in SIGNS
    ),
    "slow": lambda case, cell: [replace(case, table=thin(case.table, SLOW_PERIOD_S))],
}
MAIN_SCENARIOS = ("full", "midway", "offset", "harsh", "charge")
SCENARIOS = tuple(dict.fromkeys([*MAIN_SCENARIOS, *_DRIVEN]))


def cases(scenario: str, runs: Iterable[Run], split: int, cell: Cell) -> Iterator[Case]:
    """The cases of a scenario that have labels in a split. Characterisation tests give none."""
    for run in runs:
        is_charge = run.role.endswith("-charge")
        labels = run.table[SOC].where(run.table[SPLIT] == split)
        if run.role in ("ocv", "pulse", "capacity") or is_charge != (scenario == "charge"):
            continue
        if labels.isna().all():
            continue
        current_a, time_s = column(run.table, col.CURRENT), column(run.table, col.TIME)
        if is_charge:
            charging = current_a > cell.taper_current_a / 2
            made: Iterable[Case] = [
                Case(run.name, run.table.assign(**{SOC: labels.where(charging)}))
            ]
        else:
            first_load_s = time_s[np.argmax(np.abs(current_a) > cell.rest_current_a)]
            table = run.table.assign(**{SOC: labels})[time_s >= first_load_s - LEAD_IN_S]
            made = _DRIVEN[scenario](Case(run.name, table), cell)
        yield from (case for case in made if np.isfinite(case.scored_percent).any())
