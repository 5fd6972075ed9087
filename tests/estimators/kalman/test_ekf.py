import numpy as np
import pytest
from builders import log_of, model_of, needs_compiler
from circuits import CELL, drive, ocv_v, run_of, simulate, training_of, true_model
from filterpy.kalman import ExtendedKalmanFilter

from cellgauge.estimators.cell.cell_model import Capacity
from cellgauge.estimators.cell.ocv import Ocv
from cellgauge.estimators.kalman.ekf import Ekf, EkfSettings, Noise
from cellgauge.export.bundle import export

NOISE = Noise(
    voltage_noise_v=0.005,
    overpotential_share=0.05,
    correlation_s=10,
    drift_percent=1,
    branch_c_rate=0.05,
    start_branch_c_rate=0.3,
)
TWO_PAIRS = true_model(resistances_ohm=[[[0.026, 0.01, 0.004]]], time_constants_s=[3, 100])


def gauge(cell_model=TWO_PAIRS, noise=NOISE):
    return model_of(Ekf(cell_model=cell_model, noise=noise), cell=CELL)


def errors(model, log, start=None):
    return (model.predict(log, start)["soc_percent"] - log["soc_percent"]).abs().to_numpy()


def test_the_filter_matches_filterpys_on_the_same_model():
    log = simulate(drive(0, 1500), start=80).round(6)
    table, ohms = TWO_PAIRS.ocv, np.array([0.026, 0.01, 0.004])

    def open_v(soc):
        return np.interp(soc, table.soc_percent, table.voltage_v)

    peer = ExtendedKalmanFilter(3, 1)
    peer.x, peer.P = np.array([[70.0], [0], [0]]), np.diag([100, 0.36, 0.36])
    decay = np.exp(-1 / np.array([3, 100]))
    peer.F, peer.B = np.diag([1, *decay]), np.array([[1 / 72, *(1 - decay)]]).T
    peer.Q = np.diag([1 / 3600, *(0.01 * (1 - decay**2))])
    expected = []
    for row, (_, voltage_v, current_a, _) in enumerate(log.to_numpy()):
        if row:
            peer.predict(u=current_a)
        drops_v = ohms * [current_a, *peer.x[1:, 0]]
        peer.update(
            np.array([[voltage_v]]),
            lambda x: np.array([[(open_v(x[0, 0] + 1.5) - open_v(x[0, 0] - 1.5)) / 3, *ohms[1:]]]),
            lambda x, drop_v: open_v(x[:1]) + drop_v,
            R=(0.005**2 + (0.05 * np.abs(drops_v).sum()) ** 2) * (11 if row else 1),
            hx_args=drops_v.sum(),
        )
        expected.append(peer.x[0, 0])
    assert gauge().predict(log, 70)["soc_percent"].tolist() == pytest.approx(expected, abs=1e-7)


def test_it_recovers_from_a_start_ten_points_low():
    assert errors(gauge(true_model()), simulate(drive(0)), 90)[60:].max() < 0.3


def test_it_finds_its_start_from_the_voltage_under_load():
    found = errors(gauge(true_model()), simulate(drive(0))[1505:])
    # At first the RC pair's voltage is unknown: up to 50 mV, on a slope of 9 mV a point.
    assert found.max() < 50 / 9
    assert found[300:].max() < 0.3


def test_nothing_is_counted_across_a_gap():
    log = log_of([0, 7200], [ocv_v(60), ocv_v(60) - 0.03], [0, -1.0])
    assert gauge().predict(log)["soc_percent"][1] == pytest.approx(60, abs=0.6)


def test_a_cold_cell_is_counted_against_its_smaller_capacity():
    cold = true_model(capacity=Capacity(ah=2.0, per_degc=0.01))
    deaf = NOISE.model_copy(update={"voltage_noise_v": 1e4})
    log = log_of(np.arange(1801), 3.7, -1.0, 5.0)
    assert gauge(cold, deaf).predict(log, 100)["soc_percent"].iloc[-1] == pytest.approx(68.75, 1e-4)


def test_tuning_on_validation_runs_beats_a_filter_that_only_counts():
    runs = [run_of(simulate(drive(0, 2000)), split=1)]
    fit = EkfSettings(correlation_s=10).fit(training_of(runs, identified=true_model()))
    assert fit.estimator.noise.correlation_s == 10
    log = simulate(drive(1))
    # Counted alone, this offset ends 4.6 points off.
    drifting = log.assign(current_ampere=log["current_ampere"] + 0.1)
    assert errors(model_of(fit.estimator, cell=CELL), drifting)[-1] < 1


@needs_compiler
@pytest.mark.parametrize(
    "changes",
    [
        {"hysteresis_v": 0.01, "capacity": Capacity(ah=2, per_c_rate=-0.05, per_cycle=-0.01)},
        {"ocv": Ocv(soc_percent=[0, 100], voltage_v=[3.3, 4.2], polynomial=[0.075, 0.45, 3.675])},
        {"temperature_c": [0, 40], "resistances_ohm": [[[0.05, 0.02]], [[0.02, 0.01]]]},
    ],
)
def test_the_c_holds_in_float32_over_many_fast_samples(tmp_path, changes):
    log = simulate(np.tile(np.append(drive(0, 3000), -drive(0, 3000)), 5))
    log = log.loc[log.index.repeat(10)].assign(surface_temperature_celsius=30.0)
    log["test_time_second"] = np.arange(len(log)) / 10
    verdict = export(gauge(true_model(**changes)), tmp_path, {"long": log})["c"]
    assert verdict.max_difference_points < 0.01


def test_a_filter_tuned_on_steady_discharges_does_not_take_more_resistance_for_less_charge():
    def discharge(load_a, ohm_scale=1.0):
        return simulate(np.repeat([0.0, -load_a], [20, round(7000 / load_a)]), ohm_scale=ohm_scale)

    training = training_of(
        [run_of(discharge(2.0)), run_of(discharge(4.0))], identified=true_model()
    )
    kernel = EkfSettings().fit(training).estimator.kernel()
    (cooler,) = training_of([run_of(discharge(4.0, 1.15))]).series({"voltage_v", "current_a"})
    # The voltage alone would read 15 % of 144 mV as 2.4 points.
    assert np.abs(kernel.trace(cooler.samples)[:, 0] - cooler.soc_percent).mean() < 1.0
