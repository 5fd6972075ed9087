"""What users of other gauges complain of, tried on a simulated cell."""

from contextlib import ExitStack
from functools import cache, partial

import numpy as np
import pytest
from bench import SETTINGS, Bench, trained
from builders import log_of, needs_compiler

from cellgauge.estimators.core.samples import readings_of
from cellgauge.export.bundle import exported_engine

HOUR_S, DAY_S = 3600, 86_400
DISPLAY = "display_soc_percent"


@pytest.fixture(scope="module", params=["python", pytest.param("c", marks=needs_compiler)])
def predict(request):
    """Each model is trained once, and compiled once."""
    with ExitStack() as stack:

        @cache
        def engine(kind, basis):
            return stack.enter_context(exported_engine(request.param, trained(kind, basis)))

        def run(kind, log, start=None, basis="rated"):
            return trained(kind, basis).predict(log, start, engine=engine(kind, basis))

        yield run


@pytest.fixture(params=list(SETTINGS))
def either(request, predict):
    return partial(predict, request.param)


@pytest.fixture(params=["adaptive", "gauge"])
def gauge(request, predict):
    return partial(predict, request.param)


def forecast_errors(log, forecast_s, from_s):
    """As shares of the time that was left, up to the last ten minutes."""
    time_s = log["test_time_second"]
    left_s = time_s.iloc[-1] - time_s
    return (forecast_s / left_s - 1)[(time_s >= from_s) & (left_s > 600)].abs().to_numpy()


DISCHARGES = {
    "C/5": lambda: Bench().discharge(-0.4),
    "1C": lambda: Bench().discharge(-2.0),
    "drive": lambda: Bench().drive(seed=10),
    "lighter load": lambda: Bench().hold(-3.0, 1200).discharge(-0.5),
}


@pytest.mark.parametrize("load", DISCHARGES)
def test_the_display_goes_from_100_to_0_and_never_rises(either, load):
    shown = either(DISCHARGES[load]().log())[DISPLAY]
    assert shown.iloc[0] > 99
    assert shown.diff().max() <= 0
    assert shown.iloc[-1] < 1


def test_the_display_is_100_at_the_end_of_a_charge_and_stays_there(either):
    bench = Bench().discharge().charge()
    end = len(bench.rows) - 1
    shown = either(bench.hold(0, HOUR_S).log())[DISPLAY]
    assert shown[end] == 100
    assert shown[end:].min() > 99


def test_the_display_stays_at_0_in_the_rest_after_the_cut_off(either):
    assert either(Bench().discharge(-4.0).hold(0, HOUR_S).log())[DISPLAY].iloc[-1] < 1


@pytest.mark.parametrize("start", [5, 95])
def test_a_wrong_start_is_mended_at_rest_without_a_jump(either, start):
    found = either(Bench(50).hold(0, 2 * HOUR_S, 2.0).log(), start)
    assert found["soc_percent"].iloc[-1] == pytest.approx(50, abs=2)
    assert found[DISPLAY].iloc[-1] == pytest.approx(50, abs=5)
    assert found[DISPLAY].diff().abs().max() <= 2.0 * 0.25 + 0.011


def test_a_display_that_starts_too_low_waits_for_the_discharge_to_reach_it(gauge):
    bench = Bench(80).discharge(-1.0)
    shown = gauge(bench.log()[1:], 30)[DISPLAY]
    assert shown.diff().max() <= 0
    assert shown.iloc[-len(shown) // 10] > 4
    assert shown.iloc[-1] < 1


def test_a_long_rest_before_a_drive_does_no_harm(gauge):
    log = Bench().hold(0, 3 * HOUR_S, 60.0).drive(9).log()
    assert (gauge(log)["soc_percent"] - log["soc_percent"]).abs().mean() < 1


def test_a_right_start_is_kept(gauge):
    log = Bench(70).discharge(-1.0).log()
    assert (gauge(log, 70)["soc_percent"] - log["soc_percent"]).abs().max() < 3


def test_a_quiet_first_reading_narrows_the_band_of_the_drive_after_it(gauge):
    log = Bench().drive(9).log()
    loud = log.copy()
    loud.loc[0, "current_ampere"] = -0.1
    quiet_band, loud_band = (gauge(own)["uncertainty_percent"].mean() for own in (log, loud))
    assert quiet_band < 0.9 * loud_band


@pytest.mark.parametrize("offset_a", [-0.1, 0.1])
def test_an_offset_that_comes_after_a_quiet_start_is_still_learnt(gauge, offset_a):
    log = Bench().hold(-2.0, 1440).hold(0, 3 * DAY_S, 60.0).log(offset_a)
    log.loc[0, "current_ampere"] = 0.0
    assert gauge(log)["soc_percent"][log["test_time_second"] > DAY_S].between(58, 62).all()


def test_a_charge_during_days_of_sleep_is_found(either):
    bench = Bench().discharge(-4.0)
    bench.soc_percent = 70.0
    bench.step(0.0, 3 * DAY_S)
    found = either(bench.hold(0, 2 * HOUR_S).log()).iloc[-1]
    assert found["soc_percent"] == pytest.approx(70, abs=3)
    assert found[DISPLAY] == pytest.approx(70, abs=5)


@pytest.mark.parametrize(("basis", "half_way_percent"), [("rated", 60), ("present", 50)])
def test_a_cell_aged_to_80_percent_is_learnt_on_the_models_basis(gauge, basis, half_way_percent):
    log = Bench(health=0.8).cycle(12).hold(-1.6, 1800).log()
    found = gauge(log, basis=basis).iloc[-1]
    assert found["health_percent"] == pytest.approx(80, rel=0.03)
    assert found["soc_percent"] == pytest.approx(half_way_percent, abs=2)


def test_a_new_cell_does_not_seem_to_age(gauge):
    assert gauge(Bench().cycle(6).log())["health_percent"].between(97, 103).all()


@pytest.mark.parametrize(
    "before",
    [(), [(-0.5, 3600)], [(-3.0, 900)], [(-3.0, 900), (0.0, 1800)]],
    ids=["nothing", "a lighter load", "a heavier load", "a rest"],
)
def test_time_to_empty_is_within_a_tenth_six_minutes_into_a_steady_load(either, before):
    bench = Bench()
    for current_a, seconds in before:
        bench.hold(current_a, seconds)
    from_s = bench.time_s + 360
    log = bench.discharge(-1.2).log()
    errors = forecast_errors(log, either(log)["time_to_empty_s"], from_s)
    assert errors[0] < 0.1
    assert np.median(errors) < 0.1


@pytest.mark.parametrize("sleep_s", [1800.0, 2 * HOUR_S])
def test_a_sleep_begins_a_new_discharge_as_a_logged_rest_does(gauge, sleep_s):
    def time_left_s(step_s):
        bench = Bench().hold(-2.0, 900).hold(0.0, sleep_s, step_s)
        for _ in range(6):
            bench.hold(-3.0, 30).hold(-1.0, 30)
        return gauge(bench.log())["time_to_empty_s"].iloc[-1]

    assert time_left_s(sleep_s) == pytest.approx(time_left_s(10.0), rel=0.1)


def test_time_to_full_holds_through_the_cv_phase(either):
    bench = Bench().hold(-2.0, 2400).hold(0, 600)
    from_s = bench.time_s + 600
    log = bench.charge().log()
    found = either(log)
    assert forecast_errors(log, found["time_to_full_s"], from_s).max() < 0.15
    assert found["time_to_full_s"].iloc[-1] < 60
    assert found["time_to_empty_s"][log["test_time_second"] >= from_s].isna().all()


def test_microamperes_are_followed_for_weeks(gauge):
    log = Bench(80).hold(-200e-6, 28 * DAY_S, 60.0).log()
    found = gauge(log).iloc[-1]
    assert found["soc_percent"] == pytest.approx(80 - 6.72, abs=1)
    assert found["time_to_empty_s"] == pytest.approx(0.7328 * 2 / 200e-6 * HOUR_S, rel=0.05)


def test_the_voltage_gauge_gives_no_time_for_a_load_that_it_cannot_see(predict):
    log = Bench(80).hold(-200e-6, DAY_S, 60.0).log()
    assert predict("voltage_gauge", log)["time_to_empty_s"].isna().all()


@pytest.mark.parametrize("step_s", [60.0, 3600.0])
@pytest.mark.parametrize("offset_a", [-0.001, -0.1, 0.1])
def test_a_month_at_rest_with_an_offset_moves_neither_soc_nor_health(gauge, offset_a, step_s):
    log = Bench().hold(-2.0, 1440).hold(0, 30 * DAY_S, step_s).log(offset_a)
    found = gauge(log)
    assert found["soc_percent"][log["test_time_second"] > DAY_S].between(58, 62).all()
    assert found["health_percent"].between(98, 102).all()


@pytest.mark.parametrize("step_s", [0.1, 60.0, 300.0])
def test_any_time_step_will_do(either, step_s):
    log = Bench().hold(-1.0, HOUR_S, step_s).log()
    assert (either(log)["soc_percent"] - log["soc_percent"]).abs().max() < 2


def test_a_sample_repeated_at_once_changes_nothing(gauge):
    log = Bench().hold(-2.0, 1800).log()
    twice = gauge(log.loc[log.index.repeat(2)].reset_index(drop=True))
    np.testing.assert_allclose(twice["soc_percent"][1::2], gauge(log)["soc_percent"], atol=0.011)


@pytest.mark.parametrize("kind", SETTINGS)
@pytest.mark.parametrize("engine", ["python", pytest.param("c", marks=needs_compiler)])
@pytest.mark.parametrize("elapsed_ms", [3_000_000, 2**32 - 1])
def test_the_time_before_the_first_sample_is_ignored(kind, engine, elapsed_ms):
    model = trained(kind)
    readings, _ = readings_of(Bench(60).hold(-2.0, 300).log()[1:], model.sensors(), model.limits)
    expected = model.run(readings)
    readings[0, 0] = elapsed_ms
    with exported_engine(engine, model) as runner:
        found = (runner or model.run)(readings, None)
    np.testing.assert_allclose(found[:, :3], expected[:, :3], atol=0.05)


def test_wild_samples_leave_every_output_in_range(either):
    rng, count = np.random.default_rng(0), 20_000
    steps_s = rng.choice([0, 0.001, 0.1, 10, 600, HOUR_S, 40 * DAY_S], count)
    current_a = rng.choice([-200, -2, -1e-6, 0, 1e-6, 2, 200], count)
    log = log_of(np.cumsum(steps_s), rng.uniform(1.5, 5.25, count), current_a)
    found = either(log)
    for name in ("soc_percent", DISPLAY, "uncertainty_percent"):
        assert found[name].between(0, 100).all()
    for name in ("time_to_empty_s", "time_to_full_s"):
        assert found[name].dropna().between(0, 1e8).all()
    assert "health_percent" not in found or found["health_percent"].between(39, 143).all()


def test_the_flag_marks_just_the_samples_outside_the_training_range(gauge):
    log = log_of(range(6), [3.7, 4.5, 3.7, 2.5, 3.7, 3.7], [-1, -1, -1, -1, -9, -1])
    assert gauge(log)["out_of_range"].tolist() == [0, 1, 0, 1, 1, 0]


def test_a_refused_sample_changes_nothing(either):
    log = Bench().hold(-2.0, 600).log()
    broken = log.assign(voltage_volt=log["voltage_volt"].mask(log.index == 30))
    with pytest.warns(UserWarning, match="1 of 61 rows"):
        found = either(broken)
    assert found.drop(index=30).equals(either(log.drop(index=30)))


@pytest.mark.parametrize("first_row", [100, 250, 400, 550])
def test_the_display_never_rises_after_a_power_on_in_mid_drive(either, first_row):
    log = Bench().drive(seed=11).log()[first_row:]
    assert either(log)[DISPLAY].diff()[log["current_ampere"] < 0].max() <= 0
