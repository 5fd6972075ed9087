"""Which rows train, which validate and which test."""

from __future__ import annotations

import zlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from cellgauge.dataset.overlap import refuse_shared_data
from cellgauge.dataset.runs import SOC, SPLIT, TEST, TRAIN, VALIDATION, Run, chamber_c, has_values
from cellgauge.errors import InputError
from cellgauge.logs.units import ABSOLUTE_ZERO_C
from cellgauge.schema import Record
from cellgauge.support.arrays import Ints

# The roles that may be drawn for another split. Each is drawn from by itself.
DRAWN_ROLES = ("train", "train-charge")
# With fewer runs or cells than this, validation would cost half of the training data.
LEAST_FOR_VALIDATION = 3
# Runs at one chamber setting differ by less than this from the next warmer of them.
SAME_TEMPERATURE_C = 4.0


class Split(Record):
    """How validation and test data are drawn where no log has that role."""

    by: Literal["cell", "run", "row"] = "run"
    """What is drawn whole: `cell`, `run` or `row`."""
    validation_fraction: float = Field(default=0.15, ge=0, lt=1)
    """The share drawn for validation."""
    test_fraction: float = Field(default=0.15, ge=0, lt=1)
    """The share drawn for testing. The two must sum to less than 1."""

    @model_validator(mode="after")
    def _check_sum(self) -> Self:
        if (total := self.validation_fraction + self.test_fraction) >= 1:
            raise ValueError(
                f"`validation_fraction` and `test_fraction` add up to {total:g}, which leaves "
                "nothing to train on. Keep their sum below 1."
            )
        return self


def assign(runs: Sequence[Run], settings: Split, seed: int) -> list[Run]:
    """The labelled runs, in the order given, each with a SPLIT column."""
    ordered = sorted(runs, key=lambda run: run.name)
    sides = {run.name: _given_side(run) for run in ordered}
    _check_runs(ordered, sides)
    shares = {TEST: settings.test_fraction, VALIDATION: settings.validation_fraction}
    shares = {side: share for side, share in shares.items() if share and side not in sides.values()}
    if settings.by != "row":
        for side, share in shares.items():
            rng = np.random.default_rng([seed, side])
            sides |= dict.fromkeys(_draw(ordered, sides, side, share, settings, rng), side)
    if settings.by == "cell":
        _refuse_shared_cells(ordered, sides)
    assigned = {}
    for run in ordered:
        split: Ints = np.full(len(run.table), sides[run.name], dtype=np.int8)
        if settings.by == "row" and run.role in DRAWN_ROLES:
            split = _random_rows(run, shares, seed)
        assigned[run.name] = replace(run, table=run.table.assign(**{SPLIT: split}))
    refuse_shared_data(list(assigned.values()))
    return [assigned[run.name] for run in runs]


def _given_side(run: Run) -> int:
    return {"test": TEST, "validation": VALIDATION}.get(run.role.removesuffix("-charge"), TRAIN)


def _check_runs(runs: list[Run], sides: dict[str, int]) -> None:
    if twice := [name for name, count in Counter(run.name for run in runs).items() if count > 1]:
        raise InputError(f"Two runs are named {twice[0]}. List each log once, under its own name.")
    if not any(sides[run.name] == TRAIN and has_values(run.table, SOC) for run in runs):
        raise InputError(
            "No training run has SOC labels. Give a log the role `train`; if it starts or ends "
            "with a full cell, say so with `starts_full` or `ends_full`."
        )


def _random_rows(run: Run, shares: dict[int, float], seed: int) -> Ints:
    rows = len(run.table)
    split = np.full(rows, TRAIN, dtype=np.int8)
    drawn = np.repeat(list(shares), np.array([int(s * rows) for s in shares.values()], dtype=int))
    split[: len(drawn)] = drawn
    return np.random.default_rng([seed, zlib.crc32(run.name.encode())]).permutation(split)


def _draw(
    runs: list[Run],
    sides: dict[str, int],
    side: int,
    share: float,
    settings: Split,
    rng: np.random.Generator,
) -> list[str]:
    """The names of the training runs that move to `side`."""
    free = [
        run
        for run in runs
        if sides[run.name] == TRAIN and run.role in DRAWN_ROLES and has_values(run.table, SOC)
    ]
    drawn: list[Run] = []
    if settings.by == "cell":
        drawn = _draw_cells(runs, free, side, share, rng)
    if not drawn and (settings.by == "run" or side == VALIDATION):
        for role in DRAWN_ROLES:
            drawn += _draw_runs([run for run in free if run.role == role], side, share, rng)
    if not drawn and side == TEST:
        raise InputError(
            f"`split.by` is `{settings.by}`, but no {settings.by} can be spared for testing: "
            f"{len(free)} labelled training run(s) of {len({run.cell for run in free})} cell(s). "
            "Add a log with the role `test`, or split by "
            f"{'`run` or ' if settings.by == 'cell' else ''}`row`."
        )
    return [run.name for run in drawn]


def _count(pool: int, side: int, share: float) -> int:
    if side == VALIDATION and pool < LEAST_FOR_VALIDATION:
        return 0
    return max(0, min(max(1, round(share * pool)), pool - 1))


def _draw_cells(
    runs: list[Run], free: list[Run], side: int, share: float, rng: np.random.Generator
) -> list[Run]:
    cells = {run.cell for run in free}
    # A cell with a run that must stay where it is cannot move whole.
    movable = sorted(cells - {run.cell for run in runs if run.role not in DRAWN_ROLES})
    drawn = {movable[n] for n in rng.permutation(len(movable))[: _count(len(cells), side, share)]}
    return [run for run in runs if run.cell in drawn]


def _draw_runs(pool: list[Run], side: int, share: float, rng: np.random.Generator) -> list[Run]:
    """Runs evenly spaced from the coldest to the warmest, leaving one at each temperature."""
    if not (count := _count(len(pool), side, share)):
        return []
    temperatures_c = np.array([_group_temperature_c(run) for run in pool])
    order = np.lexsort((rng.random(len(pool)), temperatures_c))
    groups = np.append(0, np.cumsum(np.diff(temperatures_c[order]) > SAME_TEMPERATURE_C))
    if side == TEST and groups[-1] + 1 == len(pool):
        # One run per temperature: a test at an unseen temperature is better than none.
        groups[:] = 0
    left = np.ones(len(pool), dtype=bool)
    for target in (np.arange(count) + rng.random()) * len(pool) / count - 0.5:
        spare = np.flatnonzero(left & (np.bincount(groups, weights=left)[groups] > 1))
        if spare.size:
            left[spare[np.argmin(np.abs(spare - target))]] = False
    return [pool[n] for n in order[~left]]


def _group_temperature_c(run: Run) -> float:
    """Runs with no temperature form the coldest group."""
    median_c = chamber_c(run)
    return ABSOLUTE_ZERO_C if median_c is None else median_c


def _refuse_shared_cells(runs: list[Run], sides: dict[str, int]) -> None:
    tested = {run.cell: run.name for run in runs if sides[run.name] == TEST}
    for run in runs:
        if run.cell in tested and sides[run.name] != TEST:
            raise InputError(
                f"`split.by` is `cell`, but cell {run.cell} is on both sides: {run.name} has the "
                f"role `{run.role}` and {tested[run.cell]} is tested. Give all of its logs a test "
                "role, correct their `cell`, or split by `run`."
            )
