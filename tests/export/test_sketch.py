"""The Arduino sketch: on mocks of its libraries, and as built for an Uno in simavr."""

import re
import shutil
import subprocess
from collections import Counter
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from builders import model_of, paper_network

from cellgauge import load_model, read_log
from cellgauge.export import bundle, extras
from cellgauge.export.c_source import write_c

pytestmark = [
    pytest.mark.skipif(not all(map(shutil.which, ["gcc", "g++"])), reason="needs gcc and g++"),
    # The reader's doubts are warnings.
    pytest.mark.filterwarnings("error::UserWarning"),
]
needs_builder = pytest.mark.skipif(
    not shutil.which("arduino-builder"), reason="needs arduino-builder and arduino-core-avr"
)

MOCKS = Path(__file__).with_name("arduino")
FIXTURES = Path(__file__).parents[1] / "fixtures" / "models"
PLAIN = load_model(FIXTURES / "voltage_gauge.json")
MODELS = {
    "ina219": load_model(FIXTURES / "adaptive.json"),
    "divider": PLAIN.model_copy(
        update={"estimator": PLAIN.estimator.model_copy(update={"learns": True})}
    ),
}
# Those of `cellgauge new` are built for the Uno.
FROM_NEW = {
    "ina219": load_model(FIXTURES / "data_sheet.json"),
    "divider": load_model(FIXTURES / "sensorless.json"),
}
both = pytest.mark.parametrize("variant", MODELS)
# What the sketches propose for these cells of 5 Ah and 4.2 V.
BOARD = {"SHUNT_OHM": 0.02, "DIVIDER": 100 / (390 + 100)}
UNO_FLASH_BYTES, UNO_RAM_BYTES = 32_256, 2048
# The test in simavr shows that the sketches need less.
STACK_BYTES = 400
# In their first minutes those of `new` settle, by so many points a second.
SETTLING = 0.125
SOC, BAND = "Display SOC / %", "Uncertainty / %"
RESTORED, COLD = "# Restored the saved state.", "# No saved state. Starting cold."


@dataclass(frozen=True)
class Printed:
    log: pd.DataFrame
    rows: pd.DataFrame
    messages: list[str]
    stderr: list[int]


def sketch_of(model, folder, edits=()):
    write_c(model, folder / "c")
    extras.write_sketch(model, folder / "c", folder)
    sketch = folder / "FuelGauge" / "FuelGauge.ino"
    for old, new in edits:
        assert old in sketch.read_text()
        sketch.write_text(sketch.read_text().replace(old, new))
    return sketch


@pytest.fixture(scope="module")
def on_host(tmp_path_factory):
    """Builds a variant for the mocks, with a maker's edits."""

    @cache
    def build(variant, *edits, core="ARDUINO_ARCH_AVR"):
        folder = sketch_of(MODELS[variant], tmp_path_factory.mktemp(variant), edits).parent
        subprocess.run(["gcc", "-c", *folder.glob("*.c"), "-o", folder / "gauge.o"], check=True)
        flags = ["-std=c++17", "-O1", "-Wall", "-Wextra", "-Werror", f"-D{core}", f"-I{folder}"]
        sources = [f"-I{MOCKS}", MOCKS / "host.cpp", folder / "gauge.o"]
        subprocess.run(["g++", *flags, *sources, "-o", folder / "host"], check=True)
        return folder / "host"

    return build


@pytest.fixture(scope="module")
def for_avr(tmp_path_factory):
    """Builds a variant as the Arduino IDE does. Gives the ELF file, its flash and its RAM."""

    def build(variant, *edits, board="uno"):
        folder = tmp_path_factory.mktemp(variant)
        (built := folder / "build").mkdir()
        command = ["arduino-builder", "-compile", "-fqbn", f"arduino:avr:{board}"]
        for hardware in ("arduino/hardware", "arduino-builder"):
            command += ["-hardware", f"/usr/share/{hardware}"]
        # Debian's core needs this macro, which its compiler does not give to C++.
        command += ["-tools", "/usr/bin", "-prefs", "compiler.cpp.extra_flags=-DDECIMAL_DIG=9"]
        command += ["-build-path", built, sketch_of(FROM_NEW[variant], folder, edits)]
        said = subprocess.check_output(command, text=True)
        return built / "FuelGauge.ino.elf", *map(int, re.findall(r"uses? (\d+) bytes", said))

    return build


def run(program, folder, battery, **settings):
    """From power-on to power-off. `battery` has rows of ms, volts, amperes and is connected."""
    ran = subprocess.run(
        [program],
        input="".join(f"{ms:.0f} {v} {a} {on:.0f}\n" for ms, v, a, on in battery).encode(),
        env={name: str(value) for name, value in (BOARD | settings).items()},
        cwd=folder,
        capture_output=True,
        check=True,
        timeout=120,
    )
    (path := folder / "log.csv").write_bytes(ran.stdout)
    messages = re.findall(r"#[^\r]*", ran.stdout.decode())
    rows = pd.read_csv(path, comment="#")
    return Printed(read_log(path), rows, messages, list(map(int, ran.stderr.split())))


def steady(seconds, volts=3.8, amperes=0.0, is_connected=True):
    return [(1000 * seconds, volts, amperes, is_connected)]


def discharge(seconds, seed=0):
    """From 4.1 V, falling by 0.8 V an hour, under a load of about 1C that changes every 10 s."""
    amperes = np.random.default_rng(seed).uniform(-7, -3, seconds // 10)
    volts = 4.1 - 0.8 * np.arange(len(amperes)) / 360 + 0.02 * amperes
    return [(10_000, v, a, True) for v, a in zip(volts, amperes, strict=True)]


def assert_follows(log, battery, variant):
    """Away from the changes of load, within a step of the ADC."""
    time_s = log["test_time_second"]
    settled = log[(time_s % 10).between(1.5, 9.5)]
    _, volts, amperes, _ = np.array(battery)[settled["test_time_second"].astype(int) // 10].T
    assert len(settled) > 6 * len(battery)
    assert settled["voltage_volt"].to_numpy() == pytest.approx(volts, abs=0.006)
    if variant == "ina219":
        assert settled["current_ampere"].to_numpy() == pytest.approx(amperes, abs=0.001)
    measured = ["voltage_volt", "current_ampere"][: 1 + (variant == "ina219")]
    assert list(log) == ["test_time_second", *measured]


def test_only_a_gauge_that_finds_swaps_gets_a_sketch(tmp_path):
    bundle.export(MODELS["divider"], tmp_path / "learns", {})
    bundle.export(model_of(paper_network()), tmp_path / "network", {})
    folder = tmp_path / "learns" / "arduino" / "FuelGauge"
    sources = {"voltage_gauge.c", "voltage_gauge.h"}
    assert {path.name for path in folder.iterdir()} == {"FuelGauge.ino", *sources}
    for name in sources:
        assert (folder / name).read_bytes() == (tmp_path / "learns" / "c" / name).read_bytes()
    assert not (tmp_path / "network" / "arduino").exists()


@pytest.mark.parametrize(
    ("variant", "cell", "line"),
    [
        ("ina219", {"capacity_ah": 2.5}, "SHUNT_MILLIOHMS = 100;"),
        ("ina219", {"capacity_ah": 100.0}, "SHUNT_MILLIOHMS = 0.1;"),
        ("ina219", {"voltage_max_v": 28.8}, '#error "This battery reaches 28.8 V'),
        ("divider", {"voltage_max_v": 14.4}, "TOP_OHMS = 1500000, BOTTOM_OHMS = 100000;"),
    ],
)
def test_the_parts_suit_the_battery(variant, cell, line, tmp_path):
    model = MODELS[variant]
    model = model.model_copy(update={"cell": model.cell.model_copy(update=cell)})
    assert line in sketch_of(model, tmp_path).read_text()


@pytest.mark.parametrize(("assumed_c", "returned"), [(None, "25000"), (0.0, "CG_NOT_MEASURED")])
def test_a_temperature_is_guessed_only_if_the_gauge_assumes_none(assumed_c, returned, tmp_path):
    limits = MODELS["ina219"].limits.model_copy(update={"assumed_temperature_c": assumed_c})
    sketch = sketch_of(MODELS["ina219"].model_copy(update={"limits": limits}), tmp_path)
    assert f"mdegc()\n{{\n    return {returned};" in sketch.read_text()


@both
def test_a_discharge_reads_back_across_the_wrap_of_millis(variant, on_host, tmp_path):
    battery = discharge(900)
    printed = run(on_host(variant), tmp_path, battery, START_MS=2**32 - 300_000)
    assert_follows(printed.log, battery, variant)
    assert printed.log["test_time_second"].diff().dropna().to_numpy() == pytest.approx(1)
    expected = MODELS[variant].predict(printed.log.assign(surface_temperature_celsius=25.0))
    assert printed.rows[SOC].to_numpy() == pytest.approx(expected["display_soc_percent"], abs=0.3)


def test_a_shunt_the_other_way_round_and_a_thermometer_read_back(on_host, tmp_path):
    edits = [("PLUS = true", "PLUS = false"), ("THERMOMETER = false", "THERMOMETER = true")]
    program = on_host("ina219", *edits, ("mdegc()\n{", "mdegc()\n{ return -5250;"))
    log = run(program, tmp_path, discharge(100), BATTERY_ON_VIN_PLUS=0).log
    assert set(log.pop("surface_temperature_celsius")) == {-5.25}
    assert_follows(log, discharge(100), "ina219")


def test_short_pulses_are_counted(on_host, tmp_path):
    pulses = [(5, 3.7, -10.0, True), (995, 3.9, 0.0, True)] * 100
    log = run(on_host("ina219"), tmp_path, pulses).log
    assert log["current_ampere"].mean() == pytest.approx(-0.05, rel=0.03)


@pytest.mark.parametrize(
    ("variant", "fault", "words"),
    [
        ("ina219", {"is_connected": False}, "No INA219"),
        ("ina219", {"amperes": -20.0}, "smaller shunt"),
        ("ina219", {"volts": 27.0}, "over 26 V"),
        ("divider", {"is_connected": False}, "missing or impossible"),
        ("divider", {"volts": 6.0}, "top of its range"),
    ],
)
def test_a_fault_is_told_each_minute_and_the_log_stays_readable(
    variant, fault, words, on_host, tmp_path
):
    printed = run(on_host(variant), tmp_path, steady(150, **fault) + steady(30))
    assert sum(words in message for message in printed.messages) == 3
    assert printed.log["voltage_volt"].tail(25).to_numpy() == pytest.approx(3.8, abs=0.006)
    assert printed.log["voltage_volt"].max() < 4


def test_the_time_of_refused_samples_is_counted_with_the_next(on_host, tmp_path):
    battery = discharge(600)
    battery[20:50] = [(*row[:3], False) for row in battery[20:50]]
    printed = run(on_host("ina219"), tmp_path, battery)
    assert printed.log["test_time_second"].diff().max() == pytest.approx(300, abs=2)
    expected = MODELS["ina219"].predict(printed.log.assign(surface_temperature_celsius=25.0))
    assert printed.rows[SOC].to_numpy() == pytest.approx(expected["display_soc_percent"], abs=0.3)


@pytest.mark.parametrize(
    ("variant", "core"),
    [("divider", "ARDUINO_ARCH_AVR"), ("divider", "ESP32"), ("ina219", "ARDUINO_ARCH_RP2040")],
)
def test_the_state_outlives_a_restart_whose_first_samples_fail(variant, core, on_host, tmp_path):
    program, battery = on_host(variant, core=core), discharge(70)
    before = run(program, tmp_path, battery)
    after = run(program, tmp_path, steady(3, is_connected=False) + battery[-1:])
    assert (before.messages[-1], after.messages[-1]) == (COLD, RESTORED)
    saved = before.rows.iloc[59]
    assert after.rows[SOC][0] == pytest.approx(saved[SOC], abs=0.2)
    assert after.rows[BAND][0] == pytest.approx(saved[BAND], abs=0.6)
    assert before.rows[BAND][0] > saved[BAND] + 0.6, "a cold start would pass too"


def test_a_torn_write_leaves_the_save_before_it(on_host, tmp_path):
    program, battery = on_host("ina219"), discharge(700)
    whole = run(program, tmp_path, battery)
    # Saves come at 60, 360 and 660 s. The third overwrites the first, from a lower address up.
    addresses = np.array(whole.stderr)
    second = np.flatnonzero(np.diff(addresses) < 0)[0] + 1
    third = second + np.argmax(addresses[second:] >= addresses[0])
    for cut in (third + 1, (third + len(addresses)) // 2, len(addresses) - 1, len(addresses)):
        (tmp_path / "eeprom.bin").unlink()
        run(program, tmp_path, battery, CUT_AT_WRITE=cut)
        after = run(program, tmp_path, battery[35:36] * 40)
        assert after.messages == [RESTORED]
        assert after.rows[SOC][0] == pytest.approx(whole.rows[SOC][359], abs=0.2)
        assert after.stderr[0] >= addresses[0], "the sound slot was overwritten first"


def test_the_newest_save_is_found_when_the_sequence_number_wraps(on_host, tmp_path):
    each_second = ("SAVE_S = 300", "SAVE_S = 1"), ("SAVE_S = 60", "SAVE_S = 1")
    program = on_host("ina219", *each_second, ("PERCENT = 200", "PERCENT = 0"))
    first_slot_end = run(program, tmp_path, steady(2.5)).stderr[-1]
    for seconds in range(254, 260):
        (tmp_path / "eeprom.bin").unlink()
        before = run(program, tmp_path, steady(seconds + 0.5))
        after = run(program, tmp_path, steady(1.5))
        assert after.messages == [RESTORED]
        # A save ends on its slot's last byte, and goes to the slot that was not restored.
        assert {before.stderr[-1], after.stderr[-1]} == {first_slot_end, 2 * first_slot_end + 1}


def test_what_was_learnt_with_another_shunt_is_not_restored(on_host, tmp_path):
    assert run(on_host("ina219", ("OHMS = 20", "OHMS = 10")), tmp_path, discharge(70)).stderr
    assert run(on_host("ina219"), tmp_path, discharge(10)).messages == [COLD]


@both
def test_a_discharge_writes_no_byte_more_than_six_times(variant, on_host, tmp_path):
    """An hour allows 12 saves, which two slots share."""
    writes = Counter(run(on_host(variant), tmp_path, discharge(3600)).stderr)
    assert 2 <= max(writes.values()) <= 6
    assert min(writes.values()) == 1, "bytes that stay the same were written again"


def test_a_battery_at_rest_is_saved_only_at_the_start(on_host, tmp_path):
    assert max(Counter(run(on_host("ina219"), tmp_path, steady(3600)).stderr).values()) == 1


@needs_builder
@both
def test_the_sketch_fits_an_uno(variant, for_avr):
    _, flash_bytes, ram_bytes = for_avr(variant)
    assert flash_bytes <= UNO_FLASH_BYTES
    assert ram_bytes + STACK_BYTES <= UNO_RAM_BYTES


@needs_builder
def test_other_boards_reach_the_ina219_through_wire(for_avr):
    elf, *_ = for_avr("ina219", board="mega:cpu=atmega2560")
    assert "TwoWire" in subprocess.check_output(["avr-nm", elf], text=True)


@needs_builder
@pytest.mark.skipif(not Path("/usr/include/simavr").is_dir(), reason="needs libsimavr-dev")
@both
def test_an_emulated_uno_logs_saves_and_restores_within_its_stack(variant, for_avr, tmp_path):
    elf, _, ram_bytes = for_avr(variant, ("FIRST_SAVE_S = 60", "FIRST_SAVE_S = 18"))
    uno, ram_start = tmp_path / "uno", 0x100
    subprocess.run(["avr-objcopy", "-Obinary", elf, tmp_path / "flash.bin"], check=True)
    subprocess.run(["g++", MOCKS / "uno.cpp", "-lsimavr", "-o", uno], check=True)
    battery = discharge(20)
    before = run(uno, tmp_path, battery, HEAP_START=ram_start + ram_bytes)
    assert_follows(before.log, battery, variant)
    restart = steady(2, is_connected=False) + steady(3, *battery[-1][1:3])
    after = run(uno, tmp_path, restart, HEAP_START=ram_start + ram_bytes)
    assert (before.messages[-1], after.messages[-1]) == (COLD, RESTORED)
    assert after.rows[SOC][0] == pytest.approx(before.rows[SOC][17], abs=3 * SETTLING + 0.02)
    assert ram_start + UNO_RAM_BYTES - min(before.stderr + after.stderr) <= STACK_BYTES
