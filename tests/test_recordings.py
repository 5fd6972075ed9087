"""The benchmark on real recordings, and its limits in CI."""

import runpy
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from cellgauge.no_lab.data_sheet import data_sheet

ROOT = Path(__file__).parents[1]
CHECK = runpy.run_path(str(ROOT / ".ci" / "recorded_lives.py"))


@pytest.fixture
def recordings(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return import_module("recordings")


def log_of(*stretches):
    """Each is minutes, volts and amperes."""
    minutes, volts, amperes = zip(*stretches, strict=True)
    columns = {"voltage_volt": volts, "current_ampere": amperes}
    log = pd.DataFrame({name: np.repeat(values, minutes) for name, values in columns.items()})
    return log.assign(test_time_second=60.0 * log.index)


def test_only_labelled_rows_from_the_first_full_on_are_scored(recordings):
    recording = pd.DataFrame({"usable": [0, 100, 88, np.nan], "at_full": [0, 1, 0, 0]})
    outputs = {"display_soc_percent": 100.0, "uncertainty_percent": [9, 1, 3, 9]}
    answer = pd.DataFrame(outputs).assign(health_percent=[120, 99, 99, 99], counter=94, bare=88)
    expected = {"rmse": 72**0.5, "counter": 6, "bare": 72**0.5, "own": np.nan, "false_full": 50}
    expected |= {"band": 50, "width": 2, "health": 120}
    assert recordings.accuracy(recording, answer) == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(("chemistry", "top_v"), [("lfp", 3.5), ("nmc", 4.2)])
def test_the_counter_is_full_only_after_the_taper(recordings, chemistry, top_v):
    log = log_of((12, top_v, 1.0), (20, top_v, 0.02), (30, 3.2, -1.0))
    shown = recordings.counted_percent(log, data_sheet(chemistry, 1.0), learns_offset=False)
    assert shown[[11, 31]] == pytest.approx([50 + 11 / 0.6, 100])
    # Its means may hold it at full for the first minute of the load.
    assert shown[-1] == pytest.approx(50, abs=1.7)


def test_the_counter_learns_half_an_offset_in_a_hundred_hours(recordings):
    full, idle = (10, 4.2, 0.0), (6000, 4.1, -0.002)
    log = log_of(full, idle, full, idle)
    shown = recordings.counted_percent(log, data_sheet("nmc", 1.0), learns_offset=True)
    assert shown[[6009, -1]] == pytest.approx([80, 90], abs=0.1)


def test_the_counter_takes_the_capacity_from_a_whole_discharge(recordings):
    full = (10, 4.2, 0.0)
    log = log_of(full, (35, 3.6, -1.0), (1, 2.7, -1.0), full, (18, 3.6, -1.0))
    shown = recordings.counted_percent(log, data_sheet("nmc", 1.0), learns_offset=False)
    assert shown[-1] == pytest.approx(50, abs=2)


def test_a_figure_beyond_its_limit_or_missing_fails_the_check():
    table = pd.DataFrame(CHECK["LIMITS"]["rows"]).T.assign(**CHECK["LIMITS"]["each"])
    assert not list(CHECK["failures"](table))
    for key, value in (("band", 84), ("rmse", 3.1), ("c-fixed", np.nan)):
        worse = table.copy()
        worse.loc["bus-a", key] = value
        (failure,) = CHECK["failures"](worse)
        assert failure.startswith(f"bus-a: FAILED: {key} =")
    assert list(CHECK["failures"](table.drop("lab")))


def test_the_check_is_skipped_without_the_recordings(tmp_path, capsys):
    assert CHECK["main"](tmp_path / "absent") == 0
    assert "Skipped the recordings" in capsys.readouterr().out
