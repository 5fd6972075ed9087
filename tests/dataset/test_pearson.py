import numpy as np
import pandas as pd
import pytest
from scipy.stats import pearsonr

from cellgauge import InputError
from cellgauge.dataset.pearson import Selection, correlations, select

SOC = np.linspace(0, 100, 1000)
VOLTAGE_V = 3.2 + SOC / 100


def noise(size, seed=0):
    return np.random.default_rng(seed).normal(0, size, len(SOC))


def test_correlations_match_scipy_and_are_nan_for_a_constant():
    features = pd.DataFrame({"voltage_v": VOLTAGE_V + noise(0.2), "current_a": 1.1})
    table = correlations(features, np.where(SOC < 50, SOC, np.nan), np.tile([1, -1], 500))
    slices = (slice(0, 500), slice(0, 500, 2), slice(1, 500, 2))
    expected = [pearsonr(features["voltage_v"][rows], SOC[rows]).statistic for rows in slices]
    assert table.loc["voltage_v", ["all", "charge", "discharge"]].tolist() == pytest.approx(
        expected
    )
    assert table.loc["current_a"].isna().all()


@pytest.mark.parametrize(
    ("name", "values", "reason"),
    [
        ("current_a", -1 + SOC * 1e-5, "noise floor"),
        ("current_a", np.minimum(SOC, 1.0), "noise floor"),
        ("temperature_c", 25 + noise(5), "below 0.3"),
        ("temperature_c", np.where(SOC < 50, SOC, np.nan), "missing in 500"),
        ("voltage_v_avg_60s", VOLTAGE_V + noise(0.01), "nearly the same as voltage_v"),
    ],
)
def test_useless_inputs_are_left_out_with_the_reason(cell, name, values, reason):
    features = pd.DataFrame({name: values, "voltage_v": VOLTAGE_V})
    choice = select(features, SOC, cell, Selection())
    assert choice.kept == ("voltage_v",)
    assert reason in choice.reasons[name]


def test_inputs_are_kept_in_column_order(cell):
    features = pd.DataFrame({"ekf_percent": SOC + noise(20), "voltage_v": VOLTAGE_V})
    assert select(features, SOC, cell, Selection()).kept == ("ekf_percent", "voltage_v")


def test_current_is_kept_for_the_cv_phase_although_its_overall_r_is_low(cell):
    current_a = np.where(SOC < 90, 1.0, 1.9 - 0.18 * (SOC - 90))
    features = pd.DataFrame({"voltage_v": np.minimum(VOLTAGE_V, 4.1), "current_a": current_a})
    assert abs(pearsonr(current_a, SOC).statistic) < 0.1
    assert select(features, SOC, cell, Selection()).kept == ("voltage_v", "current_a")


def test_no_usable_input_is_an_error(cell):
    with pytest.raises(InputError, match="min_abs_r"):
        select(pd.DataFrame({"voltage_v": 3.7 + noise(0.1)}), SOC, cell, Selection())
