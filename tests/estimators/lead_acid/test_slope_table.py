import subprocess

import numpy as np
import pytest
from builders import log_of, model_of, needs_compiler

from cellgauge.dataset.cell import Cell
from cellgauge.dataset.runs import TRAIN, Run
from cellgauge.errors import InputError
from cellgauge.estimators.core.features import Features
from cellgauge.estimators.core.samples import Limits
from cellgauge.estimators.lead_acid.slope_table import SlopeTable, SlopeTableSettings
from cellgauge.estimators.training.settings import Training
from cellgauge.export.bundle import export
from cellgauge.export.c_engine import find_compiler
from cellgauge.export.verify import open_engine

BATTERY = Cell(capacity_ah=10, voltage_min_v=10.5, voltage_max_v=14.4)
OCV = {"soc_percent": (0, 100), "voltage_v": (11.0, 13.0)}
PRINTED = {
    "load_a": 2.4,
    "voltage_v": (13.0, 12.7, 12.4, 12.1, 11.8, 11.5, 11.25, 10.5),
    "minutes_left": (300, 280, 210, 150, 95, 53, 26, 0),
    "slope_v_per_min": (0.0148, 0.0047, 0.0051, 0.0058, 0.0073, 0.0130, 0.0286),
}
# 100 minutes a volt.
LINE = {"load_a": 2.0, "voltage_v": (12.5, 10.5), "minutes_left": (200, 0)}


def gauge(*tables, **settings):
    settings = {"dip_s": 0, "ocv": OCV, "rest_current_a": 0.2} | settings
    return model_of(SlopeTable(tables=tables, **settings), cell=BATTERY)


def steady(voltage_v, current_a=-2.0, temperature_c=25.0, period_s=60.0):
    return log_of(period_s * np.arange(len(voltage_v)), voltage_v, current_a, temperature_c)


def discharge(load_a, minutes, temperature_c=25.0, shift_v=0.0):
    """The voltage is 10.5 V + 2 V × √(share left)."""
    left = np.linspace(1, 0, minutes + 1)
    log = steady(10.5 + shift_v + 2 * np.sqrt(left), -load_a, temperature_c)
    return log.assign(soc_percent=100 * left, phase=-1, split=TRAIN)


def fitted(*logs):
    runs = tuple(Run(f"run{n}", "cell", "train", log) for n, log in enumerate(logs))
    features = Features(candidates=("voltage_v",))
    training = Training(runs, BATTERY, Limits.of(BATTERY), features, 0, "present")
    return SlopeTableSettings(ocv=OCV).fit(training).estimator


def test_the_printed_table_gives_the_papers_worked_example():
    last = gauge(PRINTED).predict(steady([11.35] * 2, -2.4)).iloc[-1]
    assert last["minutes_left"] == pytest.approx(41.46, abs=0.005)
    assert last["soc_percent"] == pytest.approx(41.46 / 3, abs=0.005)
    assert last["trusted"] == 1


@needs_compiler
def test_the_c_gives_the_worked_example_and_jumps_where_the_printed_table_does(tmp_path):
    model, log = gauge(PRINTED), steady([11.35, 11.35, 11.250001, 11.25, 10.4], -2.4)
    export(model, tmp_path / "out", {"edges": log})
    with open_engine("c", model, tmp_path / "out") as engine:
        minutes = model.predict(log, engine=engine)["minutes_left"]
    assert minutes.tolist() == [41.46, 41.46, 33.77, 26.0, 0.0]


@needs_compiler
@pytest.mark.parametrize("rated_ah", [None, 6.0])
def test_the_c_follows_python_with_every_correction_and_compiles_clean(tmp_path, rated_ah):
    corrections = {"time_per_degc": 0.006, "volts_per_degc": 0.003, "learn_ageing": True}
    tables = LINE, LINE | {"load_a": 4.0, "minutes_left": (90, 0)}
    model = gauge(*tables, dip_s=30, rated_capacity_ah=rated_ah, **corrections)
    rng = np.random.default_rng(0)
    current_a = np.repeat(rng.choice([-2, -2.1, -3, -4, 0, 1], 200), 50)
    voltage_v = np.linspace(12.6, 10.4, 10_000) + rng.normal(0, 0.005, 10_000)
    time_s = np.cumsum(rng.choice([0, 0.09, 1, 2], 10_000))
    export(model, tmp_path / "out", {"mixed": log_of(time_s, voltage_v, current_a, 10.0)})
    flags = ["-std=c99", "-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Wdouble-promotion"]
    command = [*find_compiler(), *flags, "-Werror", "-c", "gauge.c"]
    subprocess.run(command, cwd=tmp_path / "out" / "c", check=True)


def test_the_first_value_is_from_the_open_circuit_voltage_and_the_dip_is_not_read():
    log = steady([12.8, 11.0, 11.0, 12.2], [0, -2, -2, -2])
    found = gauge(LINE, dip_s=120).predict(log)
    assert found["minutes_left"].tolist() == pytest.approx([180, 179, 178, 170])
    assert found["trusted"].tolist() == [0, 0, 0, 1]


def test_a_reading_is_trusted_once_the_load_has_settled():
    found = gauge(LINE).predict(log_of([0, 0, 0.179, 0.18], [12.0] * 4, -2.0))
    assert found["trusted"].tolist() == [0, 0, 0, 1]


def test_another_load_is_counted_and_its_voltage_is_not_read():
    found = gauge(LINE).predict(steady([11.5, 11.5, 10.6, 10.6], [-2, -2, -4, -4]))
    assert found["trusted"].tolist() == [0, 1, 0, 0]
    assert found["soc_percent"].tolist() == pytest.approx([50, 50, 49, 48])
    assert found["minutes_left"].iloc[-1] == pytest.approx(48)


def test_without_the_count_the_last_reading_is_held():
    log = steady([11.5, 11.5, 11.0, 11.0, 11.0, 11.0], [-2, -2, -4, -4, -2, -2])
    found = gauge(LINE, count_charge=False).predict(log)
    assert found["minutes_left"].tolist() == pytest.approx([100] * 5 + [50])


def test_ageing_cannot_be_learnt_without_the_count():
    with pytest.raises(ValueError, match="count_charge: true"):
        SlopeTableSettings(learn_ageing=True, count_charge=False)


def test_a_glitch_of_the_current_does_not_move_the_minutes():
    found = gauge(LINE).predict(steady([11.5] * 5, [-2, -2, -1, -1, -1], period_s=0.1))
    assert found["minutes_left"].tolist() == pytest.approx([100] * 5, abs=0.01)


def test_a_given_start_holds_until_a_trusted_reading():
    found = gauge(LINE).predict(steady([11.5] * 2), initial_soc_percent=90)
    assert found["soc_percent"].tolist() == pytest.approx([90, 50])


def test_cold_and_age_shorten_the_time():
    model = gauge(LINE, health=0.8, time_per_degc=0.01, volts_per_degc=0.005)
    found = model.predict(steady([11.4] * 2, temperature_c=5.0))
    assert found["minutes_left"].iloc[-1] == pytest.approx(100 * 0.8 * 0.8)


def test_ageing_is_learnt_over_a_few_discharges():
    cycle_v = np.append(np.linspace(12.5, 10.5, 161), 13.0)
    log = steady(np.tile(cycle_v, 6), np.tile(np.append(np.full(161, -2.0), 2.0), 6))
    halfway = gauge(LINE, learn_ageing=True).predict(log)["minutes_left"].iloc[5 * 162 + 80]
    assert halfway == pytest.approx(80, abs=0.5)


def test_on_the_rated_basis_soc_is_of_the_rating_and_minutes_run_on_past_it():
    found = gauge(LINE, rated_capacity_ah=5.0).predict(steady([11.75, 11.75, 10.7]))
    assert found["soc_percent"].iloc[1:].tolist() == pytest.approx([50, 0])
    assert found["minutes_left"].iloc[-1] == pytest.approx(20)


def test_each_load_gets_a_table_that_recovers_its_curve():
    model = model_of(fitted(discharge(3, 180), discharge(1, 600)), cell=BATTERY)
    for current_a, minutes in ((-1, 150), (-3, 45)):
        found = model.predict(steady([11.5] * 12, current_a))
        assert found["minutes_left"].iloc[-1] == pytest.approx(minutes, rel=0.01)


def test_temperature_corrections_are_recovered_from_warm_and_cold_runs():
    estimator = fitted(discharge(2, 240, 5.0, -0.04), discharge(2, 300))
    assert estimator.time_per_degc == pytest.approx(0.01, rel=0.01)
    assert estimator.volts_per_degc == pytest.approx(0.002, rel=0.2)
    assert estimator.tables[0].minutes_left[0] == pytest.approx(300, rel=0.01)


@pytest.mark.parametrize(
    "log",
    [
        discharge(2, 299).assign(current_ampere=[-1.0, -3.0] * 150),
        discharge(2, 300)[:200],
        discharge(2, 300)[100:],
    ],
    ids=["unsteady", "not to cut-off", "not from full"],
)
def test_a_study_without_a_steady_discharge_is_refused(log):
    with pytest.raises(InputError, match="no training run has a steady discharge"):
        fitted(log)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"voltage_v": (10.5, 12.5)}, "must fall"),
        ({"minutes_left": (200, 10)}, "end with 0"),
        ({"slope_v_per_min": (0.01, 0.01)}, "one for each segment"),
    ],
)
def test_a_misshapen_table_is_refused(change, message):
    with pytest.raises(ValueError, match=message):
        SlopeTableSettings(tables=[LINE | change])
