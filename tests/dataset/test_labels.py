import numpy as np
import pytest

from cellgauge.dataset.charge import net_charge_ah
from cellgauge.dataset.cycles import find_cycles
from cellgauge.dataset.labels import Labels, label
from cellgauge.logs.table import CURRENT, NET_CAPACITY, TIME

# Steps of 10 s rows. CC and CV put in 1.4 + 0.2 Ah; the discharge takes 1.6 Ah.
RESTED_FULL, RESTED_EMPTY = (6, 0.0, 4.18), (6, 0.0, 3.3)
CC, CV = (504, 1.0, (3.4, 4.2)), (144, (0.9, 0.1), 4.2)
DISCHARGE = (288, -2.0, (4.1, 3.0))
HALF_AH_OUT = (90, -2.0, (4.0, 3.8))
PRESENT = Labels(basis="present")


def with_gap(log, row, moved_ah=0.0):
    log.loc[row:, TIME] += 7200
    if moved_ah:
        log.loc[row:, NET_CAPACITY] += moved_ah
    return log


def test_a_current_stands_for_the_interval_that_it_ends(make_log, cell):
    log = make_log((1, 5.0, 3.7), (1, -1.0, 3.7), (1, 2.0, 3.7), period_s=36)
    assert net_charge_ah(log, cell).net_ah == pytest.approx([0, -0.01, 0.01])


@pytest.mark.parametrize(("gain", "taken_ah"), [(1.02, 0.51), (1000, 0.5), (-1, 0.5), (0, 0.5)])
def test_the_counter_is_used_only_if_it_agrees_with_the_current(make_log, cell, gain, taken_ah):
    log = make_log(RESTED_FULL, HALF_AH_OUT, counter=True)
    log[NET_CAPACITY] *= gain
    assert net_charge_ah(log, cell).net_ah[-1] == pytest.approx(-taken_ah)


def test_loads_that_switch_between_rows_do_not_discredit_the_counter(make_log, cell):
    log = make_log(*[(3, 0.0, 3.9), (3, -3.6, 3.7)] * 20, (1, 0.0, 3.9), period_s=1)
    # Each pulse begins halfway through its first step: 2.5 s at 3.6 A.
    log[NET_CAPACITY] = np.cumsum([0, 0, 0, -0.0005, -0.001, -0.001] * 20 + [0])
    assert net_charge_ah(log, cell).net_ah[-1] == pytest.approx(-20 * 0.0025)


@pytest.mark.parametrize("row", [50, 99])
def test_a_counter_reset_makes_no_jump(make_log, cell, row):
    log = make_log(RESTED_FULL, HALF_AH_OUT, (6, 0.0, 3.9), counter=True)
    log.loc[row:, NET_CAPACITY] -= log.loc[row - 1, NET_CAPACITY]
    assert net_charge_ah(log, cell).net_ah[-1] == pytest.approx(-0.5)


@pytest.mark.parametrize(
    ("after_v", "moved_ah", "last_percent"), [(3.9, 0, 75), (3.7, -0.4, 55), (3.7, 0, np.nan)]
)
def test_a_gap_is_crossed_only_at_rest_or_by_the_counter(
    make_log, cell, after_v, moved_ah, last_percent
):
    log = make_log(RESTED_FULL, HALF_AH_OUT, (4, 0.0, 3.9), (4, 0.0, after_v), counter=True)
    soc = label(with_gap(log, 100, moved_ah), cell, Labels()).soc_percent
    assert soc[[99, -1]] == pytest.approx([75, last_percent], nan_ok=True)


def test_a_hole_in_a_changing_load_is_not_integrated(make_log, cell):
    log = make_log((50, -1.0, 3.9), (50, -4.0, 3.6), period_s=1)
    log.loc[50:, TIME] += 600
    assert net_charge_ah(log, cell).segment.tolist() == [0] * 50 + [1] * 50


def test_rated_labels_run_back_and_on_from_the_end_of_the_taper(make_log, cell):
    soc = label(make_log(RESTED_EMPTY, CC, CV, HALF_AH_OUT), cell, Labels()).soc_percent
    assert soc[[0, 653, -1]] == pytest.approx([20, 100, 75])


def test_rated_labels_are_not_clipped_and_far_ones_are_remarked(make_log, cell):
    soc, notes = label(make_log(RESTED_FULL, (450, -2.0, (4.1, 3.0))), cell, Labels())
    assert soc[-1] == pytest.approx(-25)
    assert "capacity_ah" in notes[-1]


@pytest.mark.parametrize(
    ("steps", "known"),
    [
        ([HALF_AH_OUT], {}),
        ([RESTED_EMPTY, CC, RESTED_FULL, HALF_AH_OUT], {}),
        ([HALF_AH_OUT, (3, (2.0, 0.1), 4.2), HALF_AH_OUT], {}),
        ([RESTED_FULL, (9, 1.0, 4.2)], {}),
        ([RESTED_FULL, HALF_AH_OUT], {"starts_full": False}),
        ([CC, CV, RESTED_FULL], {"ends_full": False}),
    ],
    ids=["loaded start", "no CV", "braking", "charged next", "not full", "does not end full"],
)
def test_a_log_without_a_full_point_gets_no_labels(make_log, cell, steps, known):
    soc, notes = label(make_log(*steps), cell, Labels(), **known)
    assert np.isnan(soc).all()
    assert "starts_full" in notes[-1]


def test_known_full_points_are_the_first_and_the_last_row(make_log, cell):
    down = label(make_log((1, -2.0, 4.0), HALF_AH_OUT), cell, Labels(), starts_full=True)
    up = label(make_log(RESTED_EMPTY, CC), cell, Labels(), ends_full=True)
    assert down.soc_percent[[0, -1]] == pytest.approx([100, 75])
    assert up.soc_percent[[0, -1]] == pytest.approx([30, 100])


def test_a_log_without_current_gets_no_labels(make_log, cell):
    log = make_log(RESTED_FULL).drop(columns=CURRENT)
    assert np.isnan(label(log, cell, Labels(), starts_full=True).soc_percent).all()


def test_cycles_that_skip_cv_or_stop_early_are_incomplete(make_log, cell):
    whole, no_cv = [CC, CV, DISCHARGE, RESTED_EMPTY], [CC, (252, -2.0, (4.0, 3.0)), RESTED_EMPTY]
    log = make_log(*whole, *no_cv, *whole, CC, CV, HALF_AH_OUT)
    cycles = find_cycles(log, cell)
    assert [cycle.complete for cycle in cycles] == [True, False, True, False]
    assert cycles[2].capacity_ah == pytest.approx(1.6)
    soc = label(log, cell, PRESENT).soc_percent
    assert soc[[647, 647 + 144, 647 + 288]] == pytest.approx([100, 50, 0], abs=1e-9)
    assert np.isnan(soc[cycles[1].start : cycles[1].stop]).all()


def test_present_labels_cover_a_discharge_from_full_and_its_recharge(make_log, cell):
    soc = label(make_log(RESTED_FULL, DISCHARGE, RESTED_EMPTY, CC, CV), cell, PRESENT).soc_percent
    assert soc[[0, 149, 299, 803, -1]] == pytest.approx([100, 50, 0, 87.5, 100], abs=1e-9)


def test_a_pulse_that_dips_to_the_limit_does_not_end_the_cycle(make_log, cell):
    log = make_log(RESTED_FULL, HALF_AH_OUT, (9, -8.0, 2.95), (6, 0.0, 3.7), DISCHARGE)
    (cycle,) = find_cycles(log, cell)
    assert cycle.capacity_ah == pytest.approx(0.5 + 0.2 + 1.6)
