"""The whole preparation on the simulated sample and on a measured cell."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from cellgauge import read_log
from cellgauge.dataset.cell import Cell
from cellgauge.dataset.cleaning import Cleaning, clean
from cellgauge.dataset.labels import Labels, label
from cellgauge.dataset.pearson import Selection, select
from cellgauge.dataset.phases import CHARGE, DISCHARGE, phase_of
from cellgauge.logs.table import CURRENT, CYCLE, NET_CAPACITY, VOLTAGE

SAMPLE = sorted((Path(__file__).parents[2] / "data" / "raw").glob("simulated_*/*.csv"))
SIMULATED = Cell(capacity_ah=5, voltage_min_v=2.5, voltage_max_v=4.2, cutoff_current_a=0.1)
CS2 = Cell(capacity_ah=1.1, voltage_min_v=2.7, voltage_max_v=4.2, cutoff_current_a=0.05)


@pytest.mark.filterwarnings("ignore:.*has no value")
@pytest.mark.parametrize("path", SAMPLE, ids=lambda path: path.stem)
def test_the_sample_loses_just_its_glitches_and_is_labelled_by_detection(path):
    log, counts = clean(read_log(path, mend=False), SIMULATED, Cleaning())
    # scripts/simulate_sample.py puts three glitches of different kinds into these.
    glitched = path.stem.split("_")[0] in ("dynamic", "dynamic2", "cycle1")
    assert list(counts.values()) == ([1, 1, 1] if glitched else [])
    true_percent = 100 + 100 * log[NET_CAPACITY].to_numpy() / 5
    np.testing.assert_allclose(label(log, SIMULATED, Labels()).soc_percent, true_percent, atol=0.5)


@pytest.fixture(scope="module")
def calce(shared):
    log = read_log(shared / "data" / "calce-cs2" / "CS2_35" / "CS2_35_8_30_10.xlsx")
    log, counts = clean(log, CS2, Cleaning())
    assert counts == {}
    return log, label(log, CS2, Labels(basis="present")).soc_percent


def test_detected_cycles_give_the_labels_of_the_cyclers_own_cycle_numbers(calce):
    log, soc = calce
    expected = log.groupby(CYCLE)[NET_CAPACITY].transform(lambda q: (q - q.min()) / np.ptp(q))
    loaded = log[CURRENT].abs() > CS2.rest_current_a
    np.testing.assert_allclose(soc[loaded], 100 * expected[loaded], atol=0.01)


@pytest.mark.parametrize(
    ("phase", "inputs"), [(CHARGE, ("voltage_v", "current_a")), (DISCHARGE, ("voltage_v",))]
)
def test_selection_on_calce_picks_the_papers_inputs(calce, phase, inputs):
    log, soc = calce
    rows = phase_of(log[CURRENT], CS2.rest_current_a) == phase
    features = pd.DataFrame({"voltage_v": log[VOLTAGE], "current_a": log[CURRENT]})
    assert select(features[rows], soc[rows], CS2, Selection()).kept == inputs
