"""On a linear 1 Ah cell, OCV = 3.1 V + 11 mV a point behind 0.1 Ω, the answers are closed forms."""

import runpy
import subprocess
from pathlib import Path

import numpy as np
import pytest
from builders import log_of, model_of, needs_compiler

from cellgauge.estimators.cell.cell_model import Capacity, CellModel
from cellgauge.estimators.cell.ocv import Ocv
from cellgauge.estimators.core.samples import SAMPLE_DTYPE
from cellgauge.estimators.voltage_only.ftv import Ftv
from cellgauge.estimators.voltage_only.intermittent import Intermittent
from cellgauge.estimators.voltage_only.lte import Lte
from cellgauge.estimators.voltage_only.lte_ste import LteSte
from cellgauge.estimators.voltage_only.ste import Ste
from cellgauge.export import bundle
from cellgauge.export.c_engine import find_compiler

LINEAR = CellModel(
    ocv=Ocv(soc_percent=(0, 100), voltage_v=(3.1, 4.2)),
    soc_percent=(50,),
    resistances_ohm=(((0.1, 0.0),),),
    time_constants_s=(30,),
    capacity=Capacity(ah=1.0),
)
# Nearly flat from 30 to 40 %, with two temperatures, two pairs and hysteresis.
AWKWARD = CellModel(
    ocv=Ocv(soc_percent=(0, 8, 30, 40, 100), voltage_v=(3.0, 3.4, 3.6, 3.60001, 4.2)),
    soc_percent=(0, 100),
    temperature_c=(0, 30),
    resistances_ohm=(((0.4, 0.2, 0.2), (0.2, 0.1, 0.1)), ((0.1, 0.05, 0.05), (0.05, 0.02, 0))),
    time_constants_s=(20, 900),
    hysteresis_v=0.01,
    capacity=Capacity(ah=1.0),
)
# R·Q over the OCV's slope: how long STE takes to forget an error.
STE_MEMORY_S = 0.1 * 36 / 0.011
WINDOW = {"window_s": 600, "usual_c_rate": 0.3, "scatter_weight": 1}
THRESHOLDS = {"start_percent": 7, "correction_percent": 50, "rest_c_rate": 0.02, "rest_s": 300}
KINDS = {
    "ste": (Ste, {}),
    "lte": (Lte, WINDOW),
    "lte_ste": (LteSte, WINDOW | THRESHOLDS),
    "ftv": (Ftv, {"time_constant_s": 30}),
    "intermittent": (
        Intermittent,
        {"load_smoothing_s": 200, "usual_c_rate": 0.3, "most_c_rate": 1},
    ),
}
every_kind = pytest.mark.parametrize("kind", KINDS)


def gauge(kind, **changed):
    estimator, settings = KINDS[kind]
    return model_of(
        estimator(**{"cell_model": LINEAR, "load_duration_s": 1000} | settings | changed)
    )


def errors(model, load_a, duration_s, start=80.0, told=None, period_s=1.0):
    time_s = np.arange(0, duration_s + period_s / 2, period_s)
    soc = start - load_a * time_s / 36
    log = log_of(time_s, 3.1 + 0.011 * soc - 0.1 * load_a)
    return model.predict(log, told)["soc_percent"].to_numpy() - soc


@every_kind
def test_the_current_is_never_read(kind):
    model, time_s = gauge(kind, cell_model=AWKWARD), np.arange(2000.0)
    voltage_v = 4.0 - time_s / 5000
    without = model.predict(log_of(time_s, voltage_v, None, 20))
    assert "current_a" not in model.sensors()
    for current_a in (np.random.default_rng(0).normal(0, 5, 2000), np.nan, 1e9):
        assert model.predict(log_of(time_s, voltage_v, current_a, 20)).equals(without)
    # Nor does the step look, where a network that it feeds has the current sampled.
    samples = np.zeros(2000, dtype=SAMPLE_DTYPE)
    samples["elapsed_s"][1:], samples["voltage_v"], samples["temperature_c"] = 1, voltage_v, 20
    samples["current_a"] = samples["mean_current_a"] = np.nan
    trace = model.estimator.kernel().trace(samples)[:, 0]
    assert trace == pytest.approx(without["soc_percent"].to_numpy(), abs=0.001)


@every_kind
@pytest.mark.parametrize("load_a", [0.5, -0.5])
def test_a_steady_load_is_followed_to_within_the_filters_delay(kind, load_a):
    delay_points = 25 * 0.5 / 36
    assert abs(errors(gauge(kind), load_a, 2400, start=50)[-1]) < 1.1 * delay_points


def test_ste_forgets_a_wrong_start_with_the_time_constant_of_the_cell():
    expected = 10 * np.exp(-np.arange(1001) / STE_MEMORY_S)
    assert errors(gauge("ste"), 0, 1000, told=90) == pytest.approx(expected, abs=1e-3)


def test_ste_takes_one_long_step_as_it_does_many_short_ones():
    long = errors(gauge("ste"), 0, 1000, told=90, period_s=500)
    assert long[-1] == pytest.approx(10 * np.exp(-1000 / STE_MEMORY_S), abs=1e-3)


def test_ftv_follows_a_load_step_through_its_rc_pair():
    cell_model = LINEAR.model_copy(update={"resistances_ohm": (((0.05, 0.1),),)})
    time_s = np.arange(300.0)
    soc = 80 - time_s / 36
    log = log_of(time_s, 3.1 + 0.011 * soc - 0.05 - 0.1 * (1 - np.exp(-time_s / 30)))
    found = gauge("ftv", cell_model=cell_model, smoothing_s=0.001).predict(log, 80)
    assert found["soc_percent"].to_numpy() == pytest.approx(soc, abs=0.05)


def test_intermittent_starts_from_the_assumed_load_and_clips_the_inferred_one():
    assert errors(gauge("intermittent"), 0.3, 10)[0] == pytest.approx(0, abs=1e-3)
    clipped = errors(gauge("intermittent", most_c_rate=0.3, smoothing_s=0.001), 0.5, 2400)
    assert clipped[-1] == pytest.approx(-0.2 * 0.1 / 0.011, abs=0.01)


def test_the_clip_at_zero_follows_no_charge():
    assert errors(gauge("ste", clip_at_zero=True), -0.5, 720, 50, told=50)[-1] == pytest.approx(-10)


def test_lte_finds_an_unknown_start_sooner_than_ste_forgets_it():
    drop_points = 0.1 / 0.011
    left = errors(gauge("ste"), 1.0, 300)[-1]
    assert left == pytest.approx(-drop_points * np.exp(-300 / STE_MEMORY_S), abs=0.5)
    assert abs(errors(gauge("lte_ste", scatter_weight=0), 1.0, 300)[-1]) < 0.5


def test_a_known_battery_is_left_to_ste_for_400_s_and_then_corrected():
    alone = errors(gauge("ste"), 0.5, 600, start=60, told=90)
    corrected = errors(gauge("lte_ste", correction_percent=1), 0.5, 600, start=60, told=90)
    assert corrected[:400] == pytest.approx(alone[:400])
    assert corrected[-1] < 1.5 < 4 < alone[-1]


def test_lte_counts_from_a_given_soc_until_its_window_has_filled():
    found = errors(gauge("lte"), 0, 400, told=90)
    assert found[[399, 400]] == pytest.approx([10, 0], abs=1e-3)


def test_a_rest_resets_the_soc_that_the_clip_would_hold_too_low():
    found = errors(gauge("lte_ste", clip_at_zero=True), 0, 1200, told=60)
    assert found[[300, 1200]] == pytest.approx([-20, 0], abs=0.01)


def test_a_falling_voltage_is_no_rest_though_the_clipped_load_is_zero():
    assert errors(gauge("lte_ste", clip_at_zero=True), 0.3, 1200, told=50)[-1] == pytest.approx(-20)


@every_kind
def test_no_time_moves_nothing_and_days_of_rest_read_the_ocv(kind):
    log = log_of([0, 0, 0, 3 * 86_400], [3.65, 3.2, 4.1, 3.87])
    found = gauge(kind).predict(log, 50)["soc_percent"].to_numpy()
    assert found == pytest.approx([50, 50, 50, 70], abs=0.1)


@needs_compiler
@every_kind
@pytest.mark.parametrize("clip_at_zero", [False, True])
def test_the_c_is_clean_and_follows_python(kind, clip_at_zero, tmp_path):
    rng = np.random.default_rng(0)
    time_s = np.arange(100_000) / 10
    load_a = np.repeat(rng.uniform(-0.3, 1, 500), 200) * (time_s < 7000)
    voltage_v = 3.95 - np.minimum(time_s, 7000) / 16_000 - 0.15 * load_a
    time_s[95_000:] += 40 * 86_400
    changed = {"correction_percent": 2} if kind == "lte_ste" else {}
    model = gauge(kind, cell_model=AWKWARD, clip_at_zero=clip_at_zero, **changed)
    log = log_of(time_s, voltage_v + rng.normal(0, 0.002, len(time_s)), None, 12)
    assert bundle.export(model, tmp_path / "out", {"drive": log})["c"].max_difference_points <= 0.02
    flags = "-std=c99 -Wall -Wextra -Wpedantic -Wconversion -Wdouble-promotion -Werror -c"
    subprocess.run([*find_compiler(), *flags.split(), "out/c/gauge.c"], check=True, cwd=tmp_path)


def test_the_papers_figures_are_met_on_the_simulated_cell():
    paper = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks" / "voltage_only_paper.py"))
    models, final_error = paper["trained"](), paper["final_error"]
    assert final_error(models["lte_ste"], paper["LOADS"]["6.25 Hz"]) <= 1.26
    for load_a in paper["LOADS"].values():
        # Uncorrected, the two differ by float64's rounding alone.
        assert final_error(models["lte_ste"], load_a) <= final_error(models["ste"], load_a) + 1e-9
    for load_a in paper["START_LOADS"].values():
        assert final_error(models["lte_ste"], load_a, known=False) <= 4.7
    errors = paper["correction_errors"](models["lte_ste"], paper["known_starts"]())["final"]
    # The paper's correction takes 2.224 points to 1.256. Ours gains only if R is above the table.
    assert errors.loc[1.2, "5 points"] < errors.loc[1.2, "none"] * 1.256 / 2.224
    assert errors.loc[0.8, "5 points"] > errors.loc[0.8, "none"]
