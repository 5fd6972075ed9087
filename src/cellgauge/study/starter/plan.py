"""Decide a new study's cell, labels, roles and split from its logs."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
import pandas as pd

from cellgauge.dataset.cell import Cell
from cellgauge.dataset.cell_voltages import bounding_voltages_v, cells_in_series, logged_cells
from cellgauge.dataset.cleaning import Cleaning, clean
from cellgauge.dataset.cycles import find_cycles
from cellgauge.dataset.labels import SUSPECT_POINTS, Labels, label
from cellgauge.dataset.runs import SOC, SPLIT, TEST, VALIDATION, Role, Run
from cellgauge.dataset.splits import DRAWN_ROLES, Split, assign
from cellgauge.dataset.survey.activity import Activity, activity_of, starts_full_under_load
from cellgauge.dataset.survey.coverage import are_steady_discharges
from cellgauge.dataset.survey.datasheet import find_limits, reached_by_all_v
from cellgauge.errors import InputError
from cellgauge.logs.table import CURRENT, VOLTAGE
from cellgauge.schema import parse

TEST_FRACTION = 0.2
# With this many complete cycles, a fade by this share calls for labels on present capacity.
AGEING_CYCLES, AGEING_SHARE = 30, 0.05
# Of the rated capacity: a log that spans more says that it was mistyped.
MOST_SPAN = 1.6
ROLES: dict[Activity, Role] = {
    "charge": "train-charge",
    "slow": "ocv",
    "pulses": "pulse",
    "steady": "capacity",
}


@dataclass(frozen=True)
class Plan:
    cell: Cell
    labels: Labels
    split: Split
    runs: list[Run]
    taken_as_full: set[str]
    """Runs said to start full, or that start under load at a voltage that only a full cell has."""
    left_out: dict[str, str]

    @property
    def training(self) -> list[Run]:
        return [run for run in self.runs if not run.role.startswith("test")]


@dataclass(frozen=True)
class Known:
    """What the user says: the capacity and any limits, and whether every discharge starts full."""

    cell: Mapping[str, float]
    starts_full: bool = False


def make_plan(logs: Mapping[str, pd.DataFrame], given: Known, tests: set[str]) -> Plan:
    plan = _plan(logs, given, tests)
    if tests or sum(run.role == "train" for run in plan.runs) < 2:
        return _with_validation(plan)
    drawn = assign(plan.runs, Split(test_fraction=TEST_FRACTION, validation_fraction=0), seed=0)
    tests = {run.name for run in drawn if run.table[SPLIT].iloc[0] == TEST}
    tests = _at_inner_loads(plan, len(tests)) or tests
    # Planned afresh, so that the test logs have no say in the limits or the labels.
    return _with_validation(_plan(logs, given, tests))


def _at_inner_loads(plan: Plan, count: int) -> set[str]:
    """Runs to spare among steady discharges, whose lightest and heaviest load a fit needs."""
    if not are_steady_discharges(plan.training, plan.cell):
        return set()
    by_load = sorted(plan.training, key=_load_a)
    inner = [run.name for run in by_load[1:-1] if run.role == "train"]
    if len(inner) < count:
        return set()
    return {inner[(2 * n + 1) * len(inner) // (2 * count)] for n in range(count)}


def _load_a(run: Run) -> float:
    drawn_a = -run.table[CURRENT]
    return float(drawn_a[drawn_a > drawn_a.max() / 2].median())


def _with_validation(plan: Plan) -> Plan:
    """As many runs as the split would draw, but none at the ends of the range of loads."""
    if plan.split.by == "row":
        return plan
    drawn = assign(plan.runs, plan.split, seed=0)
    names = _at_inner_loads(plan, sum(run.table[SPLIT].iloc[0] == VALIDATION for run in drawn))
    runs = [replace(run, role="validation") if run.name in names else run for run in plan.runs]
    return replace(plan, runs=runs)


def _plan(logs: Mapping[str, pd.DataFrame], given: Known, tests: set[str]) -> Plan:
    known = [log for name, log in logs.items() if name not in tests]
    if not known:
        raise InputError("`--test` matches every usable log. Leave some to train on.")
    limits = _limits(known, given.cell["capacity_ah"], _series(logs.values()))
    remedy = "Give the limits with --voltage-min-v and --voltage-max-v."
    cell = parse(Cell, limits | dict(given.cell), "The cell, as read off the logs", remedy)
    labels = Labels(basis="present" if _ages(known, cell) else "rated")
    runs, taken_as_full, left_out = _all_labelled(logs, cell, labels, given.starts_full)
    if labels.basis == "rated" and _ends_far_from_zero(runs, cell, tests):
        present = Labels(basis="present")
        cutoff_v = given.cell.get("voltage_min_v") or reached_by_all_v(known, cell.voltage_min_v)
        emptied = cell.model_copy(update={"voltage_min_v": cutoff_v})
        again = _all_labelled(logs, emptied, present, given.starts_full)
        # Not at the price of a log: one that stops early has no labels on this basis.
        if len(again[0]) == len(runs):
            cell, labels, (runs, taken_as_full, left_out) = emptied, present, again
    runs = _with_roles(runs, cell, tests)
    if not any(run.role == "train" for run in runs):
        reasons = "".join(f"\n  {name}: {why}" for name, why in list(left_out.items())[:5])
        raise InputError(
            "No log to train on holds a discharge whose SOC can be told. One must start rested "
            f"and full, or hold the end of a CC-CV charge. Check --capacity-ah, or add "
            f"--starts-full.{reasons}"
        )
    has_tests = any(run.role.startswith("test") for run in runs)
    if tests and not has_tests:
        raise InputError(f"No test log can be used. {min(tests)}: {left_out.get(min(tests), '')}")
    return Plan(
        cell, labels, Split(by="run" if has_tests else "row"), runs, taken_as_full, left_out
    )


def _series(logs: Iterable[pd.DataFrame]) -> int:
    """How many cells are in series, if every log has the voltage of each; else 1."""
    counts = {count for log in logs for count in (len(logged_cells(log)), cells_in_series(log))}
    return max(counts.pop(), 1) if len(counts) == 1 else 1


def _limits(logs: Sequence[pd.DataFrame], capacity_ah: float, series: int) -> dict[str, object]:
    """A pack's limits are those that its weakest and its fullest cell meet."""
    low, high = (
        find_limits(
            [log.assign(**{VOLTAGE: bounding_voltages_v(log)[end]}) for log in logs], capacity_ah
        )
        for end in (0, 1)
    )
    return high._asdict() | {"voltage_min_v": low.voltage_min_v, "series": series}


def _ages(logs: Sequence[pd.DataFrame], cell: Cell) -> bool:
    cycles = [[c.capacity_ah for c in find_cycles(log, cell) if c.complete] for log in logs]
    # Single cycles differ by load and temperature. Only logs of many in a row show a fade.
    held_ah = [capacity_ah for own in cycles if len(own) >= 5 for capacity_ah in own]
    if len(held_ah) < AGEING_CYCLES:
        return False
    low_ah, high_ah = np.quantile(held_ah, [0.05, 0.95])
    return bool(high_ah - low_ah > AGEING_SHARE * high_ah)


def _ends_far_from_zero(runs: Sequence[Run], cell: Cell, tests: set[str]) -> bool:
    """Whether steady discharges give so much more or less than the rating that it is no scale."""
    known = [run for run in runs if run.name not in tests]
    if not known or not are_steady_discharges(known, cell):
        return False
    return bool(abs(np.median([run.table[SOC].min() for run in known])) > SUSPECT_POINTS)


def _all_labelled(
    logs: Mapping[str, pd.DataFrame], cell: Cell, labels: Labels, starts_full: bool
) -> tuple[list[Run], set[str], dict[str, str]]:
    """The runs, the names of those taken as full, and why each other log is left out."""
    runs, taken_as_full, left_out = [], set(), {}
    for name, log in logs.items():
        try:
            run, assumed = _labelled(name, log, cell, labels, starts_full)
        except InputError as error:
            left_out[name] = str(error)
            continue
        runs.append(run)
        taken_as_full |= {name} if assumed else set()
    return runs, taken_as_full, left_out


def _labelled(
    name: str, log: pd.DataFrame, cell: Cell, labels: Labels, starts_full: bool
) -> tuple[Run, bool]:
    table = clean(log, cell, Cleaning())[0]
    if activity_of(table, cell) == "rest":
        raise InputError(f"it moves next to nothing of the {cell.capacity_ah:g} Ah.")
    assumed = starts_full_under_load(table, cell) or (
        starts_full and _opens_discharging(table, cell)
    )
    soc_percent, notes = label(table, cell, labels, starts_full=assumed or None)
    if np.isnan(soc_percent).all():
        raise InputError(
            notes[-1].replace("Set `starts_full`", "Add --starts-full, or set `starts_full`")
        )
    if (span := (np.nanmax(soc_percent) - np.nanmin(soc_percent)) / 100) > MOST_SPAN:
        raise InputError(
            f"it spans {span * cell.capacity_ah:.3g} Ah, too much for a cell of "
            f"{cell.capacity_ah:g} Ah. Check --capacity-ah and the current's unit."
        )
    return Run(name, "cell", "train", table.assign(**{SOC: soc_percent})), assumed


def _opens_discharging(log: pd.DataFrame, cell: Cell) -> bool:
    loads_a = log[CURRENT][log[CURRENT].abs() > cell.rest_current_a]
    return bool(len(loads_a) and loads_a.iloc[0] < 0)


def _with_roles(runs: list[Run], cell: Cell, tests: set[str]) -> list[Run]:
    activities = {run.name: activity_of(run.table, cell) for run in runs}
    roles = dict(ROLES)
    # Steady and slow discharges only characterise a cell that has other runs to learn from.
    for spare in ("steady", "slow", "pulses"):
        if sum(activity not in roles for activity in activities.values()) < 2:
            del roles[spare]
    assigned = []
    for run in runs:
        role: Role = roles.get(activities[run.name], "train")
        if run.name in tests:
            role = cast(Role, role.replace("train", "test") if role in DRAWN_ROLES else "test")
        assigned.append(replace(run, role=role))
    return assigned
