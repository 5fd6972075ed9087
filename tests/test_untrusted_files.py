"""A model file or a params.yaml from a stranger is used safely, or refused in plain words."""

import json
import os
import random
import runpy
from pathlib import Path

import pytest
from builders import PARAMS
from hypothesis import given, settings
from hypothesis import strategies as st

from cellgauge import InputError, load_model
from cellgauge.study.params import Params, load_params

ROOT = Path(__file__).resolve().parents[1]
FUZZER = runpy.run_path(str(ROOT / "fuzz" / "model_json.py"))
ALIAS_BOMB = "a0: &a0 [x, x]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40)
)


def fixture(name):
    return json.loads((FUZZER["FIXTURES"] / f"{name}.json").read_text())


def model_from(folder, text):
    (folder / "m.json").write_text(text)
    return load_model(folder / "m.json")


def params_from(folder, text):
    (folder / "params.yaml").write_text(text, encoding="utf-8")
    return load_params(folder / "params.yaml")


@pytest.mark.parametrize(
    ("name", "place", "value", "message"),
    [
        ("gauge", "soc_basis", "present", "`soc_basis` must be `rated`"),
        ("ekf", "format_version", 2.5, "`format_version` is 2.5"),
        ("ekf", "format_version", True, "`format_version` is true"),
        ("ekf", "limits.voltage_v", [True, 5], "`voltage_v` holds true"),
        ("ekf", "provenance.seed", 2**64, "provenance.seed: the number is too large"),
        ("ekf", "provenance.findings", {"r": float("nan")}, "findings.r: nan is not a finite"),
        ("ekf", "provenance.findings", {"\ud800": 1}, "findings: .* not valid Unicode"),
        ("ekf", "provenance.data_sha256", "\ud800", "data_sha256: .* not valid Unicode"),
        pytest.param("ekf", "name", "x" * 5000, "name: .* over 4096 characters", id="long text"),
        ("ekf", "provenance.ranges", {"voltage_v": [3, 1e308]}, r"ranges.voltage_v\[1\]"),
        ("ekf", "provenance.curves", {"loss": [0] * 500_000}, "over 500,000 values"),
        ("ekf", "feeder", fixture("coulomb")["estimator"], "does not take its SOC"),
        ("coulomb", "estimator.efficiency", 5e-324, "efficiency: 5e-324"),
        ("gauge", "estimator.service.load_factor", 5e-324, "load_factor: 5e-324"),
        ("gauge", "estimator.service.cell.cutoff_current_a", 1e-300, "current is 1e-300 A"),
        (
            "slope_table",
            "estimator.tables",
            [{"load_a": 1, "voltage_v": [4, 3], "minutes_left": [1e-320, 0]}],
            "`minutes_left` must fall",
        ),
        (
            "slope_table",
            "estimator.tables",
            [{"load_a": n, "voltage_v": [4, 3], "minutes_left": [9, 0]} for n in range(1, 258)],
            "at most 256",
        ),
    ],
)
def test_a_value_that_no_training_gives_is_refused(tmp_path, name, place, value, message):
    parent = document = fixture(name)
    *above, key = place.split(".")
    for step in above:
        parent = parent[step]
    parent[key] = value
    with pytest.raises(InputError, match=f"m.json.*{message}"):
        model_from(tmp_path, json.dumps(document))


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        pytest.param('"name": "other"', "duplicate key .name", id="a key twice"),
        pytest.param('"x": ' + "9" * 5000, "x: the number is too large", id="5000 digits"),
        pytest.param('"x": 1e999', "x: inf is not a finite number", id="overflow"),
        pytest.param('"x": ' + "[" * 40 + "]" * 40, "nested more than 32", id="deep"),
        pytest.param('"x": ' + "[" * 10**5 + "]" * 10**5, "nested more than 32", id="deeper"),
        pytest.param('"x": 0' + " " * 2**24, "at most 16,777,216", id="16 MB"),
    ],
)
def test_oversized_or_ambiguous_json_is_refused(tmp_path, entry, message):
    with pytest.raises(InputError, match=f"m.json.*{message}"):
        model_from(tmp_path, f"{json.dumps(fixture('ekf'))[:-1]}, {entry}}}")


def test_a_device_is_not_read_as_a_model():
    with pytest.raises(InputError, match="not a file"):
        load_model(os.devnull)


def test_a_damaged_model_is_refused_or_else_predicts_and_exports(tmp_path):
    texts = (FUZZER["damaged"](random.Random(seed).randbytes(160)) for seed in range(300))
    loaded = sum(FUZZER["check"](text, tmp_path) for text in texts)
    assert 30 < loaded < 270


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("seed: 0", "format_version: 2\nnovelty: 1", "`format_version` is 2.*Upgrade"),
        ("seed: 0", "seed: 0\nseed: 1", 'line 3: found duplicate key "seed". Keep one'),
        ("seed: 0", "seed: !!python/object/apply:os.getpid []", "line 2: the tag .*os.getpid"),
        ("seed: 0", "seed: &loop [*loop]", "line 2: over 50,000 values"),
        pytest.param("seed: 0", ALIAS_BOMB, "over 50,000 values", id="aliases"),
        pytest.param("seed: 0", "seed: " + "[" * 10**4, "line 2: nested more", id="deep"),
        pytest.param("seed: 0", "#" * 2**20, "at most 1,048,576", id="1 MB"),
        pytest.param("seed: 0", "seed: 0x" + "f" * 5000, "line 2: seed: .* too large", id="hex"),
        pytest.param("seed: 0", "seed: " + "9" * 5000, "not valid YAML", id="5000 digits"),
        ("Linear cell", "2024-13-01", "Put quotes around"),
        ("Linear cell", r'"\ud800"', "line 1: title: .* not valid Unicode"),
        ("capacity_ah: 1.0", "capacity_ah: .inf", "line 3: cell.capacity_ah: inf is not"),
        ("hidden: 1", "hidden: 1000000000", "line 18: models.split_ann.hidden: .* 256"),
        ("  plain:", "  e: {kind: ekf, drift_percent: true}\n  plain:", "`drift_percent` is true"),
    ],
)
def test_hostile_params_are_refused(tmp_path, old, new, message):
    assert old in PARAMS
    with pytest.raises(InputError, match=f"params.yaml.*{message}"):
        params_from(tmp_path, PARAMS.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("seed: 0", "seed:\u00a00", "line 2: .*a no-break space"),
        ("title:", "```yaml\ntitle:", "line 1: .*a Markdown fence"),
        ("cleaning: {}", "cleaning:", "line 9: cleaning: an empty value.* or be `{}`"),
        ("folder: logs", r'folder: "C:\data"', "line 5: .*'single quotes'.*backslash"),
    ],
)
def test_a_slip_of_pasting_or_typing_is_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        params_from(tmp_path, PARAMS.replace(old, new))


def test_params_without_a_format_version_are_of_the_first(tmp_path):
    assert params_from(tmp_path, f"format_version: 1\n{PARAMS}") == params_from(tmp_path, PARAMS)


def test_an_alias_can_share_settings_between_models(tmp_path):
    text = PARAMS.replace("plain: {", "plain: &plain {") + "  wide: {<<: *plain, hidden: 7}\n"
    wide = params_from(tmp_path, text).models["wide"]
    assert (wide.hidden, wide.inputs) == (7, ("voltage_v", "current_a"))


PIECES = [*"[]{}:,-?*&!|>#'\"%\n\t \0", "<<: ", "&a ", "*a", "null", "true", "0x", "1e9", "---\n"]


@settings(max_examples=200)
@given(
    start=st.integers(0, len(PARAMS)),
    length=st.integers(0, 12),
    pieces=st.lists(st.sampled_from(PIECES), max_size=4),
)
def test_mistyped_params_load_or_name_their_file(tmp_path_factory, start, length, pieces):
    text = PARAMS[:start] + "".join(pieces) + PARAMS[start + length :]
    try:
        outcome = params_from(tmp_path_factory.getbasetemp(), text)
    except InputError as error:
        outcome = str(error)
    assert isinstance(outcome, Params) or "params.yaml" in outcome
