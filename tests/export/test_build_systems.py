"""A bundle inside a firmware's own build: CMake, Zephyr's module format and PlatformIO."""

import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path
from urllib.parse import urlparse

import pytest
from programs import MODELS, call, tool
from ruamel.yaml import YAML

from cellgauge.export import extras
from cellgauge.export.c_source import write_c

CORTEX_M = Path(__file__).with_name("cortex_m")
M4F = "-mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16"
M0 = "-mcpu=cortex-m0 -mthumb"
MAIN = '#include "gauge_selftest.h"\nint main(void) { return gauge_selftest(); }\n'


def write_library(folder, name="gauge", fixed=False):
    write_c(MODELS[name], folder, fixed=fixed)
    extras.write_c_extras(MODELS[name], folder, fixed=fixed)


def build(folder, lines, *options, language="C"):
    top = f"cmake_minimum_required(VERSION 3.13)\nproject(firmware {language})\n"
    (folder / "CMakeLists.txt").write_text(top + lines)
    call(tool("cmake"), "-B", "build", *options, cwd=folder)
    call("cmake", "--build", "build", cwd=folder)
    return folder / "build" / "firmware"


def cross_build(folder, name, library, cpu):
    """With the CPU's flags on the firmware's target alone, as vendors' projects have them."""
    lines = f"""
        add_subdirectory("the gauge")
        add_executable(firmware "{CORTEX_M}/main.c")
        target_compile_definitions(firmware PRIVATE SELFTEST={name}_selftest)
        target_compile_options(firmware PRIVATE {cpu} -Os)
        target_link_options(firmware PRIVATE {cpu} -nostartfiles "-T{CORTEX_M}/flash.ld")
        target_link_libraries(firmware PRIVATE {library})
    """
    cross = ["-DCMAKE_SYSTEM_NAME=Generic", "-DCMAKE_TRY_COMPILE_TARGET_TYPE=STATIC_LIBRARY"]
    return build(folder, lines, *cross, f"-DCMAKE_C_COMPILER={tool('arm-none-eabi-gcc')}")


def exit_code_in_qemu(board, firmware):
    command = [tool("qemu-system-arm"), "-M", board, "-display", "none", "-nic", "none"]
    done = subprocess.run([*command, "-semihosting", "-kernel", firmware], timeout=120)
    return done.returncode


@pytest.mark.parametrize(
    ("name", "fixed", "library", "cpu", "board"),
    [
        ("adaptive", False, "adaptive::adaptive", M4F, "mps2-an386"),
        ("gauge", True, "cellgauge_gauge", M0, "microbit"),
    ],
    ids=["float on an M4F", "integers on an M0"],
)
def test_it_takes_the_firmwares_cpu_flags_and_passes_its_self_test_in_qemu(
    tmp_path, name, fixed, library, cpu, board
):
    write_library(tmp_path / "the gauge", name, fixed)
    firmware = cross_build(tmp_path, name, library, cpu)
    assert ("vmul.f32" in call("arm-none-eabi-objdump", "-d", firmware)) == (cpu == M4F)
    assert exit_code_in_qemu(board, firmware) == 0


def test_the_self_test_fails_in_qemu_on_another_models_numbers(tmp_path):
    write_library(tmp_path / "the gauge", "combined_ann")
    other = MODELS["baseline_ann"].model_copy(update={"name": "combined_ann"})
    write_c(other, tmp_path / "the gauge")
    firmware = cross_build(tmp_path, "combined_ann", "combined_ann::combined_ann", M4F)
    assert 1 <= exit_code_in_qemu("mps2-an386", firmware) <= extras.SELFTEST_ROWS


@pytest.mark.parametrize(
    ("language", "kind", "scope"),
    [("C", "STATIC", "PUBLIC"), ("C", "OBJECT", "PUBLIC"), ("CXX", "STATIC", "PRIVATE")],
)
def test_it_links_through_the_firmwares_own_library(tmp_path, language, kind, scope):
    write_library(tmp_path / "c")
    end = {"C": "c", "CXX": "cpp"}[language]
    (tmp_path / f"main.{end}").write_text(MAIN)
    (tmp_path / f"empty.{end}").write_text("")
    lines = f"""
        add_subdirectory(c)
        target_compile_options(cellgauge_gauge PRIVATE -O0)
        add_library(battery {kind} main.{end})
        target_link_libraries(battery {scope} gauge::gauge)
        add_executable(firmware empty.{end})
        target_link_libraries(firmware battery)
    """
    call(build(tmp_path, lines, language=language))


def test_the_zephyr_module_builds_the_gauge_once_it_is_switched_on(tmp_path):
    """Zephyr is not here: its three CMake commands are stand-ins, and Kconfiglib is its parser."""
    kconfiglib = pytest.importorskip("kconfiglib", reason="needs the `dev` extra")
    write_library(tmp_path / "c")
    module = YAML(typ="safe").load(tmp_path / "c" / "zephyr" / "module.yml")
    kconfig = kconfiglib.Kconfig(str(tmp_path / "c" / module["build"]["kconfig"]))
    (switch,) = kconfig.unique_defined_syms
    assert switch.str_value == "n"
    switch.set_value("y")
    assert switch.config_string == "CONFIG_CELLGAUGE_GAUGE=y\n"
    (tmp_path / "main.c").write_text(f'#include "gauge.h"\n{MAIN}')
    lines = f"""
        add_library(everywhere INTERFACE)
        add_executable(firmware main.c)
        target_link_libraries(firmware everywhere)
        function(zephyr_include_directories)
          target_include_directories(everywhere INTERFACE ${{ARGN}})
        endfunction()
        macro(zephyr_library_named library)
          set(current ${{library}})
          add_library(${{library}} STATIC)
          target_link_libraries(everywhere INTERFACE ${{library}})
        endmacro()
        function(zephyr_library_sources)
          target_sources(${{current}} PRIVATE ${{ARGN}})
        endfunction()
        add_subdirectory(c/{module["build"]["cmake"]} switched_off)
        set(CONFIG_{switch.name} y)
        add_subdirectory(c/{module["build"]["cmake"]} switched_on)
    """
    call(build(tmp_path, lines))


@pytest.mark.parametrize(
    ("chemistry", "expected"),
    [("nmc", "lithium-ion"), ("lfp", "lithium-ion-iron-phosphate"), ("lead-acid", None)],
)
def test_the_zephyr_node_has_the_properties_of_its_binding(tmp_path, chemistry, expected):
    model = MODELS["data_sheet"]
    found = model.provenance.model_copy(
        update={"findings": {"data_sheet": {"chemistry": chemistry}}}
    )
    extras.write_devicetree(model.model_copy(update={"provenance": found}), tmp_path)
    (tmp_path / "t.dts").write_text(
        '/dts-v1/;\n/ { ina219: sensor { phandle = <7>; }; };\n/include/ "zephyr.dtsi"\n'
        "&fuel_gauge { source-primary = <&ina219>; };\n"
    )
    assert call(tool("dtc"), "-o", "t.dtb", "t.dts", cwd=tmp_path) == ""
    (tmp_path / "t.dts").write_text(
        '/dts-v1/;\n/ { vbatt: sensor { phandle = <7>; }; };\n/include/ "zephyr.dtsi"\n'
    )
    call("dtc", "-o", "t.dtb", "t.dts", cwd=tmp_path)
    node = [tmp_path / "t.dtb", "/fuel-gauge"]
    found = {key: call("fdtget", *node, key).strip() for key in call("fdtget", "-p", *node).split()}
    assert len(found.pop("ocv-capacity-table-0").split()) == 11
    assert found.pop("device-chemistry", None) == expected
    assert found == {
        "compatible": "zephyr,fuel-gauge-composite",
        "source-primary": "7",
        "charge-full-design-microamp-hours": "5000000",
    }


@pytest.fixture
def library_zip(tmp_path):
    write_c(MODELS["gauge"], tmp_path / "c")
    extras.write_arduino(MODELS["gauge"], tmp_path / "c", tmp_path / "gauge-arduino.zip")
    return tmp_path / "gauge-arduino.zip"


def test_no_field_that_arduino_requires_is_empty(library_zip):
    text = zipfile.Path(library_zip, "gauge/library.properties").read_text()
    fields = dict(line.split("=", 1) for line in text.splitlines())
    required = ("name", "version", "author", "maintainer", "sentence", "paragraph", "url")
    assert all(fields[key] for key in required)
    assert urlparse(fields["url"]).scheme


NO_NETWORK = """import sys
def refuse(event, _):
    if event in ("socket.connect", "socket.getaddrinfo"):
        raise RuntimeError("PlatformIO reached for the network")
sys.addaudithook(refuse)
"""
HOST_BUILDER = """from SCons.Script import DefaultEnvironment
env = DefaultEnvironment()
env.Tool("gcc"), env.Tool("g++")
env.Default(env.BuildProgram())
"""
HALF_FULL = """#include <stdio.h>
#include <gauge.h>
int main(void) {
    gauge_state state;
    const cg_sample rest = {1000, 3760000, 0, 25000};
    gauge_init(&state);
    if (gauge_step(&state, &rest) != CG_OK) return 1;
    printf("%ld", (long)gauge_soc_centipercent(&state));
    return 0;
}
"""


def test_platformio_installs_the_zip_and_builds_a_program_with_it(tmp_path, library_zip):
    """PlatformIO downloads its platforms and its SCons, so both are made here, for the host."""
    pytest.importorskip("SCons", reason="needs the `dev` extra")
    pio = pytest.importorskip("platformio.dependencies", reason="needs the `dev` extra")
    tool("gcc")
    scons = {"name": "tool-scons", "version": pio.get_core_dependencies()["tool-scons"].strip("~")}
    installed = scons | {"type": "tool", "spec": {"owner": "platformio", "name": "tool-scons"}}
    files = {
        "guard/sitecustomize.py": NO_NETWORK,
        "core/packages/tool-scons/package.json": json.dumps(scons),
        "core/packages/tool-scons/.piopm": json.dumps(installed),
        "core/packages/tool-scons/scons.py": "import SCons.Script\nSCons.Script.main()\n",
        "host/platform.json": json.dumps({"name": "host", "title": "Host", "version": "1.0.0"}),
        "host/builder/main.py": HOST_BUILDER,
        "project/src/main.c": HALF_FULL,
        "project/platformio.ini": (
            f"[env:host]\nplatform = file://{tmp_path}/host\nlib_deps = file://{library_zip}\n"
        ),
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    offline = {
        "PLATFORMIO_CORE_DIR": str(tmp_path / "core"),
        "PLATFORMIO_SETTING_ENABLE_TELEMETRY": "no",
        "PLATFORMIO_DISABLE_UPGRADE_CHECK": "true",
        "PYTHONPATH": str(tmp_path / "guard"),
    }
    project = tmp_path / "project"
    printed = call(sys.executable, "-m", "platformio", "run", cwd=project, env=os.environ | offline)
    assert "gauge @ " in printed
    # On the simulated cell, 3.76 V at rest is half full.
    assert int(call(project / ".pio/build/host/program")) == pytest.approx(5000, abs=1200)
