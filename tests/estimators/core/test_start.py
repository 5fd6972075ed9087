"""`model.start()` gives what `predict` gives, and its record is the float C's."""

import copy
import json
import struct
import zlib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from builders import needs_compiler
from compatibility.frozen import CORRECTED, FIXTURES, KEEP_EVERY, SAVED_AFTER_ROWS, Firmware
from programs import MODELS
from stepping import assert_close, calls_of, frozen_log, predicted, stepped

from cellgauge.errors import InputError
from cellgauge.estimators.core.kernel import Command
from cellgauge.estimators.core.samples import readings_of

each_model = pytest.mark.parametrize("name", MODELS)
COUNTER = MODELS["coulomb"]


def as_bytes(words):
    return struct.pack(f"<{len(words)}I", *words)


def resealed(record, word, packed):
    body = record[: 4 * word] + packed + record[4 * word + 4 : -4]
    return body + struct.pack("<I", zlib.crc32(body))


def as_the_firmware_sees(model):
    """`firmware.c` drops the time of a refused sample."""
    log = frozen_log(model)
    lost_s = log["test_time_second"].diff().where(log.isna().any(axis=1), 0).cumsum()
    return log.assign(test_time_second=log["test_time_second"] - lost_s)


def after(model, rows):
    gauge = model.start()
    stepped(gauge, calls_of(as_the_firmware_sees(model))[:rows], [])
    return gauge


@each_model
@pytest.mark.parametrize("start_percent", [None, 80])
def test_stepping_equals_predict(name, start_percent):
    model, log = MODELS[name], frozen_log(MODELS[name])
    log.iloc[:2, 1:] = np.nan
    gauge, expected = model.start(), predicted(model, log, start_percent)
    if start_percent:
        gauge.set_soc(start_percent)
    assert_close(stepped(gauge, calls_of(log), expected.columns), expected)


@each_model
def test_saving_and_starting_again_after_every_sample_equals_predict(name):
    model, log = MODELS[name], frozen_log(MODELS[name]).dropna()
    expected = predicted(model, log).drop(columns="accepted")
    record, rows = model.start().save(), []
    for call in calls_of(log):
        gauge = model.start(record)
        gauge.step(*call)
        record = gauge.save()
        rows.append([getattr(model.start(record), column) for column in expected])
    assert_close(np.array(rows), expected, 5e-4)


@each_model
def test_a_record_from_the_released_c_goes_on_as_predict_does(name):
    model, log = MODELS[name], as_the_firmware_sees(MODELS[name])
    words = json.loads((FIXTURES / f"states/{name}.json").read_bytes())["c"]["record"]
    gauge = model.start(as_bytes(words) + b"\xff" * 9)
    found = stepped(gauge, calls_of(log)[SAVED_AFTER_ROWS:], ["soc_percent"])["soc_percent"]
    expected = predicted(model, log)["soc_percent"][SAVED_AFTER_ROWS:]
    if (CORRECTED / f"states/{name}.json").exists():
        # It goes on from where the released filter stood, and meets today's at the next full.
        released = pd.read_csv(FIXTURES / f"outputs/{name}.csv", index_col=["start", "row"])
        ahead = -SAVED_AFTER_ROWS % KEEP_EVERY
        then = released["soc_percent"]["fresh", SAVED_AFTER_ROWS + ahead]
        assert np.asarray(found)[ahead] == pytest.approx(then, abs=0.1)
        found, expected = found[-12:], expected[-12:]
    np.testing.assert_allclose(found, expected, atol=0.02)


@needs_compiler
@pytest.mark.parametrize("name", ["data_sheet", "sensorless", "ekf_ann", "pack_ekf"])
def test_the_c_goes_on_from_a_record_of_python_as_from_its_own(name, tmp_path):
    firmware = Firmware(MODELS[name], "c", ["soc_centipercent"], tmp_path)
    own = firmware.save()
    words = struct.unpack(f"<{len(own)}I", after(MODELS[name], SAVED_AFTER_ROWS).save())
    found = firmware.restore(words)
    assert list(words[:3]) == own[:3]
    assert found[0, 0] == 0
    assert len(found) > 100 / KEEP_EVERY
    np.testing.assert_allclose(found, firmware.restore(own), atol=2)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda record: b"", "only 0 bytes"),
        (lambda record: b"\xff" * 64, "begins with ffffffff"),
        (lambda record: record[:-1], "fail their CRC"),
        (lambda record: record[:16] + b"\0\0\0\1" + record[20:], "fail their CRC"),
        (lambda record: resealed(record, 0, b"\x63\0GC"), "later cellgauge"),
        (lambda record: MODELS["ekf"].start().save(), "is of model"),
        (lambda record: resealed(record, 4, struct.pack("<f", 101)), "101 .* outside 0 to 100"),
        (lambda record: resealed(record, 5, struct.pack("<f", np.nan)), "holds nan"),
        (lambda record: "state.bin", "is a str"),
    ],
)
def test_an_unsound_record_is_refused_with_its_fault(damage, message):
    with pytest.raises(InputError, match=message):
        COUNTER.start(damage(after(COUNTER, 20).save()))


@pytest.mark.parametrize(
    "call",
    [
        (9, 3.7),
        (9, 3.7, 1e300),
        (9, 3.7, np.inf),
        (np.nan, 3.7, -1),
        (np.inf, 3.7, -1),
        (-61, 4, 1),
    ],
)
def test_a_refused_sample_changes_nothing(call):
    gauge = after(COUNTER, 20)
    before = gauge.save()
    assert gauge.step(*call) is False
    assert gauge.save() == before


def test_steps_below_a_millisecond_and_steps_back_count_as_in_predict():
    log = frozen_log(COUNTER)[:200].assign(current_ampere=-50.0)
    log["test_time_second"] = 0.000371 * np.arange(200) - 0.02 * (np.arange(200) % 50 == 7)
    gauge, expected = COUNTER.start(), predicted(COUNTER, log, 50)
    gauge.set_soc(50)
    assert_close(stepped(gauge, calls_of(log), expected.columns), expected)
    assert gauge.soc_percent < 50


def test_mark_full_acts_as_in_predict():
    model, log = MODELS["adaptive"], as_the_firmware_sees(MODELS["adaptive"])
    gauge, expected = after(model, 60), predicted(model, log, marked_full=log.index == 60)
    gauge.mark_full()
    assert gauge.display_soc_percent == 100
    assert_close(stepped(gauge, calls_of(log)[60:], expected.columns), expected[60:])
    with pytest.raises(AttributeError, match=r"no `mark_full`\. It has: accepted, soc_percent"):
        COUNTER.start().mark_full()


def test_a_copy_goes_its_own_way():
    gauge = after(COUNTER, 20)
    before, other = gauge.save(), copy.deepcopy(gauge)
    other.step(360, 3.7, -COUNTER.cell.capacity_ah, 25)
    assert other.soc_percent == pytest.approx(gauge.soc_percent - 10, abs=0.5)
    assert gauge.save() == before


def test_a_wrong_soc_or_number_of_cells_is_an_error():
    with pytest.raises(InputError, match="must be 0 to 100"):
        COUNTER.start().set_soc(np.nan)
    with pytest.raises(InputError, match="has 1 values"):
        MODELS["pack_ekf"].start().step(1, 11.1, 0, 25, [3.7])


def test_predict_calls_each_command_by_its_name(monkeypatch):
    def mark_new_battery(constants, state):
        state["cycle_count"] = 7.0

    model, log = MODELS["adaptive"], frozen_log(MODELS["adaptive"])
    own = model.estimator.kernel()
    kernel = replace(own, commands=(own.commands[0], Command(mark_new_battery, "")))
    monkeypatch.setattr(type(model.estimator), "kernel", lambda _: kernel)
    found = predicted(model, log, marked_full=log.index == 60, marked_new_battery=log.index == 90)
    assert np.argmax(found["cycle_count"] >= 7) == 90
    assert_close(found[:90], predicted(model, log, marked_full=log.index == 60)[:90])
    readings, _ = readings_of(log, model.sensors(), model.limits)
    assert model.run(readings, None, [59])[59, 1] == found["display_soc_percent"][60]
    with pytest.raises(InputError, match="kind `coulomb` has no `mark_new_battery`"):
        COUNTER.predict(log, marked_new_battery=log.index == 90)
