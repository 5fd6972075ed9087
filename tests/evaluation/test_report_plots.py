import numpy as np

from cellgauge.evaluation.report_plots import error_reach

SETTLED = np.arange(100) >= 10


def test_a_wide_band_at_a_power_on_does_not_flatten_the_error():
    error, band = np.where(SETTLED, 0.5, 30.0), np.where(SETTLED, 1.0, 50.0)
    band[60] = 50.0
    assert 1 < error_reach(error, band, SETTLED) < 1.5


def test_no_error_after_the_start_is_cut_off():
    error = np.where(SETTLED, 0.5, np.nan)
    error[60] = -9.0
    assert error_reach(error, np.ones(100), SETTLED) > 9


def test_a_run_that_is_short_or_unlabelled_still_has_a_scale():
    assert error_reach(np.full(10, 4.0), np.zeros(10), SETTLED[:10]) > 4
    assert error_reach(np.full(100, np.nan), np.zeros(100), SETTLED) > 0
