import numpy as np
import pandas as pd
import pytest

PULSES_A = np.tile([0, 0, -2, -2, -2, 0, 1, 1], 4).astype(float)
STEADY_A = np.full(60, -1.0)
PLAIN, BDF = ["t (s)", "U (V)", "I (A)"], ["Test Time / s", "Voltage / V", "Current / A"]


def logged(current_a, sign, headers=PLAIN):
    """A capacitor behind a resistor, with the current logged in the given sign."""
    voltage_v = 3.8 + 0.001 * np.cumsum(current_a) + 0.05 * current_a
    rows = np.column_stack([np.arange(current_a.size), voltage_v, sign * current_a])
    return pd.DataFrame(rows, columns=headers).to_csv(index=False)


@pytest.mark.parametrize("current_a", [PULSES_A, STEADY_A, -STEADY_A])
@pytest.mark.parametrize("sign", [1, -1])
def test_positive_current_charges_and_a_reversal_is_reported(read, current_a, sign):
    reading = read(logged(current_a, sign))
    np.testing.assert_array_equal(reading.table["current_ampere"], current_a)
    assert bool(reading.doubts) == (sign == -1)


def test_bdf_with_the_wrong_sign_is_refused_until_the_setting_says_so(read, refusal):
    content = logged(PULSES_A, -1, BDF)
    assert "Set `discharge_positive: true`" in refusal(content)
    reading = read(content, discharge_positive=True)
    np.testing.assert_array_equal(reading.table["current_ampere"], PULSES_A)
    assert not reading.doubts


def test_a_setting_that_the_voltage_contradicts_is_followed_but_doubted(read):
    reading = read(logged(PULSES_A, 1), discharge_positive=True)
    np.testing.assert_array_equal(reading.table["current_ampere"], -PULSES_A)
    assert "Check the setting" in reading.doubts[0]


def test_a_current_logged_without_sign_is_doubted(read):
    current_a = np.tile([0.0, -1, 0, 1], 8)
    assert "does not show which sign" in read(logged(current_a, np.sign(current_a))).doubts[0]


@pytest.mark.parametrize(
    ("charged_ah", "discharged_ah"),
    [
        pytest.param([0, 1, 2, 2, 3, 4], [0, 0, 0, 1, 1, 1], id="never"),
        pytest.param([0, 1, 2, 2, 1, 2], [0, 0, 0, 1, 0, 0], id="each cycle"),
        pytest.param([0, 1, 2, 0, 1, 1], [0, 0, 0, 1, 0, 0], id="each step"),
    ],
)
def test_net_charge_is_the_same_whenever_counters_reset(read, charged_ah, discharged_ah):
    columns = {
        "t (h)": range(6),
        "U (V)": 3.7,
        "I (A)": [0, 1, 1, -1, 1, 1],
        "Step": [1, 2, 2, 3, 4, 5],
        "Charge Capacity (Ah)": charged_ah,
        "Discharge Capacity (Ah)": discharged_ah,
    }
    table = read(pd.DataFrame(columns).to_csv(index=False)).table
    assert table["net_capacity_ah"].tolist() == [0, 1, 2, 1, 2, 3]


def test_a_net_counter_takes_the_sign_of_the_current(read):
    content = "t (h),V,I,Net Capacity (mAh)\n0,4,1,0\n1,3.5,1,1000\n"
    assert read(content, discharge_positive=True).table["net_capacity_ah"].tolist() == [0, -1]
