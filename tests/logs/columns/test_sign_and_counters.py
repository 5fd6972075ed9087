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


@pytest.mark.parametrize(("headers", "loads_a"), [(PLAIN, [0.0, -1, 1]), (BDF, [0.0, -1, 0, 1])])
def test_a_current_logged_without_sign_or_state_is_refused(refusal, headers, loads_a):
    current_a = np.tile(loads_a, 8)
    assert "without sign" in refusal(logged(current_a, np.sign(current_a), headers))


def test_a_sign_that_a_plain_file_leaves_open_is_refused(refusal):
    rows = "".join(f"{time_s},3.3,1\n" for time_s in range(20))
    assert "Set `discharge_positive: true`" in refusal("t (s),V,I (A)\n" + rows)


def test_one_way_counters_give_an_unsigned_current_its_sign(read):
    rows = "".join(f"{n},3.3,1,{min(n, 6)},{max(n - 6, 0)}\n" for n in range(13))
    table = read("t (h),V,I,Charge Capacity,Discharge Capacity\n" + rows).table
    assert table["current_ampere"].tolist() == [1] * 7 + [-1] * 6


@pytest.mark.parametrize(
    "counter_ah",
    [
        pytest.param([0, 1, 2, 3, 2, 1, 0, -1], id="signed"),
        pytest.param([0, 1, 2, 3, -1, -2, -3, -4], id="signed, each step"),
        pytest.param([0, 1, 2, 3, 1, 2, 3, 4], id="unsigned, each step"),
        pytest.param([0, 1, 2, 3, 4, 5, 6, 7], id="throughput"),
    ],
)
def test_a_lone_counter_is_read_in_the_way_that_agrees_with_the_current(read, counter_ah):
    steps = [1, 2, 2, 2, 3, 3, 3, 3]
    columns = {"t (h)": range(8), "V": 3.7, "I": [0, 1, 1, 1, -1, -1, -1, -1], "Step": steps}
    content = pd.DataFrame(columns | {"Capacity (Ah)": counter_ah}).to_csv(index=False)
    table = read(content, discharge_positive=False).table
    assert table["net_capacity_ah"].tolist() == [0, 1, 2, 3, 2, 1, 0, -1]


def test_charge_counted_across_a_gap_in_the_logging_is_kept(read):
    rows = "0,4,0,0\n1,4,-1,-1\n2,4,0,-1\n900,3.8,0,-500\n901,3.8,-1,-501\n"
    table = read("t (s),V,I,Capacity (As)\n" + rows, discharge_positive=False).table
    assert table["net_capacity_ah"].iloc[-1] == pytest.approx(-501 / 3600)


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
