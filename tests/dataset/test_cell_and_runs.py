import pandas as pd
import pytest

from cellgauge import InputError
from cellgauge.dataset.cell import Cell
from cellgauge.dataset.phases import phase_of
from cellgauge.dataset.runs import thin

LIMITS = {"capacity_ah": 2.0, "voltage_min_v": 3.0, "voltage_max_v": 4.2}


def test_taper_defaults_to_c_over_20_and_rest_to_c_over_50():
    assert (Cell(**LIMITS).taper_current_a, Cell(**LIMITS).rest_current_a) == (0.1, 0.04)


@pytest.mark.parametrize("fault", [{"voltage_min_v": 4.2}, {"cutoff_current_a": 50}])
def test_limits_that_contradict_each_other_are_refused(fault):
    with pytest.raises(ValueError, match=next(iter(fault))):
        Cell(**LIMITS | fault)


def test_the_edge_of_the_dead_band_is_rest():
    assert phase_of([-0.2, -0.1, 0, 0.1, 0.2, float("nan")], 0.1).tolist() == [-1, 0, 0, 0, 1, 0]


@pytest.mark.parametrize(
    ("times_s", "period_s", "kept_s"),
    [
        ([0, 0.4, 0.9, 1.3, 2, 2.1, 60, 60.2, 60.4], 1, [0, 0.9, 2, 2.1, 60, 60.4]),
        ([0.1 * n for n in range(7)], 0.3, [0, 0.3, 0.6]),
        ([5], 1, [5]),
    ],
)
def test_thinning_holds_the_last_row_at_each_tick(times_s, period_s, kept_s):
    thinned = thin(pd.DataFrame({"test_time_second": times_s}), period_s)
    assert thinned["test_time_second"].tolist() == pytest.approx(kept_s)


def test_thinning_needs_a_positive_period():
    with pytest.raises(InputError, match="0 s"):
        thin(pd.DataFrame({"test_time_second": [0.0]}), 0)
