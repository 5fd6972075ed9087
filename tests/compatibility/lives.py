"""Put a long simulated life to the gauges, in Python and in C.

`python tests/compatibility/lives.py` writes those files of tests/fixtures/lives that are missing.
"""

import gzip
import json
import sys
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from cellgauge import load_model, new_gauge

if __name__ == "__main__":
    sys.path[0] = str(Path(__file__).resolve().parents[1])

from compatibility import frozen, simulated_life

LIVES = frozen.FIXTURES / "lives"
# The chemistry, and whether there is no current sensor.
FROM_NEW = {
    "li-ion": ("li-ion", False),
    "li-ion_no_current": ("li-ion", True),
    "lfp": ("lfp", False),
    "lfp_no_current": ("lfp", True),
}
FROM_A_LAB = ("adaptive", "gauge", "voltage_gauge")
NAMES = (*FROM_NEW, *FROM_A_LAB)
CODES = ("c", "c-fixed")
LOG_COLUMNS = ["test_time_second", "voltage_volt", "current_ampere", "surface_temperature_celsius"]
KEEP_EVERY = 16
# The row after a longer step is kept too, since a jump of the display soon fades.
LONG_STEP_S = 600
# At so many rows the gauge is started afresh, and its C is saved and restored. Most other counts
# start the LFP gauge in a slow charge on its flat curve, where it magnifies float64's rounding.
STRETCHES = 21
# Short, since float32 and float64 part at the filter's cliffs.
STRETCH_ROWS = 61
STARTS_PERCENT = {"fresh": None, "told_60": 60}


def model_of(name):
    return load_model(LIVES / f"{name}.json" if name in FROM_NEW else frozen.MODEL_FILES[name])


@cache
def life_of(name):
    chemistry = FROM_NEW[name][0] if name in FROM_NEW else "li-ion"
    return pd.read_csv(LIVES / f"{chemistry}.life.csv.gz")


def frozen_predictions(name, *, as_released=False):
    path = LIVES / f"{name}.outputs.csv.gz"
    return pd.read_csv(path if as_released else frozen.in_force(path), index_col=["start", "row"])


def frozen_states(name, *, as_released=False):
    path = LIVES / f"{name}.states.json.gz"
    return json.loads(
        gzip.decompress((path if as_released else frozen.in_force(path)).read_bytes())
    )


def _first_rows(life):
    return np.linspace(0, len(life) - STRETCH_ROWS, STRETCHES + 1, dtype=int)[1:].tolist()


def _takes_marks(name):
    """Only the kind `adaptive` has `mark_full`."""
    return name in ("li-ion", "lfp", "adaptive")


def predictions(name):
    """The kept rows of the whole life, and of short runs that start in the midst of it."""
    model, life = model_of(name), life_of(name)

    def predict(rows, soc_percent=None):
        marks = rows["marked_full"] if _takes_marks(name) else None
        table = model.predict(rows[LOG_COLUMNS], soc_percent, marked_full=marks)
        return table.drop(columns=["test_time_second", "accepted"])

    after_event = (life["test_time_second"].diff() > LONG_STEP_S) | (life["marked_full"] > 0)
    tables = {"life": predict(life)[after_event | (life.index % KEEP_EVERY == 0)]}
    for start, soc_percent in STARTS_PERCENT.items():
        runs = (predict(life[row : row + STRETCH_ROWS], soc_percent) for row in _first_rows(life))
        tables[start] = pd.concat(run[:: KEEP_EVERY - 1] for run in runs)
    return pd.concat(tables, names=["start", "row"])


def firmware_of(name, code, getters, folder):
    return frozen.Firmware(model_of(name), code, getters, folder, marks=_takes_marks(name))


def samples_of(name):
    life = life_of(name)
    samples = frozen.samples_of(life[LOG_COLUMNS])
    return np.column_stack([samples, life["marked_full"]]) if _takes_marks(name) else samples


def restored(firmware, samples, saved):
    """Shape (kept rows, status and getters), from a record saved before `saved["row"]`."""
    return firmware.restore(saved["record"], samples[saved["row"] :][:STRETCH_ROWS])


def saved_states(name):
    getters = [output.c_function for output in model_of(name).outputs()]
    samples, states = samples_of(name), {"getters": getters}
    for code in CODES:
        with tempfile.TemporaryDirectory() as scratch:
            firmware = firmware_of(name, code, getters, Path(scratch))
            rows = _first_rows(life_of(name))
            saves = [{"row": row, "record": firmware.save(samples[:row])} for row in rows]
            saves = [s | {"shown": restored(firmware, samples, s).tolist()} for s in saves]
        # To refuse its own record is a fault of the C, and no promise.
        states[code] = [saved for saved in saves if saved["shown"][0][0] == 0]
    return states


def _life_text(chemistry):
    return simulated_life.simulate(chemistry).to_csv(index=False, lineterminator="\n")


def _model_text(name):
    chemistry, no_current = FROM_NEW[name]
    with tempfile.TemporaryDirectory() as scratch:
        model = new_gauge(
            Path(scratch, "bundle"),
            chemistry,
            simulated_life.RATED_AH,
            voltage_min_v=simulated_life.LOWEST_V,
            no_current=no_current,
        )
    return frozen.one_line(model.model_dump(mode="json"))


def outputs_text(name):
    return predictions(name).to_csv(float_format="%.7g", lineterminator="\n")


def _states_text(name):
    return frozen.one_line(saved_states(name))


def add_missing():
    for names, ending, text_of in (
        (simulated_life.CHEMISTRIES, "life.csv.gz", _life_text),
        (FROM_NEW, "json", _model_text),
        (NAMES, "outputs.csv.gz", outputs_text),
        (NAMES, "states.json.gz", _states_text),
    ):
        for name in names:
            frozen.write_if_missing(LIVES / f"{name}.{ending}", text_of, name)


if __name__ == "__main__":
    add_missing()
