import zlib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from cellgauge import InputError
from cellgauge.dataset.runs import PHASE, SOC, SPLIT, TEST, TRAIN, VALIDATION, Run
from cellgauge.dataset.splits import Split, assign
from cellgauge.logs.table import CURRENT, SURFACE_TEMPERATURE, TIME, VOLTAGE

ROWS = 400


def run(name, role="train", cell="a", temperature_c=25.0):
    """Every run has the same load and the same rest; only 1 mV of noise under load differs."""
    noise_v = np.random.default_rng(zlib.crc32(name.encode())).normal(0, 0.001, ROWS)
    current_a = np.where(np.arange(ROWS) < 60, 0.0, -1 - np.arange(ROWS) % 7 / 4)
    voltage_v = np.linspace(4.2, 3.3, ROWS) + 0.03 * current_a + noise_v * (current_a != 0)
    table = {
        TIME: np.arange(ROWS),
        VOLTAGE: voltage_v.round(5),
        CURRENT: current_a,
        SURFACE_TEMPERATURE: temperature_c,
        SOC: np.linspace(100, 0, ROWS),
        PHASE: np.sign(current_a),
    }
    return Run(name, cell, role, pd.DataFrame(table))


def on(side, runs):
    return sorted(run.name for run in runs if (run.table[SPLIT] == side).all())


def test_given_roles_are_kept():
    runs = [run(role, role) for role in ("train", "validation-charge", "test", "ocv", "pulse")]
    assigned = assign(runs, Split(), seed=0)
    assert [run.table[SPLIT][0] for run in assigned] == [TRAIN, VALIDATION, TEST, TRAIN, TRAIN]
    assert assigned[0].table[SPLIT].dtype == np.int8


@pytest.mark.parametrize("seed", range(4))
def test_drawn_runs_cover_the_temperatures_whatever_their_order(seed):
    runs = [run(f"{t}/{n}", temperature_c=t) for t in (0, 20, 40) for n in range(6)]
    assigned = assign(runs, Split(), seed)
    assert [name.split("/")[0] for name in on(TEST, assigned)] == ["0", "20", "40"]
    assert len(on(VALIDATION, assigned)) == 2
    assert on(TRAIN, assigned) == on(TRAIN, assign(runs[::-1], Split(), seed))


@pytest.mark.parametrize("seed", range(4))
def test_lone_temperatures_and_unlabelled_runs_are_not_drawn(seed):
    bare = replace(run("bare"), table=run("bare").table.assign(**{SOC: np.nan}))
    runs = [run("cold", temperature_c=0), bare, run("x"), run("y"), run("t", "test")]
    assert on(VALIDATION, assign(runs, Split(validation_fraction=0.6), seed)) in (["x"], ["y"])


def test_charges_are_drawn_apart_from_discharges():
    runs = [run(f"{role} {n}", role) for role in ("train", "train-charge") for n in range(3)]
    drawn = on(VALIDATION, assign([*runs, run("t", "test")], Split(), 0))
    assert [name.split()[0] for name in drawn] == ["train", "train-charge"]


def test_two_training_runs_give_no_validation():
    assert on(TRAIN, assign([run("x"), run("y"), run("t", "test")], Split(), 0)) == ["x", "y"]


def test_cells_are_drawn_whole_but_never_a_characterised_one():
    runs = [run(f"{cell}{n}", cell=cell) for cell in "abcd" for n in range(2)]
    runs += [run(f"{cell} ocv", "ocv", cell) for cell in "ab"]
    assigned = assign(runs, Split(by="cell"), 0)
    assert sorted([on(TEST, assigned), on(VALIDATION, assigned)]) == [["c0", "c1"], ["d0", "d1"]]


@pytest.mark.parametrize(
    ("others", "rows"), [([], [280, 60, 60]), ([run("t", "test")], [340, 60, 0])]
)
def test_rows_are_split_70_15_15_unless_a_test_file_is_given(others, rows):
    split = assign([run("x"), *others], Split(by="row"), 0)[0].table[SPLIT]
    assert np.bincount(split, minlength=3).tolist() == rows


@pytest.mark.parametrize(
    ("runs", "by", "message"),
    [
        ([run("x")], "run", "no run can be spared"),
        ([run("x"), run("y")], "cell", "no cell can be spared"),
        ([run("x"), run("t", "test")], "cell", "cell a is on both sides"),
        ([run("x"), run("x")], "run", "Two runs are named x"),
        ([run("t", "test")], "run", "No training run"),
    ],
)
def test_impossible_splits_are_explained(runs, by, message):
    with pytest.raises(InputError, match=message):
        assign(runs, Split(by=by), 0)


@pytest.mark.parametrize(
    "copy",
    [
        lambda table: table,
        lambda table: table[200:260].assign(**{TIME: np.arange(60)}),
        lambda table: table[100:].astype("float32"),
        lambda table: table[100:].round(4),
    ],
    ids=["renamed", "cut", "float32", "fewer decimals"],
)
def test_the_same_data_on_both_sides_is_an_error(copy):
    twin = Run("twin", "b", "test", copy(run("x").table))
    with pytest.raises(InputError, match=r"twin \(test\) and x \(train\)"):
        assign([run("x"), run("y"), twin], Split(), 0)
