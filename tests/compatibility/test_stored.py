"""What users stored with format version 1 still means what it meant."""

import json

import numpy as np
import pandas as pd
import pytest
from builders import needs_compiler
from cellgauge.estimators.coulomb import Coulomb
from cellgauge.estimators.registry import KINDS, AnySettings
from compatibility import frozen
from compatibility.frozen import FIXTURES, MODEL_FILES
from pydantic import BaseModel, TypeAdapter

from cellgauge import load_model
from cellgauge.export.c_source import model_hash
from cellgauge.study.params import load_params

# Far above what another processor's float64 changes, and far below a step of the C.
PYTHON_TOLERANCE = 1e-4
# In a getter's steps: another compiler may fuse a multiplication with an addition.
C_TOLERANCE_STEPS, C_TOLERANCE_SHARE = 2, 1e-4
STATES = {
    path.stem: json.loads(frozen.in_force(path).read_bytes())
    for path in FIXTURES.glob("states/*.json")
}

each_model = pytest.mark.parametrize("name", MODEL_FILES)


def stored(name):
    return json.loads(MODEL_FILES[name].read_bytes())


def cut_to(found, wanted):
    """`found` as plain data, without the keys that were added after `wanted` was stored."""
    if isinstance(found, BaseModel | dict) and isinstance(wanted, dict):
        return {k: cut_to(v, wanted[k]) for k, v in dict(found).items() if k in wanted}
    if isinstance(found, list | tuple) and isinstance(wanted, list) and len(found) == len(wanted):
        return list(map(cut_to, found, wanted))
    return found


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_has_a_frozen_model(kind):
    kinds = {stored(name)["estimator"]["kind"] for name in MODEL_FILES}
    assert kind in kinds, "Add one, as docs/contributing.md says."


def test_every_frozen_model_has_its_outputs_and_saved_states():
    assert {path.stem for path in FIXTURES.glob("outputs/*.csv")} == set(MODEL_FILES) == set(STATES)


@each_model
def test_a_model_file_is_loaded_and_saved_whole(name, tmp_path):
    load_model(MODEL_FILES[name]).save(tmp_path / "again.json")
    assert cut_to(json.loads((tmp_path / "again.json").read_bytes()), stored(name)) == stored(name)


@each_model
def test_a_model_predicts_what_it_did(name):
    expected = pd.read_csv(
        frozen.in_force(FIXTURES / "outputs" / f"{name}.csv"), index_col=["start", "row"]
    )
    found = frozen.predictions(load_model(MODEL_FILES[name]))[expected.columns]
    pd.testing.assert_frame_equal(found, expected, rtol=0, atol=PYTHON_TOLERANCE)


@needs_compiler
@pytest.mark.parametrize(
    ("name", "code"), [(n, code) for n in sorted(STATES) for code in STATES[n]]
)
def test_a_saved_state_restores_and_goes_on_as_it_did(name, code, tmp_path):
    expected = dict(STATES[name][code])
    record = expected.pop("record")
    firmware = frozen.Firmware(load_model(MODEL_FILES[name]), code, list(expected)[1:], tmp_path)
    found = dict(zip(expected, firmware.restore(record).T, strict=True))
    assert found["status"][0] == 0
    for column, values in expected.items():
        steps = C_TOLERANCE_STEPS if max(values) > 1 else 0
        np.testing.assert_allclose(found[column], values, C_TOLERANCE_SHARE, steps, err_msg=column)


def test_a_saved_states_model_is_the_same_after_a_key_with_a_default_is_added():
    class Later(Coulomb):
        leak_a: float = 0.0

    model = load_model(MODEL_FILES["coulomb"])

    def hash_with(**keys):
        later = Later(**stored("coulomb")["estimator"], **keys)
        return model_hash(model.model_copy(update={"estimator": later}), fixed=False)

    assert hash_with() == STATES["coulomb"]["c"]["record"][1] != hash_with(leak_a=1e-6)


@pytest.mark.parametrize("name", ["every_key", "fewest_keys"])
def test_a_params_file_means_what_it_did(name):
    meaning = json.loads((FIXTURES / "params" / f"{name}.json").read_bytes())
    assert cut_to(load_params(FIXTURES / "params" / f"{name}.yaml"), meaning) == meaning


@pytest.mark.parametrize("name", [n for n in MODEL_FILES if stored(n)["provenance"]["settings"]])
def test_the_settings_that_a_model_was_trained_with_are_still_taken(name):
    settings = stored(name)["provenance"]["settings"]
    assert cut_to(TypeAdapter(AnySettings).validate_python(settings), settings) == settings
