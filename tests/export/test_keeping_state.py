"""A failed thermometer, a bad first reading and a firmware update cost as little as they can."""

import struct
import warnings
from functools import cache

import numpy as np
import pytest
from builders import needs_compiler
from compatibility.frozen import NOT_MEASURED, Firmware
from programs import MODELS
from stepping import assert_close, calls_of, frozen_log, predicted, stepped

from cellgauge.errors import InputError
from cellgauge.estimators.core.board import Board
from cellgauge.export.platforms.python.writer import write_python
from cellgauge.no_lab.create import model_of
from cellgauge.no_lab.data_sheet import data_sheet

TEMPERATURE = "surface_temperature_celsius"
GETTERS = ["soc_centipercent", "health_centipercent", "centicycles", "out_of_range"]
OK, TORN, FOREIGN = 0, 3, 4
UNREAD = [0, NOT_MEASURED, 0, 25_000]
each_code = pytest.mark.parametrize("code", ["c", "c-fixed"])


@cache
def new(chemistry="nmc", capacity_ah=5.0, **more):
    return model_of(data_sheet(chemistry, capacity_ah, **more), Board(), None, has_current=True)


def firmware(model, code, folder, getters=GETTERS):
    return Firmware(model, code, getters, folder / f"{len(list(folder.iterdir()))}")


def restored(program, record, *samples):
    """The status and the outputs after each sample, of which the first is `now`."""
    return program._run("restore", [len(record), *record, *np.ravel(samples)])


def plain_gauge(model, folder):
    write_python(model, folder / "gauge.py")
    exec((folder / "gauge.py").read_text(encoding="utf-8"), names := {})
    return names["Gauge"]


def worn_record(model, soc_percent=60.0, health_percent=80.0):
    gauge = model.start()
    gauge.step(0, model.cell.voltage_max_v - 0.3, 0, 25)
    state = gauge._states[0]
    state["soc_percent"], state["health_percent"] = soc_percent, health_percent
    state["cycle_count"] = 321.5
    return gauge.save()


def words_of(record):
    return list(struct.unpack(f"<{len(record) // 4}I", record))


@pytest.mark.parametrize("name", ["adaptive", "data_sheet", "sensorless"])
def test_an_open_thermistor_costs_only_the_temperature(name, tmp_path):
    model, log = MODELS[name], frozen_log(MODELS[name]).dropna()
    is_open = np.arange(len(log)) >= 50
    broken = log.assign(**{TEMPERATURE: log[TEMPERATURE].mask(is_open, -273.0)})
    expected = predicted(model, log.assign(**{TEMPERATURE: log[TEMPERATURE].mask(is_open, 25.0)}))
    if name != "sensorless":
        assert not expected["out_of_range"][is_open].all()
        expected.loc[is_open, "out_of_range"] = 1.0
    with pytest.warns(UserWarning, match="first at data row 51. 25 °C stands in"):
        assert_close(model.predict(broken)[expected.columns], expected)
    for gauge in (model.start(), plain_gauge(model, tmp_path)()):
        assert_close(stepped(gauge, calls_of(broken), expected.columns), expected, 1e-6)


@needs_compiler
@each_code
@pytest.mark.parametrize(("name", "flag_if_unmeasured"), [("adaptive", 1), ("data_sheet", 0)])
def test_the_c_takes_a_sample_without_its_temperature(name, flag_if_unmeasured, code, tmp_path):
    program = firmware(MODELS[name], code, tmp_path)
    record = program.save()
    room, failed, unmeasured = (
        restored(program, record, *[[20_000, 3_600_000, -2_000_000, mdegc]] * 9)[-1].tolist()
        for mdegc in (25_000, -273_000, NOT_MEASURED)
    )
    assert (room[0], room[-1]) == (OK, 0)
    assert (failed, unmeasured) == ([*room[:-1], 1], [*room[:-1], flag_if_unmeasured])


def test_the_stand_in_lies_within_what_a_lab_trained_on():
    model, log = MODELS["adaptive"], frozen_log(MODELS["adaptive"]).dropna()
    cold = model.estimator.readout.model_copy(update={"trained": {"temperature_c": (-9.0, 10.0)}})
    model = model.model_copy(
        update={"estimator": model.estimator.model_copy(update={"readout": cold})}
    )
    with pytest.warns(UserWarning, match="10 °C stands in"):
        model.predict(log.assign(**{TEMPERATURE: 999.0}))
    with pytest.raises(InputError, match="which the log lacks"):
        model.predict(log.drop(columns=TEMPERATURE))


def test_a_gauge_that_assumes_a_temperature_does_not_warn_of_having_none():
    log = frozen_log(MODELS["data_sheet"]).dropna().drop(columns=TEMPERATURE)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert MODELS["data_sheet"].predict(log)["accepted"].all()


def test_other_kinds_refuse_an_impossible_temperature():
    assert not MODELS["gauge"].start().step(1, 3.7, -1, -273)


@needs_compiler
@each_code
@pytest.mark.parametrize("name", ["coulomb", "data_sheet", "sensorless"])
def test_a_bad_first_reading_does_not_cost_the_record(name, code, tmp_path):
    program = firmware(MODELS[name], code, tmp_path, GETTERS[:1])
    record = program.save()
    good, after = [0, program._samples[99][1], 0, 25_000], program._samples[100:110]
    expected = restored(program, record, good, *after)
    assert expected[0, 1] > 0
    for bad in (UNREAD, [0, 1, 0, 25_000]):
        np.testing.assert_array_equal(restored(program, record, bad, *after), expected)


@needs_compiler
@each_code
def test_the_time_off_waits_for_the_first_good_sample(code, tmp_path):
    program, night_ms = firmware(MODELS["data_sheet"], code, tmp_path), 8 * 3_600_000
    record, charged = program.save(), [4_150_000, 0, 25_000]
    at_once = restored(program, record, [night_ms, *charged], [1000, *charged])
    later = restored(program, record, [night_ms, *UNREAD[1:]], *[[1000, *charged]] * 2)
    assert later[0, 1] < at_once[0, 1] - 1000
    np.testing.assert_allclose(later[1:], at_once, atol=2)


# 40 % of a battery of 4 Ah have been taken, or on the rated basis 40 % of 5 Ah.
UPDATES = {
    "another rating": (new, lambda: new(capacity_ah=5.5), 60, 400 / 5.5),
    "another cut-off": (new, lambda: new(voltage_min_v=3.1), 60, 80),
    "to a lab's": (new, lambda: MODELS["adaptive"], 100 - 100 * 1.6 / 5, 80),
    "from a lab's": (lambda: MODELS["adaptive"], new, 100 - 100 * 2 / 4, 80),
}


@pytest.mark.parametrize("update", UPDATES)
def test_python_carries_over_what_a_like_model_learnt(update, tmp_path):
    old, later, soc_percent, health_percent = UPDATES[update]
    for start in (later().start, plain_gauge(later(), tmp_path)):
        gauge = start(worn_record(old()))
        assert gauge.soc_percent == pytest.approx(soc_percent, abs=0.02)
        assert gauge._states[0]["health_percent"] == pytest.approx(health_percent, abs=0.02)
        gauge.step(0, 3.8, 0, 25)
        assert gauge.cycle_count == 321.5
        assert gauge.soc_percent == pytest.approx(soc_percent, abs=1)
        assert gauge.health_percent == pytest.approx(health_percent, abs=0.5)


@needs_compiler
@each_code
@pytest.mark.parametrize("update", UPDATES)
def test_the_c_carries_over_what_a_like_model_learnt(update, code, tmp_path):
    old, later, soc_percent, health_percent = UPDATES[update]
    program = firmware(later(), code, tmp_path)
    # As much as the new firmware's buffer holds.
    record = words_of(worn_record(old()))[: len(program.save())]
    expected = [OK, 100 * soc_percent, 100 * health_percent, 32_150, 0]
    np.testing.assert_allclose(restored(program, record, UNREAD)[0], expected, 3e-4)
    status, soc, _, cycles, _ = restored(program, record, [0, 3_800_000, 0, 25_000])[0]
    assert (status, soc, cycles) == (OK, pytest.approx(expected[1], abs=100), 32_150)
    record[5] ^= 1
    assert restored(program, record, UNREAD)[0].tolist() in (
        [TORN, 0, 0, 0, 0],
        [FOREIGN, *[0] * 4],
    )


@needs_compiler
def test_a_record_passes_from_fixed_point_to_floats(tmp_path):
    fixed, floats = (firmware(new(), code, tmp_path) for code in ("c-fixed", "c"))
    record = fixed.save()
    expected = restored(fixed, record, UNREAD)[0, :4]
    np.testing.assert_array_equal(restored(floats, record, UNREAD)[0, :4], expected)
    soc_percent = new().start(struct.pack(f"<{len(record)}I", *record)).soc_percent
    assert 100 * soc_percent == pytest.approx(expected[1], abs=1)


@needs_compiler
@each_code
def test_an_unlike_or_damaged_record_is_not_carried_over(code, tmp_path):
    program, like = firmware(new(), code, tmp_path), new(capacity_ah=5.01)
    unlike = new("lfp"), new(series=2), new(capacity_ah=6.5), new(capacity_ah=3.9)
    torn = bytearray(worn_record(like))
    torn[200] ^= 1
    for record, status, words in [
        *((worn_record(model), FOREIGN, "is unlike") for model in unlike),
        (like.start().save(), FOREIGN, "had taken no sample"),
        (worn_record(like, health_percent=-1.0), FOREIGN, "holds -1"),
        (torn, TORN, "fail their CRC"),
        (b"\xff" * len(torn), TORN, "is torn"),
    ]:
        assert restored(program, words_of(record), UNREAD)[0].tolist() == [status, 0, 0, 0, 0]
        with pytest.raises(InputError, match=words):
            new().start(record)
