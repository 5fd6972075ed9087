import runpy
from types import SimpleNamespace

import numpy as np
import pytest
from builders import model_of
from circuits import CELL, drive, run_of, simulate, training_of, true_model

from cellgauge.dataset.scenarios import SCENARIOS, cases
from cellgauge.estimators.baselines.coulomb import CoulombSettings
from cellgauge.evaluation.robustness import scenario_errors, time_to_converge_s

COUNTER = model_of(
    CoulombSettings().fit(training_of([], identified=true_model())).estimator, cell=CELL
)
RUNS = [
    run_of(simulate(np.append(np.zeros(50), drive(0, 3000))), "test", 2),
    run_of(simulate(np.full(3000, 1.0), start=20), "test-charge", 2),
    run_of(simulate(drive(1)), "pulse", 2),
]


def errors(scenario):
    return scenario_errors(COUNTER, list(cases(scenario, RUNS, 2, CELL)))


def test_each_scenario_has_its_cases_and_only_in_their_split():
    assert [errors(name)["cases"] for name in SCENARIOS] == [1, 2, 2, 2, 1, 1, 1, 2, 1, 2, 1]
    assert not list(cases("full", RUNS, 1, CELL))


def test_a_counter_keeps_a_wrong_start_and_drifts_with_an_offset():
    assert errors("told_true_start")["max_error"] < 0.05
    assert errors("wrong_start")["mae"] == pytest.approx(10, abs=0.1)
    assert errors("wrong_start")["converge_s"] is None
    assert errors("offset")["max_error"] == pytest.approx(5 * 3010 / 3600, abs=0.1)


def test_a_brief_crossing_is_not_convergence():
    time_s = np.arange(1000.0)
    size = np.where((time_s >= 600) | (abs(time_s - 100) < 20), 1.0, 9.0)
    assert time_to_converge_s(time_s, size) == 600


@pytest.mark.parametrize("scenario", ["full", "midway", "offset", "harsh"])
def test_the_scenarios_agree_with_the_independent_scorer(shared, scenario):
    score = SimpleNamespace(**runpy.run_path(str(shared / "score.py")))
    log = RUNS[0].table.iloc[:, :3].assign(net_ah=(RUNS[0].table["soc_percent"] - 100) / 50)
    # The scorer leaves out the last row, which would move each start by one.
    log.loc[len(log)] = log.iloc[-1] + [1, 0, 0, 0]
    theirs = score.stressed([score.drive_cycle(log, 2.0)], 2.0)[scenario]
    expected = score.score(COUNTER.predict, {scenario: theirs})["rmse"][scenario]
    assert errors(scenario)["rmse"] == pytest.approx(expected, abs=0.02)
