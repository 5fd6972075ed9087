"""Gauges from a data sheet, on a simulated cell that is none of their sources."""

import numpy as np
import pandas as pd
import pytest
from bench import R0_OHM, Bench
from builders import log_of
from sheets import SHEET, made

from cellgauge.no_lab.data_sheet import data_sheet

DISPLAY, BAND = "display_soc_percent", "uncertainty_percent"
modes = pytest.mark.parametrize("has_current", [True, False])


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


def last_discharge(model, bench):
    """The display's errors, against the share of that discharge's charge that is still to come."""
    first = len(bench.rows)
    log = bench.discharge(step_s=10.0).log()
    shown, soc = model.predict(log).iloc[first:], log.soc_percent.iloc[first:]
    return shown[DISPLAY] - 100 * (soc - soc.min()) / (soc.max() - soc.min()), shown


@pytest.mark.parametrize(("has_current", "most", "held"), [(True, 5, 0.88), (False, 10, 0.75)])
def test_the_first_discharge_runs_from_100_to_0_and_never_rises(has_current, most, held):
    errors, shown = last_discharge(made(has_current=has_current), Bench().hold(0, 60))
    assert shown[DISPLAY].iloc[0] > 98
    assert shown[DISPLAY].iloc[-1] < 1.5
    assert shown[DISPLAY].diff().max() <= 0
    assert rms(errors) < most
    assert (errors.abs() <= shown[BAND]).mean() > held


def test_service_narrows_the_band_and_the_error():
    first, fresh = last_discharge(made(), Bench())
    later, learnt = last_discharge(made(), Bench().cycle(3))
    assert rms(later) < min(rms(first) / 2, 1.5)
    assert learnt[BAND].mean() < 0.85 * fresh[BAND].mean()


@pytest.mark.parametrize("health", [0.8, 1.2])
def test_a_capacity_that_is_a_fifth_off_is_learnt_in_three_cycles(health):
    errors, shown = last_discharge(made(), Bench(health=health).cycle(3))
    rated = last_discharge(made(), Bench().cycle(3))[1]
    assert shown.remaining_mah.iloc[20] == pytest.approx(1800 * health, rel=0.06)
    assert shown.health_percent.iloc[0] == pytest.approx(
        health * rated.health_percent.iloc[0], abs=3
    )
    assert rms(errors) < 1.5


@modes
def test_a_log_makes_a_start_in_mid_discharge_better(has_current):
    logs = {"log": Bench().hold(0, 60).discharge().log()}
    log = Bench().discharge(-1.5).log().query("soc_percent < 60")
    errors = [
        rms(
            (made(logs=own, has_current=has_current).predict(log).soc_percent - log.soc_percent)[
                60:
            ]
        )
        for own in (None, logs)
    ]
    assert errors[1] < min(errors[0], 4.0 if has_current else 8.0)


def test_a_first_guess_that_is_too_low_is_mended_within_five_minutes_only():
    bench = Bench(75).hold(-6, 5, 5.0)
    for _ in range(40):
        bench.hold(-0.3, 20, 5.0).hold(-3, 20, 5.0)
    log = bench.log().iloc[1:]
    # As behind long wires, which the gauge cannot know of at its first sample.
    shown = made().predict(log.assign(voltage_volt=log.voltage_volt + 0.06 * log.current_ampere))
    early = shown.test_time_second < 320
    assert shown[DISPLAY][early].iloc[-1] > shown[DISPLAY].iloc[0] + 3
    assert shown[DISPLAY][~early].diff().max() <= 0


@modes
def test_a_charge_while_off_is_found_and_a_week_of_rest_changes_little(has_current):
    used, rested = Bench().discharge().log(), Bench().hold(0, 7 * 86_400, 300.0).log()
    rested["test_time_second"] += 40_000
    shown = made(has_current=has_current).predict(pd.concat([used, rested], ignore_index=True))
    assert shown[DISPLAY][len(used) :].min() > 97


@modes
@pytest.mark.parametrize("soc_percent", [30, 70])
@pytest.mark.parametrize("step_s", [10.0, 7200.0])
def test_an_idle_cell_comes_to_read_as_its_voltage_says(has_current, soc_percent, step_s):
    model, log = made(has_current=has_current), Bench(soc_percent).hold(0, 86_400, step_s).log()
    ocv = model.estimator.network.ocv
    by_voltage = np.interp(log.voltage_volt.mean(), ocv.voltage_v, ocv.soc_percent)
    last = model.predict(log).iloc[-1]
    assert last.soc_percent == pytest.approx(by_voltage, abs=5)
    assert np.isnan(last.time_to_empty_s)


def test_without_a_current_sensor_a_charge_ends_at_100_and_the_time_left_is_about_right():
    bench = Bench().cycle(2)
    first = len(bench.rows)
    log = bench.discharge(step_s=10.0).log()
    shown = made(has_current=False).predict(log.drop(columns="current_ampere"))
    half = (first + len(log)) // 2
    left_s = log.test_time_second.iloc[-1] - log.test_time_second[half]
    assert shown[DISPLAY][first - 1] > 98
    assert shown.time_to_empty_s[half] == pytest.approx(left_s, rel=0.3)


def test_a_high_cut_off_is_foreseen_with_the_resistance_as_learnt():
    sheet = data_sheet("li-ion", 2.0, 3.3)
    bench = Bench().cycle(2)
    first = len(bench.rows)
    log = bench.discharge(step_s=10.0).log()
    log["voltage_volt"] += R0_OHM * log.current_ampere.clip(upper=0)
    end = first + np.argmax(log.voltage_volt[first:] < 3.3)
    half = made(sheet).predict(log)[DISPLAY][(first + end) // 2]
    assert log.soc_percent[end] > 25
    assert half == pytest.approx(50, abs=5)


@modes
def test_a_pack_reads_as_one_of_its_cells(has_current):
    log = Bench().drive(0).log()
    pack = made(data_sheet("li-ion", 2.0, series=7), has_current=has_current)
    shown = pack.predict(log.assign(voltage_volt=7 * log.voltage_volt))
    one = made(has_current=has_current).predict(log)
    assert (shown.soc_percent - one.soc_percent).abs().max() < 0.3


def test_a_missing_temperature_is_taken_as_25_degrees():
    log = Bench().discharge().log()
    warm, cold = (log.assign(surface_temperature_celsius=degrees) for degrees in (25.0, 0.0))
    holes = warm.assign(surface_temperature_celsius=np.where(log.index % 2, 25.0, np.nan))
    expected = made().predict(warm)
    pd.testing.assert_frame_equal(made().predict(log), expected)
    pd.testing.assert_frame_equal(made().predict(holes), expected)
    assert not made().predict(cold).equals(expected)


def test_a_cell_charged_to_4_35_v_is_not_full_at_4_2_v():
    model = made(data_sheet("lipo", 2.0, voltage_max_v=4.35))
    at_rest = [model.predict(log_of([0], [v], [0])).soc_percent[0] for v in (4.33, 4.17)]
    assert at_rest[0] > 99
    assert 78 < at_rest[1] < 92
    assert model.estimator.cell_model.capacity.ah == pytest.approx(2.0, rel=0.05)


def test_a_cell_charged_to_4_1_v_holds_less_than_its_rating():
    assert (
        1.7 < made(data_sheet("nmc", 2.0, voltage_max_v=4.1)).estimator.cell_model.capacity.ah < 1.9
    )


@pytest.mark.parametrize(
    ("chemistry", "rest_v", "charging_v", "held_v", "floating_v"),
    [("lfp", 3.29, 3.38, 3.55, 3.4), ("lead-acid", 12.15, 13.3, 14.1, 13.6)],
)
def test_any_usual_charger_fills_lfp_and_lead_acid(
    chemistry, rest_v, charging_v, held_v, floating_v
):
    """Though it ends below the default charge voltage, and then floats for a week."""
    taper_a = np.geomspace(2.0, 0.05, 120)
    current_a = np.concatenate([[0], np.full(120, 2.0), taper_a, np.full(10_000, 0.002)])
    voltage_v = np.repeat([rest_v, charging_v, held_v, floating_v], [1, 120, 120, 10_000])
    model = made(data_sheet(chemistry, 10.0))
    shown = model.predict(log_of(60.0 * np.arange(len(current_a)), voltage_v, current_a))
    assert shown.soc_percent[242:].min() > 97
    assert shown.health_percent.iloc[-1] == pytest.approx(100, abs=12)


def test_the_board_widens_or_narrows_the_band():
    log = Bench(60).hold(-1, 1800).log().iloc[1:]
    exact = {"wires_ohm": 0, "voltage_gain_percent": 0, "current_offset_a": 0}
    bands = [
        made(SHEET, **board).predict(log)[BAND].iloc[-1]
        for board in (exact, {}, {"voltage_gain_percent": 5})
    ]
    assert bands[0] < bands[1] < bands[2]


@pytest.mark.parametrize("late_s", range(0, 10, 2))
def test_a_charge_that_is_broken_off_is_no_chargers_end(late_s):
    """Even on a cell whose voltage hardly falls back, wherever in an update the break comes."""
    current_a = np.repeat([0.0, 0.8, 0.0, -1.0], [1, 600 + late_s, 300, 60])
    voltage_v = 3.7 + 0.01 * current_a + 5e-5 * np.cumsum(current_a)
    shown = made().predict(log_of(np.arange(len(current_a)), voltage_v, current_a)).iloc[-1]
    assert shown[DISPLAY] < shown.soc_percent + 1
