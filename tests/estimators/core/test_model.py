import json

import numpy as np
import pandas as pd
import pytest
from builders import cycle_log, log_of, model_of, paper_network, random_net

from cellgauge import InputError, load_model
from cellgauge.estimators.core.samples import BLOCK_ROWS, readings_of
from cellgauge.estimators.network.network import Network

AVERAGING = Network(
    nets={"all": random_net(("voltage_v_avg_60s", "current_a_avg_400s"))}, rest_current_a=0.02
)
WARM = Network(nets={"all": random_net(("voltage_v", "temperature_c"))}, rest_current_a=0.02)


def test_a_saved_model_loads_equal(tmp_path):
    model_of(paper_network()).save(tmp_path / "m.json")
    assert load_model(tmp_path / "m.json") == model_of(paper_network())


def test_estimates_ignore_the_future_labels_and_counters():
    log, model = cycle_log(), model_of(AVERAGING)
    whole = model.predict(log.assign(soc_percent=3.0, net_capacity_ah=7.0))
    pd.testing.assert_frame_equal(whole[:100], model.predict(log[:100]))


@pytest.mark.parametrize("bad", [np.nan, np.inf, 0.0, 99.0])
def test_a_refused_row_changes_nothing(bad):
    log, model = cycle_log(), model_of(AVERAGING)
    log.loc[[0, 50], "voltage_volt"] = bad
    with pytest.warns(UserWarning, match="2 of"):
        found = model.predict(log)
    pd.testing.assert_frame_equal(found.drop([0, 50]), model.predict(log.drop([0, 50])))
    assert np.isnan(found["soc_percent"][0])
    assert found["soc_percent"][50] == found["soc_percent"][49]
    assert found.index[~found["accepted"]].tolist() == [0, 50]


def test_no_time_is_lost_in_a_long_log_whose_steps_are_not_whole_milliseconds():
    time_s = np.arange(3 * BLOCK_ROWS) / 3
    time_s[BLOCK_ROWS] -= 1
    readings, _ = readings_of(log_of(time_s, 3.7), ["voltage_v"], model_of(WARM).limits)
    assert readings[BLOCK_ROWS, 0] == 0
    assert readings[:, 0].sum() == round(1000 * time_s[-1])


def test_an_empty_log_gives_an_empty_answer():
    assert model_of(AVERAGING).predict(cycle_log()[:0]).empty


def test_the_ambient_temperature_stands_in_for_the_surface():
    log, model = log_of([0], [3.7]), model_of(WARM)
    surface = model.predict(log.assign(surface_temperature_celsius=31.0))
    assert surface.equals(model.predict(log.assign(ambient_temperature_celsius=31.0)))


@pytest.mark.parametrize(
    ("estimator", "log", "message"),
    [
        (WARM, log_of([0], [3.7]), "needs `surface_temperature_celsius`"),
        (AVERAGING, log_of([0, 1], 3700, 0), "about 3700 and never within"),
        (AVERAGING, log_of([0, 500, 1], 3.7, 0), "from 500 s to 1 s at data row 3"),
        (AVERAGING, log_of([*range(9000), 1], 3.7, 0), "from 8999 s to 1 s at data row 9001"),
        (AVERAGING, log_of([0], 3.7, 0).assign(voltage_volt="high"), "numbers only"),
    ],
)
def test_an_unusable_log_is_explained(estimator, log, message):
    with pytest.raises(InputError, match=message):
        model_of(estimator).predict(log)


@pytest.mark.parametrize("start", [-1, 101, np.nan])
def test_an_impossible_start_is_refused(start):
    with pytest.raises(InputError, match="0 to 100"):
        model_of(AVERAGING).predict(cycle_log(), initial_soc_percent=start)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format_version": 1', '"format_version": 2', "`format_version` is 2"),
        ('"format_version": 1,', "", "not a model"),
        ("[2.7579]", "[2.7579, 1]", "nets.discharge: `hidden_weights` has 2 numbers where 1"),
        ("2.7579", "NaN", r"hidden_weights\[0\]\[0\]"),
        ("2.7579", "1e300", r"hidden_weights\[0\]\[0\]"),
        ('"kind": "network"', '"kind": "os"', "`os` is not a known kind"),
        ('"name": "gauge"', '"name": "3-cell */ #x"', "cannot name C functions"),
        ('"name": "gauge"', '"name": "stdint"', "taken"),
        ('"inputs": ["voltage_v"]', '"inputs": ["feeder_soc_percent"]', "no `feeder`"),
        ("}}}", "", "line 1: not valid JSON"),
    ],
)
def test_a_damaged_model_file_is_explained(tmp_path, old, new, message):
    text = json.dumps(model_of(paper_network()).model_dump(mode="json"))
    assert old in text
    (tmp_path / "m.json").write_text(text.replace(old, new))
    with pytest.raises(InputError, match=f"m.json.*{message}"):
        load_model(tmp_path / "m.json")
