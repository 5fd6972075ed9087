"""Flash, RAM and instructions of a study's models on emulated cores, with arm-none-eabi-gcc -Os.

    pip install --no-deps --target peers emlearn emx-onnx-cgen emx-regex-cgen==0.2.0
    PYTHONPATH=peers python benchmarks/footprint.py pipelines/panasonic-18650pf

Run the study first. The peers get a folder of their own, to leave the project's packages alone.
Exits with 1 if a budget is missed.
"""

from __future__ import annotations

import importlib.util
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from footprint_bare import bare_rows

from cellgauge import load_model, new_gauge
from cellgauge.export.bundle import REPLAYS
from cellgauge.export.c_source import write_c
from cellgauge.export.replays import load_replays
from cellgauge.export.targets import check
from cellgauge.export.targets.footprint import measure
from cellgauge.export.targets.toolchain import find_toolchain, target_named
from cellgauge.support import terminal

GCC, M0, M4F = "arm-none-eabi-gcc", "cortex-m0plus", "cortex-m4f"
SAMPLES = 10_000
WITH_SAVING, AT_1_HZ = "flash_with_saved_state_bytes", "mean at 1 Hz"
# Made by `cellgauge new` for the study's cell, with and without a current sensor.
FROM_DATA_SHEET = {"new": False, "new --no-current": True}
WITH_NO_LAB = [
    ("c", M4F, {WITH_SAVING: 12_288, "state_bytes": 2048}),
    ("c-fixed", M0, {WITH_SAVING: 16_384, "state_bytes": 2048}),
]
# Model, folder of C, core, and the most that is allowed. A kB is 1,024 bytes.
ROWS = [
    ("gauge", "c", M4F, {WITH_SAVING: 10_240, "state_bytes": 768, AT_1_HZ: 2000}),
    (
        "gauge",
        "c-fixed",
        M0,
        {WITH_SAVING: 13_312, "state_bytes": 768, "worst_instructions": 10**6},
    ),
    ("voltage_gauge", "c", M4F, {}),
    *((name, *form) for name in FROM_DATA_SHEET for form in WITH_NO_LAB),
    (
        "compact_gauge",
        "c",
        M4F,
        {
            "flash_bytes": 6144,
            "state_bytes": 192,
            "peak_stack_bytes": 384,
            "worst_instructions": 4000,
        },
    ),
    ("compact_gauge", "c", M0, {}),
    ("compact_gauge", "c-fixed", M0, {"flash_bytes": 8192, "worst_instructions": 20_000}),
    ("split_ann", "c-fixed", M0, {"flash_bytes": 1024}),
    ("adam_ann", "c", M4F, {}),
    ("adam_ann", "c-fixed", M0, {}),
]
BARE_FLASH_BYTES = {("cellgauge, float", M4F): 1126, ("cellgauge, fixed", M0): 1433}


def bundle_rows(study: Path, scratch: Path, misses: list[str]) -> Iterator[list[object]]:
    for name, engine, core, budget in ROWS:
        trained, folder = "gauge" if name in FROM_DATA_SHEET else name, scratch / name / engine
        model = load_model(study / "models" / f"{trained}.json")
        if name in FROM_DATA_SHEET:
            limits = {key: getattr(model.cell, key) for key in ("voltage_min_v", "voltage_max_v")}
            model = new_gauge(
                scratch / "new gauge",
                "li-ion",
                model.cell.capacity_ah,
                no_current=FROM_DATA_SHEET[name],
                **limits,
            )
        if engine == "c-fixed" and not model.has_fixed():
            misses.append(f"{name} has no fixed point")
            continue
        write_c(model, folder, fixed=engine == "c-fixed")
        replays = check.capped(model, load_replays(study / "export" / trained / REPLAYS), SAMPLES)
        tools = find_toolchain(target_named(core), GCC)
        found = vars(measure(model, folder, tools, replays))
        # The sweep comes last, and charges are logged once a minute.
        each_second = [one for one in replays[:-1] if np.median(one.readings[:, 0]) == 1000]
        found[AT_1_HZ] = measure(model, folder, tools, each_second).mean_instructions
        misses += [
            f"{name}, {engine}, {core}: {key} is {found[key]:,}, over {most:,}"
            for key, most in budget.items()
            if found[key] > most
        ]
        yield [name, engine, core, *(found[key] for key in [*check.FIGURES, AT_1_HZ])]


def main(study: Path) -> int:
    misses: list[str] = []
    toolchains = [find_toolchain(target_named(core), GCC) for core in (M4F, M0)]
    with tempfile.TemporaryDirectory() as scratch:
        rows = list(bundle_rows(study, Path(scratch), misses))
        terminal.show_table(["model", "code", "core", *check.FIGURES.values(), AT_1_HZ], rows)
        bare = list(
            bare_rows(load_model(study / "models/adam_ann.json"), toolchains, Path(scratch))
        )
    header = ["bare network", "core", "flash B", "static RAM B", "stack B", "instructions", "error"]
    terminal.show_table(header, bare)
    for maker, core, flash_bytes, *_ in bare:
        if flash_bytes > (most := BARE_FLASH_BYTES.get((maker, core), flash_bytes)):
            misses.append(f"{maker}, {core}: flash_bytes is {flash_bytes:,}, over {most:,}")
    terminal.say(f"{toolchains[0].version}. {check.CAVEAT}")
    for miss in misses:
        terminal.say(f"Missed: {miss}.")
    return int(bool(misses))


if __name__ == "__main__":
    if len(sys.argv) != 2 or not all(map(importlib.util.find_spec, ["emlearn", "emx_onnx_cgen"])):
        sys.exit(__doc__)
    sys.exit(main(Path(sys.argv[1])))
