"""Run a bundle's Python file, as it is, in an interpreter that has only the standard library."""

from __future__ import annotations

import json
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from cellgauge.errors import CheckError
from cellgauge.estimators.core.model import Engine, Model
from cellgauge.estimators.core.samples import NOT_MEASURED, SENSORS, STEPS_PER_UNIT, Readings
from cellgauge.export.replays import Replay
from cellgauge.support.arrays import Floats

# Plain Python is a hundred times slower than the other engines. This takes about a second.
MOST_SAMPLES, MOST_REPLAYS = 2000, 2
REPLAY = """
import json, runpy, sys
start_percent, columns, calls = json.load(sys.stdin)
gauge = runpy.run_path(sys.argv[1])["Gauge"]()
if start_percent is not None:
    gauge.set_soc(start_percent)
for call in calls:
    if not gauge.step(*call):
        sys.exit(f"It refuses the sample {call}, which the model accepts.")
    print(json.dumps([getattr(gauge, column) for column in columns]))
"""


def within_budget(replays: Sequence[Replay]) -> list[Replay]:
    """The first samples of the first replays."""
    chosen = replays[:MOST_REPLAYS]
    return [replace(one, readings=one.readings[: MOST_SAMPLES // len(chosen)]) for one in chosen]


def python_engine(model: Model, path: Path) -> Engine:
    return partial(_replay, model, path)


def _replay(model: Model, path: Path, readings: Readings, start_percent: float | None) -> Floats:
    steps_per_unit = [1000, *(STEPS_PER_UNIT[sensor] for sensor in SENSORS)]
    calls = np.where(readings == NOT_MEASURED, np.nan, readings / steps_per_unit)
    outputs = model.outputs()
    given = json.dumps([start_percent, [output.column for output in outputs], calls.tolist()])
    command = [sys.executable, "-I", "-S", "-c", REPLAY, str(path)]
    done = subprocess.run(command, input=given.encode(), capture_output=True, check=False)
    if done.returncode:
        raise CheckError(
            f"{path}: does not run. If it was edited, export the model again.\n"
            + done.stderr.decode(errors="replace").strip()[-2000:]
        )
    rows = [json.loads(line) for line in done.stdout.splitlines() if line.startswith(b"[")]
    trace = np.array(rows, dtype=float).reshape(-1, len(outputs))
    return np.where(np.isnan(trace) & [output.may_be_absent for output in outputs], -1.0, trace)
