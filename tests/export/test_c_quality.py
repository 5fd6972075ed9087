"""Every kind's C, as compilers, analysers and build systems see it."""

import re
import subprocess
import zipfile
from pathlib import Path

import pytest
from builders import needs_compiler
from programs import MODELS, ROOT, call, tool

from cellgauge.export import extras
from cellgauge.export.c_source import write_c

VARIANTS = [(name, False) for name in MODELS] + [(n, True) for n in MODELS if MODELS[n].has_fixed()]
WARNINGS = ["-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Wdouble-promotion", "-Werror"]
ARDUINO = Path("/usr/share/arduino/hardware/arduino/avr")

pytestmark = needs_compiler
each_variant = pytest.mark.parametrize(("name", "fixed"), VARIANTS)


def written(folder, name, fixed=False):
    write_c(MODELS[name], folder, fixed=fixed)
    return folder / f"{name}.c"


@each_variant
@pytest.mark.parametrize("compiler", ["gcc", "clang"])
def test_it_compiles_without_a_warning_and_its_header_serves_cpp(tmp_path, compiler, name, fixed):
    source = written(tmp_path, name, fixed)
    call(tool(compiler), "-std=c99", *WARNINGS, "-c", source, "-o", tmp_path / "model.o")
    call(tool(compiler), "-xc++", *WARNINGS, "-fsyntax-only", source.with_suffix(".h"))


@each_variant
def test_it_has_no_double_no_byte_and_needs_no_library(tmp_path, name, fixed):
    source = written(tmp_path, name, fixed)
    text = "".join(path.read_text() for path in tmp_path.iterdir())
    code = re.sub(r"/\*.*?\*/", "", text, flags=re.DOTALL)
    assert not re.search(r"\b(double|char|u?int8_t|malloc)\b", code)
    no_floats = ["-mgeneral-regs-only"] if fixed else []
    call(
        tool("gcc"),
        *no_floats,
        "-fno-stack-protector",
        "-fno-pic",
        "-c",
        source,
        "-o",
        tmp_path / "m.o",
    )
    symbols = [line.split()[-2:] for line in call(tool("nm"), tmp_path / "m.o").splitlines()]
    # Functions and constants only, and nothing public but the model's own functions.
    assert all(
        kind in "tr" or (kind == "T" and symbol.startswith(name)) for kind, symbol in symbols
    )


@pytest.mark.parametrize("fixed", [False, True])
def test_cppcheck_finds_nothing(tmp_path, fixed):
    sources = [written(tmp_path / n, n, fixed) for n, is_fixed in VARIANTS if is_fixed == fixed]
    checks = ["--enable=warning,portability,performance", "--error-exitcode=1", "-q", "-U__AVR__"]
    assert call(tool("cppcheck"), "--std=c99", *checks, *sources) == ""


@pytest.mark.parametrize("fixed", [False, True])
def test_misra_finds_only_the_deviations_that_the_manual_lists(tmp_path, fixed):
    manual = (ROOT / "docs" / "firmware.md").read_text()
    listed = re.findall(r"\d+\.\d+", " ".join(re.findall(r"^\| ([\d., ]+) \|", manual, re.M)))
    options = ["--std=c99", "--addon=misra", "-q", "-U__AVR__", "-U__SDCC_mcs51", "--template={id}"]
    sources = [written(tmp_path / n, n, fixed) for n, is_fixed in VARIANTS if is_fixed == fixed]
    report = "".join(call(tool("cppcheck"), *options, source) for source in sources)
    found = set(re.findall(r"misra-c2012-(\S+)", report))
    assert "12.1" in found
    assert found <= set(listed)


def hammered(folder, name, fixed, program, *flags):
    source, model = written(folder, name, fixed), MODELS[name]
    low_uv, high_uv = model.limits.in_steps("voltage_v")
    macros = {"NAME": name, "HEADER": f'"{name}.h"', "LOW_UV": low_uv, "HIGH_UV": high_uv}
    macros |= {"MOST_UA": model.limits.in_steps("current_a")[1], "CELLS": model.limits.cell_count}
    defines = [f"-D{key}={value}" for key, value in macros.items()]
    main = Path(__file__).with_name(program)
    call(tool("gcc"), *flags, *defines, "-I", folder, main, source, "-o", folder / "main")
    return [int(word) for word in call(folder / "main").split()]


@each_variant
def test_a_million_wild_samples_trip_no_sanitizer_and_keep_the_soc_in_range(tmp_path, name, fixed):
    flags = ["-O1", "-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
    accepted, lowest, highest, changed = hammered(tmp_path, name, fixed, "wild_samples.c", *flags)
    assert 200_000 < accepted < 1_000_000
    assert 0 <= lowest < highest <= 10_000
    assert changed == 0


@pytest.mark.parametrize("fixed", [False, True])
@pytest.mark.parametrize(("name", "allowed"), [("gauge", 10), ("coulomb", 2), ("adam_ann", 1)])
def test_a_year_at_1_hz_does_not_drift(tmp_path, name, fixed, allowed):
    after_a_month, after_a_year = hammered(tmp_path, name, fixed, "year.c", "-O2")
    assert 1000 < after_a_month < 9000
    assert abs(after_a_year - after_a_month) <= allowed


@pytest.mark.parametrize(
    ("name", "fixed"), [("gauge", False), ("gauge", True), ("pack_ekf", False)]
)
def test_cmake_builds_the_example_and_the_self_test_passes(tmp_path, name, fixed):
    written(tmp_path / "c", name, fixed)
    extras.write_c_extras(MODELS[name], tmp_path / "c", fixed=fixed)
    call(
        tool("cmake"),
        "-S",
        "c",
        "-B",
        "build",
        f"-DCMAKE_C_FLAGS={' '.join(WARNINGS)}",
        cwd=tmp_path,
    )
    call("cmake", "--build", "build", cwd=tmp_path)
    assert "0 tests failed out of 2" in call("ctest", cwd=tmp_path / "build")


def test_the_self_test_fails_on_another_models_numbers(tmp_path):
    extras.write_c_extras(MODELS["combined_ann"], tmp_path, fixed=False)
    write_c(MODELS["baseline_ann"].model_copy(update={"name": "combined_ann"}), tmp_path)
    sources = [*tmp_path.glob("*.c"), *tmp_path.glob("selftest/*.c")]
    call(tool("gcc"), "-DCG_SELFTEST_MAIN", *sources, "-o", tmp_path / "main")
    assert subprocess.run([tmp_path / "main"]).returncode > 0


def test_the_cmake_file_registers_an_esp_idf_component(tmp_path):
    extras.write_c_extras(MODELS["gauge"], tmp_path, fixed=False)
    stand_in = 'function(idf_component_register)\nmessage("${ARGN}")\nendfunction()\n'
    (tmp_path / "idf.cmake").write_text(f"set(ESP_PLATFORM 1)\n{stand_in}include(CMakeLists.txt)\n")
    assert call(tool("cmake"), "-P", "idf.cmake", cwd=tmp_path).startswith("SRCS;gauge.c;")


def test_the_arduino_example_builds_for_an_uno(tmp_path):
    compiler = tool("avr-g++")
    if not ARDUINO.is_dir():
        pytest.skip("needs Debian's arduino-core-avr")
    extras.write_arduino(
        MODELS["gauge"], written(tmp_path / "c", "gauge").parent, tmp_path / "a.zip"
    )
    zipfile.ZipFile(tmp_path / "a.zip").extractall(tmp_path)
    core, library = ARDUINO / "cores" / "arduino", tmp_path / "gauge"
    flags = ["-mmcu=atmega328p", "-DF_CPU=16000000L", "-DARDUINO=10819", "-DDECIMAL_DIG=9", "-Os"]
    flags += ["-ffunction-sections", "-fdata-sections", "-Wl,--gc-sections", "-fno-exceptions"]
    flags += [f"-I{path}" for path in (core, ARDUINO / "variants" / "standard", library / "src")]
    parts = [
        core / f"{part}.cpp" for part in ("main", "Print", "HardwareSerial", "HardwareSerial0")
    ]
    plain = [core / "wiring.c", core / "hooks.c", library / "src" / "gauge.c"]
    sketch = ["-include", "Arduino.h", "-xc++", *library.glob("examples/*/*.ino"), *parts]
    call("avr-gcc", *flags, "-c", *plain, cwd=tmp_path)
    call(compiler, *flags, *tmp_path.glob("*.o"), *sketch, "-o", tmp_path / "sketch.elf")
    assert "gauge_step" in call("avr-nm", tmp_path / "sketch.elf")


def test_dtc_reads_the_ocv_tables(tmp_path):
    extras.write_devicetree(MODELS["ekf"], tmp_path)
    cell_model = MODELS["ekf"].estimator.cell_model

    def cells(system, node, name):
        board = "/dts-v1/;\n/ { vbatt: divider {}; };"
        (tmp_path / "t.dts").write_text(f'{board}\n/include/ "{system}.dtsi"\n')
        assert call(tool("dtc"), "-o", "t.dtb", "t.dts", cwd=tmp_path) == ""
        return [int(word) for word in call("fdtget", tmp_path / "t.dtb", node, name).split()]

    table_uv = cells("zephyr", "/fuel-gauge", "ocv-capacity-table-0")
    assert table_uv == sorted(set(table_uv))
    assert len(table_uv) == 11
    assert table_uv[-1] == round(1e6 * cell_model.ocv.voltage_v[-1])
    count = len(cells("linux", "/battery", "ocv-capacity-celsius"))
    pairs = cells("linux", "/battery", f"ocv-capacity-table-{count - 1}")
    assert count == len(cell_model.temperature_c)
    assert (pairs[::4], pairs[1::4]) == (table_uv[::-1], list(range(100, -1, -10)))


def test_a_runs_name_stays_text_in_the_card(tmp_path):
    model = MODELS["ekf"]
    provenance = model.provenance.model_copy(update={"runs": {"a`<b>|\n# c": 1}})
    (tmp_path / "m").write_text("")
    extras.write_card(
        model.model_copy(update={"provenance": provenance}), tmp_path / "m", tmp_path / "card"
    )
    assert "- `a__b____ c`: 1" in (tmp_path / "card").read_text()


@pytest.mark.parametrize("fixed", [False, True])
def test_the_readmes_example_runs(tmp_path, fixed):
    (example,) = re.findall(r"```c\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    (tmp_path / "main.c").write_text(example)
    written(tmp_path, "gauge", fixed)
    call(tool("gcc"), "-std=c99", *WARNINGS, *tmp_path.glob("*.c"), "-o", tmp_path / "main")
    # On the simulated cell, 3.76 V at rest is half full.
    assert float(call(tmp_path / "main").split()[0]) == pytest.approx(50, abs=12)
