"""Over a long, hard and simulated life, the gauges give what they gave."""

import numpy as np
import pandas as pd
import pytest
from builders import needs_compiler
from compatibility import corrected, lives

# Inputs and constants that are off by 1e-12 of themselves take up a quarter of this at most.
PYTHON_TOLERANCE = {"atol": 1e-4, "rtol": 1e-6}
# A getter's (steps, share of the value), by a word of its name. When frozen, the float and the
# fixed C were up to 3 centipercent apart, and reordered floats moved one forecast by 0.4 %.
C_TOLERANCES = {
    "centipercent": (5, 0),
    "seconds": (2, 0.005),
    "mah": (2, 0.001),
    "centicycles": (1, 0),
}

each_gauge = pytest.mark.parametrize("name", lives.NAMES)


@each_gauge
def test_a_gauge_predicts_a_life_as_it_did(name):
    expected = lives.frozen_predictions(name)
    found = lives.predictions(name)[expected.columns]
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, **PYTHON_TOLERANCE)


@pytest.mark.parametrize("name", corrected.LIVES)
def test_the_corrected_display_is_nearer_the_truth_until_the_battery_is_swapped(name):
    life = lives.life_of(name)
    truth = life["true_usable_percent"][life["true_capacity_ah"].cummin() > 2.5]
    then, now = (
        (table.loc["life", "display_soc_percent"] - truth).pow(2).mean() ** 0.5
        for table in (lives.frozen_predictions(name, as_released=True), lives.predictions(name))
    )
    assert now < then


@pytest.mark.parametrize("name", corrected.LIVES)
@pytest.mark.parametrize("code", lives.CODES)
def test_the_corrected_outputs_are_those_of_the_released_records(name, code):
    then, now = (lives.frozen_states(name, as_released=flag)[code] for flag in (True, False))
    assert [one["record"] for one in now] == [one["record"] for one in then]
    assert {one["shown"][0][0] for one in now} == {0}


@needs_compiler
@each_gauge
@pytest.mark.parametrize("code", lives.CODES)
def test_a_record_from_any_time_of_a_life_restores_and_goes_on_as_it_did(name, code, tmp_path):
    states, samples = lives.frozen_states(name), lives.samples_of(name)
    firmware = lives.firmware_of(name, code, states["getters"], tmp_path)
    for saved in states[code]:
        found, expected = lives.restored(firmware, samples, saved).T, np.transpose(saved["shown"])
        for getter, now, then in zip(["status", *states["getters"]], found, expected, strict=True):
            steps, share = next((t for word, t in C_TOLERANCES.items() if word in getter), (0, 0))
            where = f"{getter}, restored at row {saved['row']}"
            np.testing.assert_allclose(now, then, share, steps, err_msg=where)
            np.testing.assert_array_equal(now == -1, then == -1, err_msg=f"absence of {where}")
