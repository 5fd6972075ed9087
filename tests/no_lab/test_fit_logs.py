"""What is found in a user's logs, and which logs are refused."""

import numpy as np
import pandas as pd
import pytest
from bench import R0_OHM, R1_OHM, Bench, ocv_v
from builders import log_of
from sheets import SHEET, log_fit_of, made

from cellgauge import InputError
from cellgauge.no_lab import cell_parameters as cp
from cellgauge.no_lab.data_sheet import data_sheet
from cellgauge.no_lab.simulated import simulated_log
from cellgauge.no_lab.typical import prior_of, source_cells

VOLTAGE_ONLY = ["test_time_second", "voltage_volt"]


def whole(amperes=-1.0, **cell):
    return Bench(**cell).hold(0, 60).discharge(amperes).hold(0, 600).log()


def capacity_ah(log_fit, sheet=SHEET):
    return sheet.capacity_ah * cp.capacity_share(log_fit.posterior.mean)


def typical_log(chemistry, series=1, c_rate=0.2):
    sheet = data_sheet(chemistry, 2.0, series=series)
    params = prior_of(sheet, source_cells()).mean
    return simulated_log(sheet, params, np.append(0, np.full(3000, -c_rate)))


def test_one_discharge_gives_the_capacity_the_resistance_and_the_curve():
    log_fit = log_fit_of({"log": whole()})
    params, knots = log_fit.posterior.mean, cp.KNOTS_PERCENT[9:]
    steady_v = np.exp(params[cp.RESISTANCE]) @ [0.5, 0.25, 0.5, 0.5, 0.5, 0]
    assert capacity_ah(log_fit) == pytest.approx(2.0, rel=0.04)
    assert steady_v == pytest.approx(R0_OHM + R1_OHM, rel=0.2)
    assert params[cp.CURVE][9:] == pytest.approx(ocv_v(knots), abs=0.03)
    assert log_fit.fitted.error_v < 0.005


def test_the_network_gives_the_voltage_that_was_fitted():
    from cellgauge.estimators.voltage_model.voltage_net import find_resistances

    model = made(data_sheet("nmc", 2.0, series=3))
    params = np.random.default_rng(0).normal(0, 0.5, cp.SIZE)
    params[cp.CURVE] = np.linspace(3, 4, len(cp.KNOTS_PERCENT))
    net = cp.network(params, 3, np.empty((0, 0))).model(
        model.estimator.readout, 0, is_calibrated=True
    )
    for soc_percent, temperature_c in ((3.0, -10.0), (80.0, 45.0)):
        found = np.zeros(6)
        find_resistances(net, soc_percent, temperature_c, np.zeros(6), found)
        (expected,) = 3 * cp.resistances_v(
            params, np.array([soc_percent]), np.array([temperature_c])
        )
        expected[:-1] *= cp.capacity_share(params)
        assert found == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("health", [0.3, 0.7, 1.4])
def test_a_log_overrules_the_rated_capacity_and_says_so(health):
    model = made(logs={"log": whole(-0.5, health=health)})
    assert model.estimator.cell_model.capacity.ah == pytest.approx(2 * health, rel=0.05)
    assert "of the data sheet's 2 Ah" in model.provenance.expectations.cautions[0]


def test_a_log_that_agrees_with_the_data_sheet_raises_no_warning():
    assert made(logs={"log": whole()}).provenance.expectations.cautions == ()


@pytest.mark.parametrize("part", ["soc_percent > 75", "30 < soc_percent < 55"])
def test_a_partial_log_narrows_less_and_leaves_the_capacity_typical(part):
    none, partial, full = (
        made(logs=logs) for logs in (None, {"log": whole().query(part)}, {"log": whole()})
    )
    errors_v = [model.estimator.tolerances.error_v for model in (none, partial, full)]
    assert errors_v[0] > errors_v[1] > errors_v[2]
    assert partial.estimator.tolerances.gain_error > 1.5 * full.estimator.tolerances.gain_error
    expected = partial.provenance.expectations
    assert expected.found[0][::2] == ("Capacity", "typical")
    assert "span only" in expected.cautions[0]
    assert expected.errors == none.provenance.expectations.errors


def test_only_logs_at_two_temperatures_tell_of_the_cold():
    warm, cold = (whole().assign(surface_temperature_celsius=degrees) for degrees in (25, 0))
    cold["voltage_volt"] += 2 * (R0_OHM + R1_OHM) * cold.current_ampere
    one, both = (
        made(logs=logs).provenance.expectations.found[2]
        for logs in ({"warm": warm}, {"warm": warm, "cold": cold.query("voltage_volt > 3")})
    )
    assert (one[2], both[2]) == ("typical", "from the logs")
    assert float(both[1].split()[0]) == pytest.approx(3, rel=0.2)


def test_a_log_of_cycles_is_cut_at_each_charge_and_at_each_gap():
    cycles, later = Bench(50).charge().hold(0, 300).cycle(2).log(), whole()
    later["test_time_second"] += 200_000
    log_fit = log_fit_of({"log": pd.concat([cycles, later], ignore_index=True)})
    assert [one.is_full for one in log_fit.discharges] == [True] * 3
    assert capacity_ah(log_fit) == pytest.approx(2.0, rel=0.04)


def test_a_device_that_sleeps_between_bursts_gives_the_capacity():
    bench = Bench()
    while bench.voltage_v > 3.0:
        bench.hold(-0.001, 590, 59.0).hold(-1.0, 10, 2.0)
    assert capacity_ah(log_fit_of({"log": bench.log()})) == pytest.approx(2.0, rel=0.05)


def test_holes_and_loose_wires_in_a_log_change_little():
    log = whole()
    log.loc[5::50, "voltage_volt"], log.loc[7::90, "current_ampere"] = 0.0, np.nan
    assert capacity_ah(log_fit_of({"log": log})) == pytest.approx(2.0, rel=0.04)


@pytest.mark.parametrize("amperes", [-0.1, -1.0])
@pytest.mark.parametrize("before", ["nothing", "rest", "charge"])
def test_the_voltage_alone_gives_the_load_and_a_better_gauge(amperes, before):
    bench = Bench(60).charge().hold(0, 7200) if before == "charge" else Bench().hold(0, 600)
    first = len(bench.rows)
    log = bench.discharge(amperes, 20.0).hold(0, 1800).log().iloc[first * (before == "nothing") :]
    logs = {"log": log[VOLTAGE_ONLY]}
    log_fit = log_fit_of(logs, has_current=False)
    assert 2 * log_fit.posterior.load_c_rate == pytest.approx(-amperes, rel=0.08)
    again = Bench().discharge(amperes, 20.0).log()
    usable = 100 * (1 - again.index / again.index[-1])
    shown = made(logs=logs, has_current=False).predict(again[VOLTAGE_ONLY]).display_soc_percent
    assert np.sqrt(np.mean((shown - usable) ** 2)) < 3


def test_a_log_with_no_discharge_is_left_out_beside_one_that_has():
    model = made(logs={"up.csv": Bench(10).charge().log(), "down.csv": whole()})
    assert model.provenance.expectations.cautions == (
        "up.csv: holds no discharge, and was left out.",
    )
    assert model.provenance.runs == {"down.csv": 1}


@pytest.mark.parametrize("chemistry", ["nmc", "nca", "lipo", "lfp", "lead-acid"])
@pytest.mark.parametrize("has_current", [True, False])
def test_each_chemistry_takes_its_own_log(chemistry, has_current):
    sheet, log = data_sheet(chemistry, 2.0, series=2), typical_log(chemistry, 2)
    log_fit = log_fit_of({"log": log if has_current else log[VOLTAGE_ONLY]}, sheet, has_current)
    assert log_fit.posterior.mean[cp.CURVE] == pytest.approx(log_fit.prior.mean[cp.CURVE], rel=0.02)


@pytest.mark.parametrize(
    ("logged", "stated", "advice"),
    [
        (("lfp", 1), ("lipo", 1), "--chemistry lfp --series 1"),
        (("lipo", 1), ("lfp", 1), "--chemistry li-ion --series 1"),
        (("lipo", 3), ("lipo", 1), "--chemistry lipo --series 3"),
        (("nmc", 1), ("nmc", 2), "--chemistry nmc --series 1"),
        (("nmc", 6), ("nmc", 7), "--chemistry nmc --series 6"),
        (("nmc", 14), ("nmc", 13), "--chemistry nmc --series 14"),
        (("lfp", 4), ("lead-acid", 1), "--chemistry lfp --series 4"),
        (("lead-acid", 1), ("lfp", 3), "--chemistry lead-acid --series 1"),
    ],
)
@pytest.mark.parametrize("has_current", [True, False])
def test_a_log_of_another_battery_is_refused_with_the_flags_that_suit_it(
    logged, stated, advice, has_current
):
    log, sheet = typical_log(*logged), data_sheet(stated[0], 2.0, series=stated[1])
    with pytest.raises(InputError, match=rf"^log.csv: .*{advice}\b"):
        log_fit_of({"log.csv": log if has_current else log[VOLTAGE_ONLY]}, sheet, has_current)


@pytest.mark.parametrize(
    ("log", "has_current", "message"),
    [
        (lambda: Bench(10).charge().log(), True, "holds no discharge. It takes 0 Ah"),
        (lambda: Bench().hold(0, 600).log()[VOLTAGE_ONLY], False, "never falls by much"),
        (lambda: whole().eval("current_ampere = current_ampere / 1000"), True, "takes 0.002 Ah"),
        (lambda: whole().eval("current_ampere = current_ampere * 10"), True, "holds about 2\\d Ah"),
        (lambda: whole().eval("voltage_volt = voltage_volt + 0.13"), True, "--voltage-max-v"),
        (lambda: whole()[VOLTAGE_ONLY], True, "no `current_ampere`.*--no-current"),
        (lambda: log_of([0], [4.0], [-1]), True, "holds no discharge"),
        (lambda: log_of([0], [4.0]), False, "holds no discharge"),
        (lambda: log_of([], [], []), True, "there is no `test_time_second`"),
    ],
)
def test_a_log_that_cannot_serve_is_refused_with_the_reason(log, has_current, message):
    with pytest.raises(InputError, match=f"^log.csv: .*{message}"):
        log_fit_of({"log.csv": log()}, has_current=has_current)


def test_with_its_current_three_lipo_cells_are_told_from_a_lead_acid_block():
    with pytest.raises(InputError, match="--chemistry li-ion --series 3"):
        log_fit_of({"log.csv": typical_log("lipo", 3)}, data_sheet("lead-acid", 2.0))
