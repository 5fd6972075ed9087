import numpy as np
import pandas as pd
import pytest
from circuits import CELL, linear_cycle, run_of

from cellgauge.dataset.lives import LIVES, Legs, Splicer, trickle
from cellgauge.dataset.runs import TEST, TRAIN

SOC, TIME, VOLTS, AMPERES = "soc_percent", "test_time_second", "voltage_volt", "current_ampere"
HEAT = "surface_temperature_celsius"


def legs_of(*logs, role="train"):
    return Legs.of([run_of(log, role) for log in logs], TRAIN)


def lives(name, *logs, basis="rated"):
    splicer = Splicer(legs_of(*logs or [linear_cycle()]), CELL, basis, cycles=4)
    return [case.table for case in splicer.cases(name)]


def uncounted_points(life):
    """How far each step of the label is from the charge that flowed into a 2 Ah cell."""
    return (life[SOC].diff() - life[AMPERES] * life[TIME].diff() / 72).abs().dropna()


def test_a_run_is_cut_where_its_soc_turns_but_not_where_it_brakes():
    log = linear_cycle()
    log.loc[100:110, SOC] += 10
    legs = legs_of(log)
    assert [len(leg) for leg in legs.discharges + legs.charges] == [325, 648]


def test_shallow_runs_characterisation_tests_and_other_splits_give_no_life():
    others = Legs.of([run_of(linear_cycle())], TEST)
    for legs in (legs_of(linear_cycle(lowest=60)), legs_of(linear_cycle(), role="ocv"), others):
        assert not any(Splicer(legs, CELL, "rated").cases(name) for name in LIVES)


@pytest.mark.parametrize("name", LIVES)
@pytest.mark.parametrize("charge", [True, False])
def test_time_runs_forward_and_only_the_first_cycle_has_no_label(name, charge):
    for life in lives(name, linear_cycle(charge=charge)):
        assert (life[TIME].diff().dropna() > 0).all()
        assert life[SOC].isna().equals(life["cycle"] == 0)


@pytest.mark.parametrize("name", ["plain", "seasons", "shallow", "sparse", "wires", "used"])
def test_the_label_follows_the_charge_across_the_joins(name):
    (life,) = lives(name, linear_cycle(), linear_cycle(lowest=30))
    # Within two rows of the discharge.
    assert uncounted_points(life).max() < 0.6


def test_a_sparse_life_keeps_the_charge_of_rows_with_unequal_steps():
    current_a, step_s = np.tile([[-10.0, -1.0], [1.0, 9.0]], 340)
    soc = 100 + np.cumsum(current_a * step_s) / 72
    log = pd.DataFrame({TIME: np.cumsum(step_s), VOLTS: 3.7, AMPERES: current_a, SOC: soc})
    (life,) = lives("sparse", log, linear_cycle())
    assert uncounted_points(life).median() < 0.01
    assert uncounted_points(life).max() < 0.6


def test_only_the_seasons_are_cold():
    logs = linear_cycle(), linear_cycle(temperature_c=0.0)
    assert set(lives("plain", *logs)[0][HEAT]) == {25}
    assert set(lives("seasons", *logs)[0][HEAT]) == {0, 25}


def test_a_shallow_life_stays_between_forty_and_seventy():
    (life,) = lives("shallow")
    assert [life[SOC].min(), life[SOC].max()] == pytest.approx([40, 70], abs=0.3)


@pytest.mark.parametrize(("name", "charge"), [("unplugged", True), ("plain", False)])
def test_a_device_that_is_off_for_its_charge_wakes_full_after_four_hours(name, charge):
    (life,) = lives(name, linear_cycle(charge=charge))
    assert life[AMPERES].max() == 0
    assert life[SOC][life[TIME].diff() == 14_400].tolist() == [100] * 3


def test_wires_drop_150_mv_at_the_peak_load_shared_by_the_cells():
    log = linear_cycle()
    log = log.assign(cell_1_voltage_volt=log[VOLTS] / 2, cell_2_voltage_volt=log[VOLTS] / 2)
    change = lives("wires", log)[0].filter(like="volt") - lives("plain", log)[0].filter(like="volt")
    assert change.min().tolist() == pytest.approx([-0.15, -0.075, -0.075], rel=0.01)


def test_sensors_err_both_ways_and_leave_the_label():
    (plain,) = lives("plain")
    assert [life[VOLTS][0] for life in lives("adc")] == pytest.approx([4.242, 4.158])
    high, low = lives("sensors")
    assert [high[AMPERES][1], low[AMPERES][1]] == pytest.approx([-2.04, -1.96])
    assert [high[HEAT][1], low[HEAT][1]] == [33, 17]
    assert high[SOC].equals(plain[SOC])


@pytest.mark.parametrize(("basis", "lowest"), [("rated", 28), ("present", 10)])
def test_a_used_cell_gives_four_fifths_of_the_charge(basis, lowest):
    (life,) = lives("used", basis=basis)
    assert life[AMPERES].min() == pytest.approx(-1.6)
    assert life[SOC].min() == pytest.approx(lowest, abs=0.3)


@pytest.mark.parametrize(("name", "healths"), [("ageing", [100, 80]), ("swapped", [80, 100])])
def test_health_at_the_start_and_the_end(name, healths):
    assert lives(name)[0]["true_health_percent"].iloc[[0, -1]].tolist() == pytest.approx(healths)


def test_a_sibling_differs_by_5_mv_between_the_ends_and_not_at_full():
    (plain,) = lives("plain")
    high, low = (life[VOLTS] - plain[VOLTS] for life in lives("sibling"))
    assert high.to_numpy() == pytest.approx(-low)
    assert high.abs().max() == pytest.approx(0.005, rel=0.1)
    assert high[0] == pytest.approx(0)


def test_a_trickle_is_the_slow_test_at_c_200_read_a_fifth_off():
    slow = [run_of(linear_cycle(), "ocv")]
    cases = trickle(slow, (), CELL, "rated")
    assert [case.table[AMPERES].median() for case in cases] == pytest.approx([-0.008, -0.012])
    life = cases[0].table.query("cycle == 1")
    hours = (life[TIME].iloc[-1] - life[TIME].iloc[0]) / 3600
    assert hours == pytest.approx(2 * (life[SOC].iloc[0] - life[SOC].iloc[-1]), rel=0.01)
    assert trickle([run_of(linear_cycle())], (), CELL, "rated") == []


def test_a_slow_test_at_zero_degrees_is_not_taken_for_the_one_at_room_temperature():
    slow = [run_of(linear_cycle(temperature_c=degrees), "ocv") for degrees in (0.0, 23.0)]
    assert set(trickle(slow, (), CELL, "rated")[0].table[HEAT]) == {23}
