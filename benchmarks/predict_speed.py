"""`predict` beside the same C on the host, its growth with the rows, and the time for --help.

Usage: python benchmarks/predict_speed.py MODEL LOG    (on Linux)
"""

from __future__ import annotations

import resource
import subprocess
import sys
import timeit
from collections.abc import Callable

import numpy as np
import pandas as pd

import cellgauge
from cellgauge.dataset.runs import thin
from cellgauge.estimators.core.samples import readings_of
from cellgauge.export.bundle import exported_engine

MILLION = 1_000_000
SENSED = ["voltage_volt", "current_ampere", "surface_temperature_celsius"]


def cpu_time() -> float:
    """Of this process and of the programs that it ran."""
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


def best_s(work: Callable[[], object]) -> float:
    return min(timeit.repeat(work, timer=cpu_time, number=1, repeat=3))


def repeated(log: pd.DataFrame, rows: int) -> pd.DataFrame:
    columns = {name: np.resize(values, rows) for name, values in log.filter(SENSED).items()}
    return pd.DataFrame({"test_time_second": np.arange(rows, dtype=float), **columns}, copy=False)


def main(model_file: str, log_file: str) -> None:
    model, log = cellgauge.load_model(model_file), thin(cellgauge.read_log(log_file).dropna(), 1.0)
    short, long = repeated(log, MILLION), repeated(log, 10 * MILLION)
    short_s = best_s(lambda: model.predict(short))
    readings = readings_of(short, model.sensors(), model.limits)[0]
    with exported_engine("c", model) as engine:
        c_s = best_s(lambda: engine(readings, None))
    print(f"At 1 Hz: {1 / short_s:.1f} million samples a second (target 3, or 1 for `adaptive`).")
    print(f"  {short_s / c_s:.2f} times the time of the C, whose samples pass through files.")
    growth = best_s(lambda: model.predict(long)) / short_s
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    print(
        f"Ten times the rows: {growth:.1f} times the time (target 12), {peak_gb:.2f} GB (target 2)."
    )
    command = [sys.executable, "-m", "cellgauge", "--help"]
    help_s = best_s(lambda: subprocess.run(command, capture_output=True, check=True))
    print(f"cellgauge --help: {help_s:.2f} s (target 0.3).")


if __name__ == "__main__":
    main(*sys.argv[1:])
