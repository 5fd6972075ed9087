"""The trials on which a data-sheet gauge is tuned and measured. None holds a study's test run.

fresh   each discharge but the first, from power-on
midway  the same, switched on when 80, 55 and 30 % are left; the first 300 s do not count
learnt  one life through them, off for twelve hours between; every third is joined at 70 %
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from public_cells import PublicCell

from cellgauge.dataset.lives import HEALTH, Legs, Splicer, trickle
from cellgauge.dataset.runs import SOC, TRAIN, VALIDATION, assumed_temperature_c
from cellgauge.estimators.core.samples import SENSORS, Limits, Samples, readings_of, samples_of
from cellgauge.logs.table import CURRENT, CYCLE, TIME, VOLTAGE
from cellgauge.no_lab.data_sheet import DataSheet, data_sheet
from cellgauge.support.arrays import Floats, Ints

USABLE, RUN = "usable", "run"
SETTLING_S, OFF_S = 300, 12 * 3600
# Products often stop above the data sheet's cut-off. Some cells are also tried so.
HIGH_CUT_OFFS_V = {"nmc-pouch": 3.3, "lg-m50": 3.2, "lipo-5450": 3.4, "lfp-25ah": 2.85}
LIVES = ("shallow", "unplugged", "wires", "adc", "sensors", "used")
# A wrong capacity on the data sheet is to be learnt within three discharges.
MISRATINGS = (0.8, 1.2)
SCORED_ROWS, MOST_RUNS = 40, 8


@dataclass(frozen=True)
class Trial:
    """`rows` and `label` have a line for each discharge that is scored."""

    samples: Samples
    rows: Ints
    label: Floats
    health_percent: float | None


@dataclass(frozen=True)
class Subject:
    """A cell with its trials by name. One with no first log is tried with a current only."""

    source: str
    sheet: DataSheet
    weight: float
    first_log: pd.DataFrame | None
    trials: dict[str, list[Trial]]

    def thinned(self) -> "Subject":
        if self.first_log is None:
            return self
        fresh, midway = (self.trials[name] for name in ("fresh", "midway"))
        # There are few LFP cells, and their starts differ much.
        most = self.weight * (24 if self.sheet.chemistry.family.name == "lfp" else 10)
        # A step that three does not divide takes in each of the three starts.
        step = next(n for n in (1, 2, 4, 5, 7, 11, 16) if len(midway) <= most * n + 2)
        few = {
            "fresh": fresh[:: max(len(fresh) // 4, 1) | (len(fresh) > 10)],
            "midway": midway[::step],
        }
        return replace(self, trials=self.trials | few)


def _trial(log: pd.DataFrame, sheet: DataSheet, label: str, count: int | None) -> Trial:
    limits = Limits.of(sheet.cell()).model_copy(update={"assumed_temperature_c": 25.0})
    readings, accepted = readings_of(log, SENSORS, limits)
    log = log[accepted].reset_index(drop=True)
    scored = log[log[label].notna()]
    groups = scored.groupby(RUN).groups.values() if RUN in log else [scored.index]
    rows = np.array([own[np.linspace(0, len(own) - 1, count).astype(int)] for own in groups])
    samples = samples_of(readings[: rows.max() + 1], limits)
    health = log[HEALTH].iloc[-1] if HEALTH in log else None
    return Trial(samples, rows, log[label].to_numpy()[rows], health)


def _midway(run: pd.DataFrame, left_percent: float) -> pd.DataFrame:
    rest = run.iloc[np.argmax(run[USABLE] <= left_percent) :]
    time_s = rest[TIME] - rest[TIME].iloc[0]
    return rest.assign(**{TIME: time_s, USABLE: rest[USABLE].where(time_s >= SETTLING_S)})


def _life(runs: list[pd.DataFrame], unscored: int = 1) -> pd.DataFrame:
    parts, clock_s = [], 0.0
    for number, run in enumerate(runs):
        part = _midway(run, 70) if number % 3 == 2 else run
        label = part[USABLE] if number >= unscored else np.nan
        parts.append(part.assign(**{TIME: part[TIME] + clock_s, RUN: number, USABLE: label}))
        clock_s += part[TIME].iloc[-1] + OFF_S
    return pd.concat(parts)


def subject_of(
    cell: PublicCell,
    cut_off_v: float,
    logs: list[pd.DataFrame],
    weight: float,
    rows: int = SCORED_ROWS,
) -> Subject:
    sheet = data_sheet(cell.chemistry, cell.capacity_ah, cut_off_v, cell.voltage_max_v)
    first, *runs = logs
    cases = {
        "fresh": runs,
        "midway": [_midway(run, left) for run in runs for left in (80, 55, 30)],
        "learnt": [_life(runs)],
    }
    trials = {
        name: [_trial(log, sheet, USABLE, rows) for log in own] for name, own in cases.items()
    }
    return Subject(cell.name, sheet, weight, first, trials)


def _to_cut_off(logs: list[pd.DataFrame], cell: PublicCell, cut_off_v: float) -> list[pd.DataFrame]:
    """Those that reach it when most of their charge is gone, and up to there."""
    found = []
    for log in logs:
        moved_ah = (log[CURRENT] * log[TIME].diff().fillna(0)).cumsum().to_numpy() / 3600
        end = np.argmax((log[VOLTAGE] <= cut_off_v + 0.02) & (log[CURRENT] < 0))
        if -moved_ah[end] > 0.7 * cell.capacity_ah:
            usable = 100 * (1 - moved_ah[: end + 1] / moved_ah[end])
            found.append(
                log.iloc[: end + 1].assign(**{USABLE: usable, TIME: log[TIME] - log[TIME].iloc[0]})
            )
    return found


def _study_logs(cell: PublicCell) -> Iterator[pd.DataFrame]:
    """Above freezing, from room temperature outwards. Of many cycles, a run's middle one."""
    for run in sorted(cell.runs, key=lambda run: abs(assumed_temperature_c(run) - 25)):
        if run.role in ("train", "validation", "capacity") and assumed_temperature_c(run) > 0:
            table = run.table
            if CYCLE in table and table[CYCLE].nunique() > 10:
                table = table[table[CYCLE] == table[CYCLE].median() // 1]
                table = table.iloc[np.argmax(table[CURRENT] < -0.2 * cell.capacity_ah) - 1 :]
            if table[VOLTAGE].iloc[0] > 0.97 * cell.voltage_max_v:
                yield table


def _lives(cell: PublicCell) -> Subject:
    sheet = data_sheet(cell.chemistry, cell.capacity_ah, cell.voltage_min_v, cell.voltage_max_v)
    legs = Legs.of(cell.runs, TRAIN, VALIDATION).mild().as_means(10.0)
    cases = {
        name: Splicer(legs, sheet.cell(), "present", 4, n).cases(name)
        for n, name in enumerate(LIVES)
    }
    cases["trickle"] = trickle(cell.runs, legs.charges, sheet.cell(), "present")
    trials = {
        name: [_trial(one.table, sheet, SOC, 150) for one in own] for name, own in cases.items()
    }
    return Subject(cell.name, sheet, 0.5, None, trials)


def _misrated(cell: PublicCell) -> Iterator[Subject]:
    for ratio in MISRATINGS:
        sheet = data_sheet(
            cell.chemistry, ratio * cell.capacity_ah, cell.voltage_min_v, cell.voltage_max_v
        )
        trial = _trial(_life(cell.logs[:5], unscored=3), sheet, USABLE, SCORED_ROWS)
        yield Subject(cell.name, sheet, 0.25, None, {"misrated": [trial]})


def subjects_of(cell: PublicCell) -> Iterator[Subject]:
    """For tuning."""
    if not cell.runs:
        yield subject_of(cell, cell.voltage_min_v, cell.logs, 1.0)
        yield from _misrated(cell)
        if high_v := HIGH_CUT_OFFS_V.get(cell.name):
            yield subject_of(cell, high_v, _to_cut_off(cell.logs, cell, high_v), 0.3)
    elif cell.series == 1 and cell.chemistry != "lead-acid":
        if len(logs := _to_cut_off(list(_study_logs(cell)), cell, cell.voltage_min_v)) > 3:
            yield subject_of(cell, cell.voltage_min_v, logs[:: -(-len(logs) // MOST_RUNS)], 0.7)
        if any(run.role == "train-charge" for run in cell.runs):
            yield _lives(cell)
