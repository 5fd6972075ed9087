import numpy as np
import pytest
from builders import log_of
from circuits import CELL, drive, ocv_v, pulses, run_of, simulate, training_of

from cellgauge import InputError
from cellgauge.dataset.survey.capacity import efficiency
from cellgauge.estimators.cell import ocv
from cellgauge.estimators.cell.identify import Identify, identify, measured_capacity
from cellgauge.evaluation.voltage_fit import Modelled, uncovered, voltage_errors

ONE_PAIR = Identify(rc_pairs=1, hysteresis=False)
MIDDLE = np.arange(15, 96, 10.0)


def ocv_error_v(model):
    return np.abs([ocv.ocv_v(model.ocv.curve(), soc) for soc in MIDDLE] - ocv_v(MIDDLE)).max()


@pytest.mark.parametrize(("noise_v", "summary"), [(0.0, np.asarray), (0.0005, np.median)])
def test_the_papers_circuit_is_recovered_from_pulses_within_two_percent(noise_v, summary):
    training = training_of([run_of(simulate(pulses(), noise_v=noise_v), "pulse")])
    model = identify(training, Identify(rc_pairs=1))
    r0_ohm, rp_ohm = map(summary, np.array(model.resistances_ohm[0]).T)
    assert r0_ohm == pytest.approx(0.026, rel=0.02)
    assert rp_ohm == pytest.approx(0.010, rel=0.02)
    assert model.time_constants_s[0] / rp_ohm == pytest.approx(300, rel=0.02)
    assert model.hysteresis_v == 0
    runs = [Modelled.of(model, series) for series in training.series({"voltage_v", "current_a"})]
    assert voltage_errors(runs)["train"]["rmse_mv"] == pytest.approx(1000 * noise_v, abs=0.15)


@pytest.mark.parametrize("form", ["table", "polynomial"])
@pytest.mark.parametrize(
    "loads", [[(drive(0), 100)], [(np.full(35000, -0.2), 100), (np.full(35000, 0.2), 2)]]
)
def test_the_ocv_is_found_from_a_drive_or_from_slow_tests(loads, form):
    training = training_of([run_of(simulate(*load)) for load in loads])
    model = identify(training, ONE_PAIR.model_copy(update={"ocv": form}))
    assert ocv_error_v(model) < 0.003
    assert len(model.ocv.polynomial) == (8 if form == "polynomial" else 0)


def test_resistance_is_tabled_over_temperature():
    runs = [
        run_of(simulate(drive(0), ohm_scale=scale).assign(surface_temperature_celsius=heat_c))
        for scale, heat_c in ((3, 0.0), (1, 14.0))
    ]
    model = identify(training_of(runs), ONE_PAIR)
    assert model.temperature_c == (0, 14)
    assert np.array(model.resistances_ohm)[:, 5, 0] == pytest.approx([0.078, 0.026], rel=0.02)


def test_hysteresis_is_found_where_there_is_some():
    current_a = np.concatenate([drive(0, 3000), -drive(1, 2500)])
    training = training_of([run_of(simulate(current_a, hysteresis_v=0.02))])
    assert identify(training, Identify(rc_pairs=1)).hysteresis_v == pytest.approx(0.02, rel=0.03)


def test_validation_runs_do_not_shape_the_model():
    train, odd = run_of(simulate(drive(0))), run_of(simulate(drive(1), ohm_scale=5), split=1)
    assert identify(training_of([train, odd]), ONE_PAIR) == identify(training_of([train]), ONE_PAIR)


def test_a_range_without_data_is_named():
    training = training_of([run_of(simulate(np.full(2160, -2.0)))])
    series = training.series({"voltage_v", "current_a"})
    assert "under 40 % SOC" in next(uncovered(identify(training, ONE_PAIR), series, 0.04))


def test_roles_that_no_run_has_are_explained():
    with pytest.raises(InputError, match=r"identify\.roles"):
        identify(training_of([run_of(simulate(drive(0)))]), Identify(roles=["ocv"]))


def cycles(capacities_ah, stored_share=1.0, load_a=2.0, heat_c=25.0):
    """Each: a discharge to 3 V, then a charge that ends in a taper at 4.2 V."""
    rows = [(0.0, 4.2, 0.0)]
    for capacity_ah in capacities_ah:
        out_s, in_s = 360 * capacity_ah / load_a, 360 * (capacity_ah / stored_share - 0.005)
        rows += [(out_s, volts, -load_a) for volts in np.linspace(4.0, 3.0, 10)]
        rows += [(in_s, volts, 1.0) for volts in np.linspace(3.3, 4.2, 10)] + [(180, 4.2, 0.1)]
    step_s, voltage_v, current_a = np.transpose(rows)
    log = log_of(np.cumsum(step_s), voltage_v, current_a, heat_c)
    return run_of(log.assign(soc_percent=50.0), name=f"{load_a} {heat_c}")


def test_efficiency_is_charge_out_over_charge_in():
    assert efficiency([cycles([2.0] * 3, stored_share=0.95)], CELL) == pytest.approx(0.95)
    assert efficiency([cycles([2.0])], CELL) is None


def test_capacity_is_fitted_against_age():
    capacity = measured_capacity(training_of([cycles(2.0 * (1 - 0.001 * np.arange(100)))]))
    assert (capacity.ah, capacity.per_cycle) == pytest.approx((2.0, -0.001), rel=0.02)
    assert capacity.per_degc == capacity.per_c_rate == 0


def test_capacity_is_fitted_against_temperature_and_rate():
    runs = [
        cycles([2 * (1 + 0.004 * (heat_c - 25) - 0.05 * (load_a / 2 - 1))], 1, load_a, heat_c)
        for heat_c in (0, 25, 40)
        for load_a in (1, 2, 3)
    ]
    capacity = measured_capacity(training_of(runs))
    found = capacity.ah, capacity.per_degc, capacity.per_c_rate
    assert found == pytest.approx((2.0, 0.004, -0.05), rel=0.01)


def steady_run(load_a, capacity_ah=2.0, every=1):
    """A rest and a discharge, logged once in `every` seconds, and labelled against 2 Ah."""
    current_a = np.repeat([0.0, -load_a], [60, round(3600 * capacity_ah / load_a)])
    log = simulate(current_a, capacity_ah=capacity_ah)
    log["soc_percent"] = 100 - (100 - log["soc_percent"]) * capacity_ah / 2
    return run_of(log[::every])


@pytest.mark.parametrize(("every", "r0_ohm"), [(1, 0.026), (60, 0.036)])
def test_steady_discharges_give_the_series_resistance_at_every_soc(every, r0_ohm):
    """To a logger that is slower than the pair, the pair is a part of R0."""
    runs = [steady_run(load_a, every=every) for load_a in (1.0, 3.0)]
    ohms = np.array(identify(training_of(runs), Identify(hysteresis=False)).resistances_ohm[0])
    assert ohms[:, 0] == pytest.approx(r0_ohm, rel=0.1)
    assert ohms.sum(axis=1) == pytest.approx(0.036, rel=0.05)


def test_a_fade_between_steady_discharges_does_not_hide_the_resistance():
    runs = [steady_run(2.0), steady_run(1.0, capacity_ah=1.6)]
    ohms = np.array(identify(training_of(runs), ONE_PAIR).resistances_ohm)
    assert ohms[..., 0].min() > 0.026 / 4


def test_the_present_capacity_is_that_of_the_labels_where_no_cycle_is_seen_whole():
    run = run_of(simulate(drive(0, 2000), start=80, capacity_ah=2.5))
    model = identify(training_of([run], soc_basis="present"), ONE_PAIR)
    assert model.capacity.ah == pytest.approx(2.5, rel=0.01)
