import numpy as np
import pytest
from scipy.stats import pearsonr
from sklearn import metrics

from cellgauge.evaluation.metrics import errors


def test_errors_match_scikit_learn_on_the_labelled_rows():
    rng = np.random.default_rng(0)
    label = rng.uniform(0, 100, 500)
    estimate = label + rng.normal(0, 3, 500)
    above = label >= 5
    expected = {
        "mae": metrics.mean_absolute_error(label, estimate),
        "rmse": metrics.root_mean_squared_error(label, estimate),
        "mape": 100 * metrics.mean_absolute_percentage_error(label[above], estimate[above]),
        "max_error": metrics.max_error(label, estimate),
        "mse": metrics.mean_squared_error(label, estimate),
        "r": pearsonr(label, estimate).statistic,
        "rows": 500,
    }
    found = errors(np.append(estimate, 50), np.append(label, np.nan))
    assert found == pytest.approx(expected, abs=1e-4)


def test_a_figure_with_no_meaning_is_none():
    found = errors(np.array([1.0, 1.0]), np.array([0.0, 2.0]))
    assert (found["mae"], found["mape"], found["r"]) == (1.0, None, None)
    assert errors(np.array([1.0]), np.array([np.nan])) == {}
