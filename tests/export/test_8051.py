"""The fixed-point slope table, built by SDCC and run in ucsim: an emulator, not a board."""

import re
import shutil
import subprocess

import numpy as np
import pytest
from builders import log_of, model_of

from cellgauge.dataset.cell import Cell
from cellgauge.estimators.core.samples import readings_of
from cellgauge.estimators.lead_acid.slope_table import SlopeTable
from cellgauge.export.c_source import write_c

pytestmark = pytest.mark.skipif(
    not (shutil.which("sdcc") and shutil.which("s51")), reason="needs sdcc and sdcc-ucsim"
)

PRINTED = {
    "load_a": 2.4,
    "voltage_v": (13.0, 12.7, 12.4, 12.1, 11.8, 11.5, 11.25, 10.5),
    "minutes_left": (300, 280, 210, 150, 95, 53, 26, 0),
    "slope_v_per_min": (0.0148, 0.0047, 0.0051, 0.0058, 0.0073, 0.0130, 0.0286),
}
OCV = {"soc_percent": (0, 100), "voltage_v": (11.0, 13.0)}
BATTERY = Cell(capacity_ah=10, voltage_min_v=10.5, voltage_max_v=14.4)
USUAL = {"tables": (PRINTED,), "ocv": OCV, "rest_current_a": 0.2}
# Each part's core, its flash and RAM in bytes, and the model that it must hold.
PARTS = {
    "89S51": ("8051", 4096, 128, SlopeTable(**USUAL, dip_s=60, count_charge=False)),
    "89S52": ("8052", 8192, 255, SlopeTable(**USUAL, dip_s=0, learn_ageing=True)),
}
MODELS = {part: model_of(estimator, cell=BATTERY) for part, (*_, estimator) in PARTS.items()}
LOG = log_of(
    60.0 * np.arange(12),
    [11.35, 11.35, 11.33, 11.31, 11.9, 11.9, 11.2, 11.2, 12.6, 11.3, 11.26, 10.4],
    [-2.4, -2.4, -2.4, -2.4, 0, 0, -4, -4, 3, -2.4, -2.4, -2.4],
)
SDCC = ["sdcc", "-mmcs51", "--std-c99", "--stack-auto", "--opt-code-size", "-DCG_NO_SAVED_STATE"]
# Samples and answers pass through external RAM, so they add nothing to what is measured.
MAIN = """#include "gauge.h"
static gauge_state state;
static cg_sample sample;
void done(void) { for (;;) {} }
void main(void) {
    __xdata int32_t *row = (__xdata int32_t *)16;
    gauge_init(&state);
    for (; row[1]; row += 4) {
        sample.elapsed_ms = row[0]; sample.voltage_uv = row[1]; sample.current_ua = row[2];
        row[0] = gauge_step(&state, &sample);
        row[1] = gauge_soc_centipercent(&state);
        row[2] = gauge_centiminutes_left(&state);
        row[3] = gauge_trusted(&state);
    }
    done();
}
"""


@pytest.fixture(scope="module", params=PARTS)
def part(request):
    return request.param


@pytest.fixture(scope="module")
def emulated(tmp_path_factory, part):
    """The answers to LOG, the flash and the RAM with the stack at its deepest, in bytes."""
    folder, model = tmp_path_factory.mktemp("mcs51"), MODELS[part]
    write_c(model, folder, fixed=True)
    (folder / "main.c").write_text(MAIN)
    subprocess.run([*SDCC, "-c", "gauge.c"], cwd=folder, check=True)
    subprocess.run([*SDCC, "main.c", "gauge.rel"], cwd=folder, check=True)
    done = re.search(r"([0-9A-F]+)\s+_done\b", (folder / "main.map").read_text())[1]
    given = readings_of(LOG, model.sensors(), model.limits)[0].astype("<i4").tobytes()
    commands = [
        "fill xram 0 0xfff 0",
        *(f"set memory xram {16 + place} {byte}" for place, byte in enumerate(given) if byte),
        f"break 0x{done}",
        "step 5000000",
        f"dump /h xram 16 {15 + len(given)} 16",
        "state",
        "quit",
    ]
    said = subprocess.run(
        ["s51", "-t", PARTS[part][0], "main.ihx"],
        input="\n".join(commands) + "\n",
        cwd=folder,
        capture_output=True,
        text=True,
        check=True,
    ).stdout
    dumped = "".join(re.findall(r"0x[0-9a-f]+ +((?:[0-9a-f]{2} ){16})", said))
    answers = np.frombuffer(bytes.fromhex(dumped), "<i4").reshape(-1, 4)
    flash = re.search(r"ROM/EPROM/FLASH +\S+ +\S+ +(\d+)", (folder / "main.mem").read_text())[1]
    deepest = re.search(r"Max value of stack pointer= (0x[0-9a-f]+)", said)[1]
    return answers, int(flash), int(deepest, 16) + 1


def test_11_35_volts_leave_the_papers_41_46_minutes(emulated):
    assert emulated[0][1].tolist() == [0, 1382, 4146, 1]


def test_a_replay_follows_python(emulated, part):
    expected = MODELS[part].predict(LOG)[["soc_percent", "minutes_left", "trusted"]].to_numpy()
    assert emulated[0][:, 1:] / [100, 100, 1] == pytest.approx(expected, abs=0.01)


def test_it_fits_its_part(emulated, part):
    _, flash_bytes, ram_bytes = emulated
    print(f"{part}: {flash_bytes} B of flash, {ram_bytes} B of RAM")
    assert flash_bytes <= PARTS[part][1]
    assert ram_bytes <= PARTS[part][2]
