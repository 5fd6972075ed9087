import numpy as np
import pandas as pd
import pytest

from cellgauge import InputError
from cellgauge.dataset import cleaning
from cellgauge.dataset.cleaning import Cleaning, clean
from cellgauge.logs.table import CURRENT, SURFACE_TEMPERATURE, TIME, VOLTAGE


@pytest.fixture
def log(make_log):
    return make_log((200, -1.0, (4.0, 3.6)))


@pytest.mark.parametrize(
    ("name", "value", "reason"),
    [
        (VOLTAGE, np.nan, cleaning.MISSING),
        (CURRENT, np.inf, cleaning.MISSING),
        (VOLTAGE, 0.0, cleaning.IMPOSSIBLE_VOLTAGE),
        (CURRENT, 9999.0, cleaning.IMPOSSIBLE_CURRENT),
        (TIME, 5.0, cleaning.OUT_OF_ORDER),
        (TIME, 1e9, cleaning.OUT_OF_ORDER),
        (VOLTAGE, 3.4, cleaning.VOLTAGE_SPIKE),
        (CURRENT, -9.0, cleaning.CURRENT_SPIKE),
    ],
)
def test_a_glitch_costs_its_own_row_and_no_other(log, cell, name, value, reason):
    expected = log.drop(index=50).reset_index(drop=True)
    log.loc[50, name] = value
    cleaned, counts = clean(log, cell, Cleaning())
    pd.testing.assert_frame_equal(cleaned, expected)
    assert counts == {reason: 1}


def test_a_repeated_row_goes_but_a_new_reading_at_the_same_time_stays(log, cell):
    log.loc[51] = log.loc[50]
    log.loc[81, TIME] = log.loc[80, TIME]
    assert clean(log, cell, Cleaning())[1] == {cleaning.REPEATED: 1}


@pytest.mark.parametrize(
    "event",
    [
        [(1, -8.0, 3.3), (9, 0.0, 3.7)],
        [(1, -8.0, 3.7), (1, 0.0, 3.3), (9, 0.0, 3.7)],
        [(9, -0.05, (3.6, 3.3)), (1, -0.05, 3.0), (9, 0.0, 3.35)],
    ],
    ids=["one-sample pulse", "pulse whose voltage is a row late", "cut-off of a slow discharge"],
)
def test_real_events_are_kept(make_log, cell, event):
    assert clean(make_log((9, 0.0, 3.7), *event), cell, Cleaning())[1] == {}


def test_without_a_current_only_spikes_past_the_limits_go(log, cell):
    log.loc[[50, 90], VOLTAGE] = [3.3, 4.9]
    cleaned, counts = clean(log.drop(columns=CURRENT), cell, Cleaning())
    assert counts == {cleaning.VOLTAGE_SPIKE: 1}
    assert cleaned[VOLTAGE].min() == 3.3


def test_bad_temperatures_are_held_for_ten_minutes_and_their_rows_kept(log, cell):
    log[SURFACE_TEMPERATURE] = 25.0
    log.loc[[10, 20, 30], SURFACE_TEMPERATURE] = [60.0, -127.0, np.nan]
    log.loc[100:, SURFACE_TEMPERATURE] = np.nan
    cleaned, counts = clean(log, cell, Cleaning())
    np.testing.assert_array_equal(cleaned[SURFACE_TEMPERATURE], [25.0] * 160 + [np.nan] * 40)
    assert counts == {cleaning.TEMPERATURE_REPAIRED: 63}


def test_temperatures_on_rows_of_their_own_reach_the_readings(log, cell):
    log.loc[::2, [VOLTAGE, CURRENT]] = np.nan
    log.loc[::2, SURFACE_TEMPERATURE] = 21.0
    assert clean(log, cell, Cleaning())[0][SURFACE_TEMPERATURE].tolist() == [21.0] * 100


def test_a_pack_voltage_under_cell_limits_is_an_error(log, cell):
    with pytest.raises(InputError, match=r"200 of 200 rows.*11\.4 V.*voltage_max_v"):
        clean(log.assign(**{VOLTAGE: 3 * log[VOLTAGE]}), cell, Cleaning())


def test_a_clock_that_is_set_back_is_an_error(log, cell):
    log.loc[100:, TIME] -= 900
    with pytest.raises(InputError, match="from 990 s to 100 s at data row 101"):
        clean(log, cell, Cleaning(max_dropped_fraction=1))


@pytest.mark.parametrize("rows", [1, 2, 3])
def test_very_short_logs_pass(log, cell, rows):
    assert len(clean(log[:rows], cell, Cleaning())[0]) == rows
