"""The C on an ATmega328P in simavr: 16-bit int, and tables in a flash with its own addresses."""

import re
import shutil
import subprocess

import numpy as np
import pytest
from builders import cycle_log, model_of, paper_network
from circuits import drive, simulate
from estimators.compact.test_exports import GAUGE

from cellgauge.estimators.core.arithmetic import TABLES_H
from cellgauge.export import c_source, verify
from cellgauge.export.replays import Replay, replays_of, sweeps

pytestmark = pytest.mark.skipif(
    not all(map(shutil.which, ["avr-gcc", "avr-nm", "simavr"])),
    reason="needs gcc-avr, avr-libc and simavr",
)

FLAGS = "-mmcu=atmega328p -Os -std=c99 -Wall -Wextra -Wpedantic -Wconversion -Werror"
# The samples share the chip's 32 kB of flash with the model.
ROWS = 200
# The linker shows RAM from this address on.
RAM_START = 0x800000
PROGRAM = """
#include <avr/interrupt.h>
#include <avr/pgmspace.h>
#include <avr/sleep.h>
#include <stdlib.h>
#include <util/delay_basic.h>
%s
/* A wait of one frame, since simavr sleeps in real time whenever the UART is polled. */
static void put(char letter) { UDR0 = (uint8_t)letter; _delay_loop_1(80); }
static void show(int32_t value) {
    char text[12], *letter;
    put('<');
    for (letter = ltoa(value, text, 10); *letter; ++letter) put(*letter);
    put('>');
    put('\\n');
}
int main(void) {
    UBRR0 = 0;
    UCSR0B = 1 << TXEN0;
    %s
    cli();
    sleep_enable();
    sleep_cpu();
    return 0;
}
"""
SPLIT_ANN = model_of(paper_network(), "split_ann")
LOGS = {"split_ann": cycle_log(period_s=60), "gauge": simulate(drive(0, 2000))[::10]}


def run_on_avr(folder, declarations, statements):
    """The numbers that the statements `show`. simavr stops at a sleep that nothing can end."""
    (folder / "main.c").write_text(PROGRAM % (declarations, statements))
    elf = folder / "main.elf"
    unused = "-ffunction-sections", "-Wl,--gc-sections"
    subprocess.run(["avr-gcc", *FLAGS.split(), *unused, *folder.glob("*.c"), "-o", elf], check=True)
    command = ["simavr", "-m", "atmega328p", "-f", "16000000", elf]
    ran = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120)
    return np.array(re.findall(r"<(-?\d+)>", ran.stdout + ran.stderr), dtype=np.int64)


def table_addresses(folder):
    symbols = subprocess.check_output(["avr-nm", folder / "main.elf"], text=True)
    return [int(address, 16) for address in re.findall(r"(\w+) \w cg_table_", symbols)]


def test_tables_of_each_type_are_read_from_flash(tmp_path):
    shutil.copy(TABLES_H, tmp_path)
    tables = """#include <stdint.h>
        #include "tables.h"
        static const float cg_table_a[] CG_TABLE = {0.5f, -1234.25f};
        static const int16_t cg_table_b[] CG_TABLE = {1, -32767};
        static const int32_t cg_table_c[] CG_TABLE = {70000, -2000000001};"""
    reads = """volatile int index;
        for (index = 0; index < 2; ++index) {
            show((int32_t)(4.0f * CG_READ(cg_table_a, index)));
            show(CG_READ(cg_table_b, index));
            show(CG_READ(cg_table_c, index));
        }
        show(CG_READ(cg_table_c, CG_READ(cg_table_b, 0)));"""
    found = run_on_avr(tmp_path, tables, reads)
    assert found.tolist() == [2, 1, 70000, -4937, -32767, -2000000001, -2000000001]
    assert max(table_addresses(tmp_path)) < RAM_START


@pytest.mark.parametrize("engine", [verify.C, verify.C_FIXED])
@pytest.mark.parametrize("model", [SPLIT_ANN, GAUGE], ids=lambda model: model.name)
def test_an_atmega328p_agrees_with_python(model, engine, tmp_path):
    if engine == verify.C_FIXED and not model.has_fixed():
        pytest.skip(f"{model.name} has no fixed point")
    name, outputs = model.name, model.outputs()
    (log,) = replays_of(model, {"a log": LOGS[name]})
    # These rows of the sweep hold its gap.
    parts = log.readings[:ROWS], sweeps(model)[0].readings[620:720]
    replay = Replay("a log and a sweep", np.vstack(parts))
    c_source.write_c(model, tmp_path, fixed=engine == verify.C_FIXED)
    rows = ",".join(f"{{{', '.join(map(str, row))}}}" for row in replay.readings.tolist())
    samples = f'#include "{name}.h"\nstatic const cg_sample samples[] PROGMEM = {{{rows}}};'
    steps = f"""{name}_state state;
        {name}_init(&state);
        for (int row = 0; row < {len(replay.readings)}; ++row) {{
            cg_sample sample;
            memcpy_P(&sample, &samples[row], sizeof sample);
            if ({name}_step(&state, &sample) != CG_OK) break;
            {" ".join(f"show({name}_{output.c_function}(&state));" for output in outputs)}
        }}"""
    found = run_on_avr(tmp_path, samples.replace("-2147483648", "INT32_MIN"), steps)
    found = found.reshape(-1, len(outputs)) / [output.c_steps_per_unit for output in outputs]
    verify.compare(model, engine, replay, found, model.run(replay.readings))
    assert max(table_addresses(tmp_path)) < RAM_START
