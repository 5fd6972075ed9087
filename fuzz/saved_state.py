"""Fuzz the restoring of a saved state with libFuzzer, ASan and UBSan. It needs clang.

    python fuzz/saved_state.py                    # every fixture, float and fixed, 30 s each
    python fuzz/saved_state.py models/gauge.json --seconds 300

saved_state.c says what counts as a finding. The first one ends the run with exit code 1, and
leaves its program and input in the folder that is named. tests/export/test_saved_state.py runs
the same harness on seeded inputs.
"""

from __future__ import annotations

import argparse
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from cellgauge import Model, load_model
from cellgauge.estimators.core.samples import SENSORS
from cellgauge.estimators.lead_acid.slope_table import SlopeTable
from cellgauge.export.c_source import write_c

HARNESS = Path(__file__).resolve().with_suffix(".c")
FIXTURES = HARNESS.parents[1] / "tests" / "fixtures" / "models"
SANITIZERS = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
# By a pattern in the getter's name. The first that matches holds.
RANGES = {
    "health|minutes|mah|cycles": (0, 2**31 - 1),
    "centipercent": (0, 10_000),
    "seconds": (-1, 10**8),
    "trusted|out_of_range": (0, 1),
}


def target_header(model: Model) -> str:
    """What the harness must know of the model: the readings it accepts, and its outputs."""
    macros = {}
    for sensor in SENSORS:
        low, high = model.limits.in_steps(sensor)
        macros[f"{sensor.split('_')[0].upper()}_RANGE"] = f"{low}, {high}"
    currents_a = [-model.cell.capacity_ah, model.cell.taper_current_a]
    if isinstance(model.estimator, SlopeTable):
        currents_a += [-table.load_a for table in model.estimator.tables]
    macros["LOADS_UA"] = ", ".join(str(round(1e6 * current_a)) for current_a in currents_a)
    macros["OUTPUTS"] = " ".join(
        "OUTPUT(gauge_{}, {}, {})".format(output.c_function, *range_of(output.c_function))
        for output in model.outputs()
    )
    return "".join(f"#define {name} {value}\n" for name, value in macros.items())


def range_of(getter: str) -> tuple[int, int]:
    return next(ends for pattern, ends in RANGES.items() if re.search(pattern, getter))


def build(model: Model, folder: Path, fixed: bool, compiler: Sequence[str]) -> Path:
    write_c(model.model_copy(update={"name": "gauge"}), folder, fixed=fixed)
    (folder / "target.h").write_text(target_header(model))
    program = folder / "fuzzer"
    sources = [HARNESS, folder / "gauge.c"]
    subprocess.run([*compiler, *SANITIZERS, "-I", folder, *sources, "-o", program], check=True)
    return program


def fuzz(model: Model, fixed: bool, seconds: int) -> str:
    """libFuzzer's last line."""
    folder = Path(tempfile.mkdtemp(prefix="cellgauge-fuzz-"))
    program = build(model, folder, fixed, ["clang", "-g", "-O1", "-fsanitize=fuzzer"])
    options = [f"-max_total_time={seconds}", "-max_len=512", "-len_control=0", "-timeout=10"]
    done = subprocess.run([program, *options], cwd=folder, capture_output=True, text=True)
    if done.returncode:
        report = re.sub(r"(?m)^#\d.*\n", "", done.stderr)
        sys.exit(f"{report}\nThe program and the input are in {folder}.")
    shutil.rmtree(folder)
    return done.stderr.splitlines()[-1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("models", nargs="*", type=Path, default=sorted(FIXTURES.glob("*.json")))
    parser.add_argument("--seconds", type=int, default=30, help="for each bundle")
    arguments = parser.parse_args()
    for path in arguments.models:
        model = load_model(path)
        for fixed in sorted({False, model.has_fixed()}):
            print(f"{path.stem}, {'fixed' if fixed else 'float'}: ", end="", flush=True)
            print(fuzz(model, fixed, arguments.seconds))


if __name__ == "__main__":
    main()
