"""Put the frozen log to a model, in Python and in C.

`python tests/compatibility/frozen.py MODEL.json` adds the fixtures of a model that has none.
"""

import gzip
import json
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from cellgauge.export.fixed.kernel import has_fixed

from cellgauge import load_model
from cellgauge.export.c_engine import find_compiler
from cellgauge.export.c_source import write_c

FIXTURES = Path(__file__).resolve().parents[1] / "fixtures"
CORRECTED = FIXTURES / "corrected"
MODEL_FILES = {path.stem: path for path in sorted(FIXTURES.glob("models/*.json"))}
STARTS_PERCENT = {"fresh": None, "told_80": 80}
# A fault in one step lasts, so few rows need be kept.
KEEP_EVERY = 6
# In mid-discharge, where a cold start would read otherwise.
SAVED_AFTER_ROWS = 100
CELLS_APART_V = 0.01
NOT_MEASURED = -(2**31)


def in_force(path):
    """A frozen file, or what stands for it since a wrong result was corrected."""
    corrected = CORRECTED / path.relative_to(FIXTURES)
    return corrected if corrected.exists() else path


def write_if_missing(path, text_of, name):
    if not path.exists():
        data = text_of(name).encode()
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(gzip.compress(data, mtime=0) if path.suffix == ".gz" else data)
        print(f"Wrote {path}.")


def log_for(model):
    """The frozen log; for a pack, with cells that stand apart."""
    log = pd.read_csv(FIXTURES / "log.csv")
    cells = {
        f"cell_{cell + 1}_voltage_volt": log["voltage_volt"] - CELLS_APART_V * cell
        for cell in range(model.limits.cell_count)
    }
    return log.assign(voltage_volt=sum(cells.values()), **cells) if cells else log


def predictions(model):
    """A row for each start and kept row of the log."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* missing or impossible reading")
        tables = {name: model.predict(log_for(model), soc) for name, soc in STARTS_PERCENT.items()}
    kept = {name: table[::KEEP_EVERY] for name, table in tables.items()}
    return pd.concat(kept, names=["start", "row"])


class Firmware:
    """firmware.c with the C that the present code exports. By default it reads the frozen log."""

    def __init__(self, model, code, getters, folder, *, marks=False):
        write_c(model, folder, fixed=code == "c-fixed")
        shown = " ".join(f"SHOW({getter})" for getter in getters)
        flags = [f'-DHEADER="{model.name}.h"', f"-DNAME={model.name}", f"-DOUTPUTS={shown}"]
        flags += ["-DPER_CELL"] * bool(model.limits.cell_count) + ["-DMARKS"] * marks
        sources = [Path(__file__).with_name("firmware.c"), *folder.glob("*.c")]
        self._program, self._samples = folder / "firmware.exe", samples_of(log_for(model))
        command = [*find_compiler(), "-std=c99", *flags, "-I", folder, *sources]
        subprocess.run([*command, "-o", self._program], check=True)

    def save(self, samples=None):
        samples = self._samples[:SAVED_AFTER_ROWS] if samples is None else samples
        return self._run("save", samples.ravel())[0].tolist()

    def restore(self, record, samples=None):
        """The status and the outputs: at power-on, and then at each kept row."""
        samples = self._samples[SAVED_AFTER_ROWS:] if samples is None else samples
        return self._run("restore", [len(record), *record, *samples.ravel()])[::KEEP_EVERY]

    def _run(self, mode, numbers):
        text = "".join(f"{number}\n" for number in numbers)
        printed = subprocess.check_output([self._program, mode], input=text, text=True)
        return np.array([line.split() for line in printed.splitlines()], dtype=np.int64)


def samples_of(log):
    """Rows of cg_sample, and then any cells' voltages. The log's columns are in that order."""
    steps_per_unit = [1e3, 1e6, 1e6, 1e3, *[1e6] * (log.shape[1] - 4)]
    samples = (log * steps_per_unit).round().fillna(NOT_MEASURED).to_numpy(np.int64, copy=True)
    samples[:, 0] = np.diff(samples[:, 0], prepend=0)
    return samples


def saved_states(model):
    getters, states = [output.c_function for output in model.outputs()], {}
    for code in ["c", *["c-fixed"] * has_fixed(model)]:
        with tempfile.TemporaryDirectory() as scratch:
            firmware = Firmware(model, code, getters, Path(scratch))
            record = firmware.save()
            columns = firmware.restore(record).T.tolist()
        states[code] = {"record": record, **dict(zip(["status", *getters], columns, strict=True))}
    return states


def add(model_file):
    model = load_model(model_file)
    if taken := sorted(FIXTURES.glob(f"*/{model.name}.*")):
        sys.exit(f"{taken[0]} is frozen. Train the model under another name.")
    files = {
        f"models/{model.name}.json": one_line(json.loads(model_file.read_bytes())),
        f"outputs/{model.name}.csv": predictions(model).round(5).to_csv(lineterminator="\n"),
        f"states/{model.name}.json": one_line(saved_states(model)),
    }
    for name, text in files.items():
        (FIXTURES / name).write_text(text, encoding="utf-8", newline="\n")
        print(f"Wrote {FIXTURES / name}.")


def one_line(content):
    return json.dumps(content, separators=(",", ":")) + "\n"


if __name__ == "__main__":
    add(Path(sys.argv[1])) if len(sys.argv) == 2 else sys.exit(__doc__)
