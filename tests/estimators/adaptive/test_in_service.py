"""What a product meets over its life, on a simulated cell, in Python and in both Cs."""

import subprocess
from contextlib import ExitStack
from functools import cache

import numpy as np
import pytest
from bench import Bench, ocv_v, trained
from builders import needs_compiler
from circuits import CELL

from cellgauge import InputError
from cellgauge.estimators.adaptive import adaptive_onnx
from cellgauge.estimators.core.board import Board
from cellgauge.estimators.core.samples import readings_of
from cellgauge.export import bundle
from cellgauge.export.c_engine import find_compiler
from cellgauge.export.c_source import write_c

HOUR_S = 3600
DISPLAY, SOC, HEALTH = "display_soc_percent", "soc_percent", "health_percent"
LEARNERS = ["adaptive", "voltage_gauge"]
each_learner = pytest.mark.parametrize("kind", LEARNERS)
each_gauge = pytest.mark.parametrize("kind", [*LEARNERS, "gauge"])
float_and_fixed = pytest.mark.parametrize("fixed", [False, True], ids=["float", "fixed"])
C_ENGINES = [pytest.param(name, marks=needs_compiler) for name in ("c", "c-fixed")]


@pytest.fixture(scope="module", params=["python", *C_ENGINES])
def predict(request):
    with ExitStack() as stack:

        @cache
        def engine(kind):
            return stack.enter_context(bundle.exported_engine(request.param, trained(kind)))

        yield lambda kind, log: trained(kind).predict(log, engine=engine(kind))


def refilled(bench, off_s=4 * HOUR_S, health=None):
    """Charged, or swapped for a full one, while the device is off."""
    bench.soc_percent, bench.pair_v, bench.health = 100.0, 0.0, health or bench.health
    bench.step(0.0, off_s)
    return bench


def errors(answer, log, health=1.0):
    """On the rated basis, in the second half of the log."""
    return (answer[SOC] - (100 - (100 - log[SOC]) * health))[len(log) // 2 :].abs()


@each_learner
def test_a_charge_while_off_shows_at_once(predict, kind):
    bench = Bench().hold(-2.0, 1800)
    first = len(bench.rows)
    log = refilled(bench).hold(-2.0, 600).log()
    answer = predict(kind, log)[first:]
    assert answer[DISPLAY].iloc[0] > 97
    assert (answer[SOC] - log[SOC][first:]).abs().max() < 3


@each_gauge
def test_two_samples_of_a_bad_contact_leave_the_display_alone(predict, kind):
    log = Bench().hold(-1.0, 4320).hold(-1.0, 600, 1.0).log()
    broken = log.copy()
    broken.loc[[433, 434], "voltage_volt"] = 2.4
    assert abs(predict(kind, broken)[DISPLAY] - predict(kind, log)[DISPLAY]).iloc[-1] < 1


@each_learner
def test_a_charger_that_holds_4_1_v_gives_100_and_the_raw_soc_stays_true(predict, kind):
    bench = Bench().hold(-2.0, 2400).charge(top_v=4.1).hold(0, 600)
    log = bench.hold(-2.0, 1800).charge(top_v=4.1).log()
    answer = predict(kind, log)
    assert log[SOC].iloc[-1] < 92
    assert answer[DISPLAY].iloc[-1] == pytest.approx(100, abs=0.01)
    assert answer[SOC].iloc[-1] == pytest.approx(log[SOC].iloc[-1], abs=2)


def test_a_solar_charge_that_fades_under_a_cloud_is_not_full(predict):
    bench = Bench().hold(-2.0, 2400).hold(1.0, 2400)
    for current_a in np.linspace(1.0, 0.0, 30):
        bench.step(current_a, 10.0)
    assert predict("adaptive", bench.hold(0, 600).log())[DISPLAY].iloc[-1] < 85


def test_a_sample_every_two_hours_gives_a_time_to_empty_under_load(predict):
    log = Bench().hold(-0.06, 20 * HOUR_S, 2 * HOUR_S).log()
    left_s = (log[SOC] - 1) / 3 * HOUR_S
    found_s = predict("adaptive", log)["time_to_empty_s"][3:].to_numpy()
    assert found_s == pytest.approx(left_s[3:], rel=0.25)
    # The compact gauge has one too, though its SOC lags across such gaps.
    assert (predict("gauge", log)["time_to_empty_s"][1:] > 0).all()


@each_gauge
@pytest.mark.parametrize("step_s", [10.0, 2 * HOUR_S])
def test_at_rest_there_is_no_time_to_empty(predict, kind, step_s):
    log = Bench().hold(-2.0, 1800).hold(0, 8 * HOUR_S, step_s).log()
    assert (
        predict(kind, log)["time_to_empty_s"][log["test_time_second"] > 1.5 * HOUR_S].isna().all()
    )


def test_a_sensors_offset_is_no_load(predict):
    log = Bench(60).hold(0, 48 * HOUR_S, 60.0).log(offset_a=-0.01)
    assert predict("adaptive", log)["time_to_empty_s"][len(log) // 2 :].isna().all()


@pytest.mark.parametrize(
    "misread",
    [
        pytest.param(lambda v, i: (v + 0.05 * i, i), id="wires"),
        pytest.param(lambda v, i: (v * 1.01, i), id="ADC high"),
        pytest.param(lambda v, i: (v * 0.99, i), id="ADC low"),
        pytest.param(lambda v, i: (v, i + 0.03), id="offset"),
    ],
)
def test_another_board_is_learnt_and_not_taken_for_the_cell(predict, misread):
    log = Bench().cycle(4).log()
    log["voltage_volt"], log["current_ampere"] = misread(log["voltage_volt"], log["current_ampere"])
    answer = predict("adaptive", log)
    assert errors(answer, log).max() < 1.5
    assert answer[HEALTH].iloc[-1] == pytest.approx(100, abs=2)


@pytest.mark.parametrize("gain", [0.99, 1.01])
def test_without_a_current_sensor_the_charger_calibrates_the_adc(predict, gain):
    log = Bench().cycle(2).hold(-2.0, 2400).log()
    misread = log.assign(voltage_volt=gain * log["voltage_volt"])
    apart = abs(predict("voltage_gauge", misread)[SOC] - predict("voltage_gauge", log)[SOC])
    assert apart[:300].mean() > 2
    assert apart[-200:].max() < 0.5


def test_health_stays_put_through_shallow_cycles(predict):
    bench = Bench(65)
    for _ in range(30):
        bench.hold(-2.0, 900).hold(1.0, 1800)
    log = bench.log()
    log["voltage_volt"] += 0.01 * np.sin(log[SOC] / 8)
    assert predict("adaptive", log)[HEALTH].to_numpy() == pytest.approx(100, abs=0.2)


def test_health_outlives_a_charge_while_off_and_a_swap_is_found_from_use(predict):
    bench = Bench(health=0.8).cycle(3).hold(-2.0, 1200)
    refilled(bench).hold(-2.0, 600)
    charged = len(bench.rows) - 1
    health = predict("adaptive", refilled(bench, health=1.0).cycle(3).log())[HEALTH]
    assert health[charged] == pytest.approx(80, abs=1.5)
    assert health.iloc[-1] == pytest.approx(100, abs=2.5)


def test_the_remaining_charge_and_the_cycles_are_counted(predict):
    bench = Bench().cycle(2).hold(-1.0, HOUR_S)
    halfway = len(bench.rows) - 1
    log = bench.discharge(-1.0).log()
    answer, taken_percent = predict("adaptive", log), -log[SOC].diff().clip(upper=0)
    assert answer["cycle_count"].iloc[-1] == pytest.approx(taken_percent.sum() / 100, abs=0.03)
    given_mah = 10 * CELL.capacity_ah * taken_percent[halfway:].sum()
    assert answer["remaining_mah"][halfway] == pytest.approx(given_mah, rel=0.04)


def test_a_board_that_is_stated_to_be_poor_widens_the_band():
    model, log = trained("adaptive"), Bench(60).hold(0, HOUR_S).log()
    boards = [{"board": Board(voltage_gain_percent=percent)} for percent in (0.1, 5)]
    bands = [
        model.model_copy(update={"estimator": model.estimator.model_copy(update=board)})
        .predict(log)["uncertainty_percent"]
        .iloc[-1]
        for board in boards
    ]
    assert bands[1] > 2 * bands[0]


@each_learner
def test_a_charger_that_says_it_is_done_gives_100_in_python(kind):
    bench = Bench(40).hold(1.0, 2400)
    done = len(bench.rows)
    log, model = bench.hold(0, 600).hold(-1.0, 600).log(), trained(kind)
    answer = model.predict(log, marked_full=log.index == done)
    assert model.predict(log)[DISPLAY][done] < 80
    assert answer[DISPLAY][done] == 100
    assert 80 < answer[DISPLAY].iloc[-1] < 95
    assert answer[SOC].iloc[-1] == pytest.approx(log[SOC].iloc[-1], abs=4)
    with pytest.raises(InputError, match="one per row"):
        model.predict(log, marked_full=[True])
    with pytest.raises(InputError, match="a gauge that learns"):
        trained("gauge").predict(log, marked_full=log.index == done)


def in_firmware(folder, kind, fixed, log, then):
    """Step through the log in C, and run `then`, which may SHOW values."""
    model = trained(kind).model_copy(update={"name": "g"})
    write_c(model, folder, fixed=fixed)
    readings = readings_of(log, model.sensors(), model.limits)[0]
    (folder / "main.c").write_text(f"""#include <stdio.h>
        #include "g.h"
        #define SHOW(value) printf("%ld ", (long)(value));
        int main(void) {{
            g_state state; cg_sample sample; uint32_t record[g_RECORD_WORDS];
            g_init(&state);
            while (fread(&sample, sizeof sample, 1, stdin) == 1) g_step(&state, &sample);
            {then}
        }}""")
    subprocess.run([*find_compiler(), *folder.glob("*.c"), "-o", folder / "main"], check=True)
    given = readings.astype(np.int32).tobytes(order="C")
    return [int(word) for word in subprocess.check_output([folder / "main"], input=given).split()]


@needs_compiler
@each_learner
@float_and_fixed
def test_a_charger_that_says_it_is_done_gives_100_in_c(tmp_path, kind, fixed):
    then = """SHOW(g_display_centipercent(&state)) g_mark_full(&state);
        SHOW(g_display_centipercent(&state)) sample.current_ua = 0; sample.voltage_uv -= 50000;
        for (int n = 0; n < 6; ++n) g_step(&state, &sample);
        SHOW(g_display_centipercent(&state))"""
    before, at_once, later = in_firmware(
        tmp_path, kind, fixed, Bench(40).hold(1.0, 2400).log(), then
    )
    assert before < 8000
    assert (at_once, later) == (10_000, 10_000)


@needs_compiler
@float_and_fixed
@pytest.mark.parametrize("off_ms", [0, 4 * 3_600_000], ids=["time unknown", "four hours"])
def test_restoring_after_a_charge_keeps_the_health_and_finds_the_soc(tmp_path, fixed, off_ms):
    then = f"""SHOW(g_health_centipercent(&state)) g_save(&state, record);
        sample.elapsed_ms = {off_ms}; sample.current_ua = 0;
        sample.voltage_uv = {round(1e6 * ocv_v(100))};
        SHOW(g_restore(&state, record, &sample)) SHOW(g_health_centipercent(&state))
        SHOW(g_display_centipercent(&state))"""
    log = Bench(health=0.8).cycle(3).hold(-2.0, 1400).log()
    health, status, restored, display = in_firmware(tmp_path, "adaptive", fixed, log, then)
    assert health == pytest.approx(8000, abs=150)
    assert (status, restored) == (0, health)
    assert display > 9900


@needs_compiler
@each_learner
def test_both_cs_agree_with_python_over_three_weeks_of_cycling(tmp_path, kind):
    bench = Bench()
    while bench.time_s < 21 * 24 * HOUR_S:
        bench.health -= 0.002
        bench.drive(len(bench.rows)).hold(0, 1800, 60.0).charge().hold(0, 4 * HOUR_S, 600.0)
    verdicts = bundle.export(trained(kind), tmp_path, {"weeks": bench.log(offset_a=0.01)})
    assert all(verdict.verified for verdict in verdicts.values()), verdicts
    assert verdicts["c"].max_difference_points < 0.02


def test_a_start_that_reads_full_under_a_large_drop_is_not_trusted(predict):
    log = Bench(85).hold(-8.0, 20).hold(-0.5, 3600).log()[1:]
    # The pulse drops less than the model expects, as on a cell that is warmer than it reads.
    log.loc[1, "voltage_volt"] += 0.3
    answer = predict("adaptive", log)
    assert answer[SOC].iloc[0] > 99
    assert answer["uncertainty_percent"].iloc[0] > 5
    assert abs(answer[SOC] - log[SOC]).iloc[90] < 6


@pytest.mark.parametrize(("error", "is_caught"), [(1e-5, False), (0.1, True)])
def test_an_error_in_the_onnx_graph_moves_the_soc_in_proportion(error, is_caught):
    model, log = trained("adaptive"), Bench().cycle(6).log()
    net = model.estimator.network
    other = net.model_copy(update={"biases": tuple(bias + error for bias in net.biases)})
    wrong = model.estimator.model_copy(update={"network": other})
    graph = adaptive_onnx.graph_of(model.model_copy(update={"estimator": wrong}))
    found = model.predict(log, engine=adaptive_onnx.engine_of(model, graph))
    apart = abs(found[SOC] - model.predict(log)[SOC]).max()
    assert apart > 0.02 if is_caught else 0 < apart < 0.001
