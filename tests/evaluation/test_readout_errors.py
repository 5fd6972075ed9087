import numpy as np
import pandas as pd
import pytest
from builders import log_of
from circuits import CELL, run_of

from cellgauge.dataset.runs import TEST, VALIDATION
from cellgauge.evaluation.readout_errors import readout_errors
from cellgauge.evaluation.scoring import Scored

# 1C from full to the cut-off, which comes at 20 % after 2,880 s.
TIME_S = np.arange(2881.0)
DISCHARGE = log_of(TIME_S, 4.0 - TIME_S / 2880, -2.0).assign(soc_percent=100 - TIME_S / 36)
LEFT_S, LEFT_PERCENT = 2880 - TIME_S, 100 - TIME_S / 28.8


def scored(log, split=TEST, **outputs):
    answer = pd.DataFrame({"soc_percent": log["soc_percent"], **outputs})
    return readout_errors([Scored(run_of(log, "test", TEST), answer)], split, CELL)


def test_the_display_is_right_if_it_shows_the_share_left_until_the_cut_off():
    display = scored(DISCHARGE, display_soc_percent=LEFT_PERCENT)["display"]
    assert display == {"rmse": 0, "max_error": 0, "rows": 2761, "max_rise": 0, "at_cut_off": 0}


def test_the_rated_soc_is_a_display_that_dies_at_twenty():
    display = scored(DISCHARGE, display_soc_percent=DISCHARGE["soc_percent"])["display"]
    assert display["at_cut_off"] == 20
    assert display["rmse"] == pytest.approx(20 * 2760 / 2880 / np.sqrt(3), abs=0.01)


def test_a_slow_rise_in_discharge_is_added_up():
    shown = np.interp(TIME_S, [0, 1000, 1500, 2880], [100, 50, 57, 0])
    assert scored(DISCHARGE, display_soc_percent=shown)["display"]["max_rise"] == 7


def test_a_forecast_is_scored_as_a_share_of_the_true_time():
    forecast_s = np.where(TIME_S < 276, np.nan, 1.2 * LEFT_S)
    expected = {"median_error": 0.2, "missing_share": 0.1, "rows": 2761}
    assert scored(DISCHARGE, time_to_empty_s=forecast_s) == {"time_to_empty": expected}


def test_a_charge_is_scored_until_its_taper_ends():
    current_a = np.interp(TIME_S, [0, 2000, 2880], [2, 2, 0.1])
    soc = 100 + (np.cumsum(current_a) - current_a.sum()) / 72
    log = log_of(TIME_S, np.minimum(3.6 + TIME_S / 3000, 4.2), current_a).assign(soc_percent=soc)
    found = scored(log, display_soc_percent=0.97 * soc, time_to_full_s=0.9 * LEFT_S)
    assert found["display"] == {"max_rise": 0, "at_full": 97}
    assert found["time_to_full"]["median_error"] == 0.1


def test_nothing_is_scored_without_an_end_an_output_or_a_run_of_the_split():
    assert scored(DISCHARGE[:2000], time_to_empty_s=LEFT_S[:2000]) == {}
    assert scored(DISCHARGE) == {}
    assert scored(DISCHARGE, VALIDATION, time_to_empty_s=LEFT_S) == {}
