"""Chargers, contacts and clocks that mislead a gauge, on simulated cells."""

import numpy as np
import pytest
from bench import Bench, trained
from builders import log_of
from sheets import made

from cellgauge.no_lab.data_sheet import data_sheet

HOUR_S = 3600
DISPLAY, SOC, BAND = "display_soc_percent", "soc_percent", "uncertainty_percent"
VOLTAGE = "voltage_volt"


@pytest.fixture(params=["from a lab", "from a data sheet"])
def model(request):
    return trained("adaptive") if request.param == "from a lab" else made()


def lfp_predicts(*stretches):
    """Each stretch is its hours, its voltages from first to last, and its current, of 10 Ah."""
    volts = [np.linspace(*ends, round(60 * hours)) for hours, ends, _ in stretches]
    amperes = [np.full(len(own), a) for own, (*_, a) in zip(volts, stretches, strict=True)]
    voltage_v, current_a = np.concatenate(volts), np.concatenate(amperes)
    log = log_of(60.0 * np.arange(len(voltage_v)), voltage_v, current_a)
    return made(sheet=data_sheet("lfp", 10.0)).predict(log)


FULL, HALF_DRAWN = (0.2, (3.5, 3.45), 0.0), (5, (3.31, 3.27), -1.0)


def test_a_weak_charge_on_a_flat_curve_is_counted_and_is_not_full():
    answer = lfp_predicts(FULL, HALF_DRAWN, (5, (3.31, 3.33), 0.3))
    assert answer[SOC].iloc[-1] == pytest.approx(65, abs=3)


def test_a_charge_that_a_bms_ends_without_a_taper_is_full():
    """The count alone says 80 %."""
    charge = (1.4, (3.35, 3.4), 2.0), (0.1, (3.42, 3.6), 2.0)
    answer = lfp_predicts(FULL, HALF_DRAWN, *charge, (0.2, (3.55, 3.5), 0.0))
    assert answer[DISPLAY].iloc[-1] > 99


def test_the_band_grows_while_a_flat_curve_tells_nothing():
    day = (2, (3.29, 3.28), -0.5), (10, (3.29, 3.29), 0.0), (2, (3.31, 3.32), 0.5)
    answer = lfp_predicts(FULL, HALF_DRAWN, *day * 30)
    early, late = answer.iloc[312 + 840 - 1], answer.iloc[-1]
    assert late[BAND] > early[BAND]
    assert late[SOC] == pytest.approx(50, abs=late[BAND])
    assert late["health_percent"] == pytest.approx(early["health_percent"], abs=1)


def test_a_load_that_starts_during_a_charge_is_no_end_of_it(model):
    log = Bench().hold(-2.0, 2400).hold(1.0, 2400).hold(0.08, 1800).log()
    assert model.predict(log)[DISPLAY].iloc[-1] < 80


def test_a_parked_device_keeps_its_count(model):
    bench = Bench().hold(-1.0, HOUR_S).hold(0, 600)
    bench.step(0.0, 14 * HOUR_S)
    soc = model.predict(bench.log())[SOC]
    assert soc.iloc[-1] == pytest.approx(soc.iloc[-2], abs=1.5)


def test_a_device_that_wakes_every_two_hours_counts(model):
    log = Bench().hold(-0.01, 100 * HOUR_S, 2 * HOUR_S).log()
    assert model.predict(log)["cycle_count"].iloc[-1] == pytest.approx(0.5, abs=0.05)


def test_a_charge_in_a_pause_of_a_quarter_of_an_hour_is_found(model):
    bench = Bench().discharge().hold(0, 600)
    bench.soc_percent += 30
    bench.step(0.0, 900)
    log = bench.hold(0, 100).log()
    assert model.predict(log)[SOC].iloc[-1] == pytest.approx(log[SOC].iloc[-1], abs=12)


def test_a_voltage_that_ramps_up_at_power_on_is_forgotten(model):
    log = Bench(70).hold(-0.2, 1800).log()
    ramped = log.assign(**{VOLTAGE: log[VOLTAGE] * np.interp(log.index, [0, 3], [0.7, 1])})
    first, last = (model.predict(ramped).iloc[row] for row in (0, -1))
    assert first[SOC] < 10
    assert last[SOC] == pytest.approx(model.predict(log)[SOC].iloc[-1], abs=1)
    assert last[SOC] == pytest.approx(log[SOC].iloc[-1], abs=last[BAND])


def test_a_battery_that_is_swapped_while_on_is_found_within_minutes(model):
    bench = Bench().hold(-1.0, 5400)
    bench.soc_percent = 85.0
    log = bench.hold(-1.0, 300).log()
    last = model.predict(log).iloc[-1]
    assert last[SOC] == pytest.approx(log[SOC].iloc[-1], abs=min(last[BAND], 8))


def test_a_new_battery_that_is_marked_starts_its_health_and_cycles_afresh(model):
    bench = Bench(health=0.7).cycle(3).hold(-2.0, 1200)
    swap = len(bench.rows)
    bench.soc_percent, bench.health, bench.pair_v = 100.0, 1.0, 0.0
    log = bench.hold(0, 60).log()
    answer = model.predict(log, marked_new_battery=log.index == swap)
    assert answer["health_percent"][swap - 1] < 85
    assert answer["health_percent"][swap] == answer["health_percent"][0]
    assert answer["cycle_count"][swap] == 0
    assert answer[DISPLAY][swap] > 98


def test_a_microvolt_moves_nothing_across_many_gaps(model):
    bench, rng = Bench(), np.random.default_rng(0)
    for _ in range(60):
        bench.hold(-1.0, 300)
        bench.soc_percent = np.clip(bench.soc_percent + rng.uniform(-5, 15), 10, 100)
        bench.step(0.0, 3 * HOUR_S)
    log = bench.log()
    higher = log.assign(**{VOLTAGE: log[VOLTAGE] + 1e-6})
    assert (model.predict(higher)[SOC] - model.predict(log)[SOC]).abs().max() < 0.05


def test_a_start_after_a_drain_reads_the_same_whatever_came_before_it():
    model = trained("adaptive")
    network = model.estimator.network
    # With a hysteresis as wide as a model may give near empty in the cold.
    biases = (*network.biases[:-1], network.biases[-1] + 4)
    estimator = model.estimator.model_copy(
        update={"network": network.model_copy(update={"biases": biases})}
    )
    found = []
    for current_a in (-0.5, 0.5):
        bench = Bench(80).hold(current_a, 1200)
        bench.soc_percent = 25.0
        bench.step(0.0, 4 * HOUR_S)
        found.append(model.model_copy(update={"estimator": estimator}).predict(bench.log())[SOC])
    assert found[0].iloc[-1] == pytest.approx(found[1].iloc[-1], abs=5)
