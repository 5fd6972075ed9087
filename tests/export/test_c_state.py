"""A state's table alone decides its C: names, size, record and checks."""

import json
import re
import subprocess
import zlib
from dataclasses import replace

import numpy as np
import pytest
from builders import needs_compiler
from compatibility.frozen import FIXTURES, MODEL_FILES, Firmware

from cellgauge import CheckError, load_model
from cellgauge.estimators.baselines import coulomb, coulomb_fixed
from cellgauge.estimators.core.state import Slot, float_state
from cellgauge.export import bundle, c_state
from cellgauge.export.c_engine import find_compiler
from cellgauge.export.c_source import write_c
from cellgauge.export.replays import sweeps
from cellgauge.export.targets.footprint import measure
from cellgauge.export.targets.toolchain import find_toolchain, target_named

pytestmark = needs_compiler
COUNTER = load_model(MODEL_FILES["coulomb"])
LAST_STATEMENT = "    state->stage = CG_RUNNING;\n"
TORN = 3


def with_statement(folder, statement):
    write_c(COUNTER, folder / "c-fixed", fixed=True)
    source = folder / "c-fixed" / "coulomb.c"
    assert source.read_text().count(LAST_STATEMENT) == 1
    source.write_text(source.read_text().replace(LAST_STATEMENT, LAST_STATEMENT + statement))


def test_a_slot_that_the_table_lacks_does_not_compile(tmp_path, monkeypatch):
    shorter = replace(coulomb_fixed.STATE, slots=coulomb_fixed.STATE.slots[:-1])
    monkeypatch.setattr(coulomb_fixed, "STATE", shorter)
    verdict = bundle.export(COUNTER, tmp_path / "out", {})["c-fixed"]
    assert not verdict.verified
    assert "discharge_remainders" in verdict.note


@pytest.mark.parametrize("beyond", [0, 1, 9])
def test_a_write_past_the_last_slot_fails_verification(tmp_path, beyond):
    bundle.write_bundle(COUNTER, tmp_path)
    with_statement(tmp_path, f"((volatile int32_t *)(state + 1))[{beyond}] = 7;")
    with pytest.raises(CheckError, match="writes outside its state"):
        bundle.verify_bundle(tmp_path, {})


def test_a_write_past_the_state_fails_on_an_emulated_core(tmp_path):
    with_statement(tmp_path, "((volatile int32_t *)(state + 1))[1] = 7;")
    tools = find_toolchain(target_named("cortex-m0plus"))
    with pytest.raises(CheckError, match="writes outside its state"):
        measure(COUNTER, tmp_path / "c-fixed", tools, sweeps(COUNTER)[:1])


@pytest.mark.parametrize("name", ["gauge", "voltage_gauge", "lte_ste", "slope_table", "adam_ann"])
def test_c_and_python_hold_the_same_in_each_named_slot(tmp_path, name):
    model = load_model(MODEL_FILES[name])
    kernel, readings = model.estimator.kernel(), sweeps(model)[0].readings[:200]
    state = kernel.start()
    kernel.run(state, model.samples(readings))
    # A remainder is what rounding left, and so differs by design.
    slots = [s for s in kernel.state.slots if not s.of and "remainder" not in s.name]
    expected = np.hstack([state[slot.name] for slot in slots])
    places = [
        f"{slot.name}[{index}]" if slot.count else slot.name
        for slot in slots
        for index in range(slot.count or 1)
    ]
    write_c(model, tmp_path)
    rows = ",".join("{%d,%d,%d,%d}" % tuple(row) for row in readings)  # noqa: UP031
    shown = "".join(f'printf("%g ", (double)state.estimator.{place});' for place in places)
    (tmp_path / "main.c").write_text(f"""#include <stdio.h>
        #include "{name}.h"
        int main(void) {{
            static const cg_sample samples[] = {{{rows}}};
            {name}_state state; {name}_init(&state);
            for (int n = 0; n < {len(readings)}; ++n) {name}_step(&state, &samples[n]);
            {shown}
        }}""")
    subprocess.run([*find_compiler(), *tmp_path.glob("*.c"), "-o", tmp_path / "main"], check=True)
    found = np.array(subprocess.check_output([tmp_path / "main"]).split(), dtype=float)
    assert found == pytest.approx(expected, rel=2e-3, abs=2e-3)


def test_a_released_record_restores_after_slots_were_added(tmp_path, monkeypatch):
    first, *others = coulomb.STATE.slots[2:]
    added = Slot("leak_a", "A", "", -1, 1, since=2), Slot("scratch", "", count=3, kept=False)
    monkeypatch.setattr(coulomb, "STATE", float_state("coulomb", first, *added, *others))
    released = json.loads((FIXTURES / "states" / "coulomb.json").read_bytes())["c"]
    firmware = Firmware(COUNTER, "c", ["soc_centipercent"], tmp_path)
    record = np.array(firmware.save(), dtype="<u4")
    assert (record[0], len(record)) == (0x43470002, len(released["record"]) + 1)
    # What follows a shorter record in the EEPROM is anything.
    for words in ([*released["record"], 0xDEADBEEF], record.tolist()):
        status, soc = firmware.restore(words).T
        assert (status[0], soc.tolist()) == (0, released["soc_centipercent"])
    record.view("<f4")[6] = 2.0
    record[-1] = zlib.crc32(record[:-1].tobytes())
    assert firmware.restore(record.tolist())[0, 0] == TORN


def test_neighbours_with_the_same_bounds_share_a_row_and_an_array_of_tables_its_rows():
    cell = float_state("cell", Slot("free", ""))
    pack = float_state(
        "pack",
        Slot("a", "%", "", 0, 100),
        Slot("cells", "", count=96, of=cell),
        Slot("b", "", low=0),
    )
    per_cell, own = c_state.checks(pack)
    assert (per_cell.array.name, len(per_cell.rows)) == ("cells", 2)
    assert [(row.first, row.last, row.low, row.high) for row in own.rows] == [
        (0, 0, 0, 2),
        (1, 2, 0, 100),
        (291, 291, 0, 1e18),
    ]


@pytest.mark.parametrize("fixed", [False, True])
def test_a_network_fed_by_a_larger_one_saves_only_its_own_slots(tmp_path, fixed):
    fed, larger = (load_model(MODEL_FILES[name]) for name in ("ekf_ann", "adam_ann"))
    model = fed.model_copy(update={"feeder": larger.estimator})
    assert bundle.export(model, tmp_path, {})["c-fixed" if fixed else "c"].verified
    header = (tmp_path / ("c-fixed" if fixed else "c") / "ekf_ann.h").read_text()
    parts = model.feeder, model.estimator
    kernels = [part.fixed_kernel(model.limits) if fixed else part.kernel() for part in parts]
    words = sum(len(kernel.state.words()) for kernel in kernels)
    assert re.search(r"RECORD_WORDS (\d+)", header)[1] == str(words + 4)
