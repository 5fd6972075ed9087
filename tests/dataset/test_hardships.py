import numpy as np
import pytest
from circuits import CELL, linear_cycle, run_of

from cellgauge.dataset.hardships import HARDSHIPS
from cellgauge.dataset.lives import Legs, Splicer
from cellgauge.dataset.runs import TRAIN

SOC, TIME, VOLTS, AMPERES = "soc_percent", "test_time_second", "voltage_volt", "current_ampere"
OHMS = 0.05


def cycle(**options):
    log = linear_cycle(**options)
    return log.assign(**{VOLTS: log[VOLTS] + OHMS * log[AMPERES]})


def lives(name, *logs):
    legs = Legs.of([run_of(log) for log in logs or [cycle()]], TRAIN)
    return [case.table for case in Splicer(legs, CELL, "rated").cases(name, HARDSHIPS)]


def uncounted_points(life):
    return (life[AMPERES] * life[TIME].diff() / 72 - life[SOC].diff()).dropna()


def excess_v(life):
    """Over the linear cell's own voltage, away from full."""
    return (life[VOLTS] - 3.2 - life[SOC] / 100 - OHMS * life[AMPERES])[life[SOC] < 97]


@pytest.mark.parametrize("name", HARDSHIPS)
def test_a_hardship_is_short_and_the_same_each_time(name):
    life = lives(name)[0]
    assert 500 < len(life) < 4000
    assert (life[TIME].diff().dropna() > 0).all()
    assert life.equals(lives(name)[0])


@pytest.mark.parametrize("name", ["solar", "worn", "hysteresis", "rare"])
def test_the_label_is_the_count(name):
    (life,) = lives(name, cycle(), cycle(lowest=30))
    assert uncounted_points(life).cumsum().abs().max() < 0.01


@pytest.mark.parametrize("name", ["solar", "unfilled", "rare"])
def test_a_weak_current_gets_the_voltage_that_the_cell_would_give(name):
    assert excess_v(lives(name)[0]).abs().max() < 0.001


def test_the_sun_fills_the_cell_on_some_days_and_then_floats_it():
    (life,) = lives("solar")
    assert 5 <= (life.groupby("cycle")[SOC].max() > 99.9).sum() <= 14
    floating = life[(life[SOC] > 99.99) & (life[AMPERES].abs() < 0.001)]
    assert len(floating) > 50
    assert floating[VOLTS].min() == pytest.approx(life[VOLTS].max(), abs=0.001)


def test_a_weak_charge_tapers_where_the_measured_one_did():
    log = cycle()
    tapering = (log[AMPERES] > 0) & (log[SOC] > 90)
    log.loc[tapering, AMPERES] = 0.02
    (life,) = lives("solar", log)
    assert life[AMPERES][life[SOC] < 89].max() > 0.1
    assert life[AMPERES][life[SOC] > 93].max() == pytest.approx(0.02, rel=0.01)


def test_an_unfilled_cell_is_counted_fifty_points_off_in_three_weeks():
    high, low = lives("unfilled")
    assert high[SOC].dropna().between(20, 85).all()
    # The first of the 21 days has no label.
    drifts = [uncounted_points(life).sum() for life in (high, low)]
    assert drifts == pytest.approx([48, -48], abs=0.1)


@pytest.mark.parametrize("charge", [True, False])
def test_a_worn_cell_ends_with_half_the_capacity(charge):
    (life,) = lives("worn", cycle(charge=charge))
    assert life["true_health_percent"].iloc[[0, -1]].tolist() == [100, 50]
    # Half of the 90 points that it gave when new, to within a row.
    assert life[SOC][life["cycle"] == 35].min() == pytest.approx(55, abs=1.4)


def test_hysteresis_stays_through_a_rest():
    (life,) = lives("hysteresis")
    last_a = life[AMPERES].replace(0, np.nan).ffill()
    resting = (excess_v(life) * np.sign(last_a))[life[AMPERES] == 0].dropna()
    assert set(np.sign(last_a[resting.index])) == {-1, 1}
    assert resting.to_numpy() == pytest.approx(0.017, abs=0.001)


def test_rare_samples_are_two_hours_apart():
    assert set(lives("rare")[0][TIME].diff().dropna()) == {7200}


def test_no_voltage_is_derived_without_a_charge_as_warm_as_a_discharge():
    log = cycle()
    log.loc[log[AMPERES] > 0, "surface_temperature_celsius"] = 0.0
    assert lives("solar", log) == lives("solar", cycle(charge=False)) == []
    assert lives("solar", cycle(temperature_c=None))


def test_the_cells_of_a_pack_share_the_derived_voltage():
    log = cycle()
    log = log.assign(cell_1_voltage_volt=log[VOLTS] / 2, cell_2_voltage_volt=log[VOLTS] / 2)
    (life,) = lives("solar", log)
    assert life["cell_2_voltage_volt"].to_numpy() == pytest.approx(life[VOLTS] / 2)
