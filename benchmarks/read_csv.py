"""Time and memory of `cellgauge.read_log` on a long CSV, beside `pandas.read_csv`.

    python benchmarks/read_csv.py [--rows N]

Exits with 1 if either ratio misses its target. Needs Linux or macOS.
"""

from __future__ import annotations

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from cellgauge import read_log

MOST_TIME_RATIO = 1.5
MOST_MEMORY_RATIO = 3.0
REPEATS = 3

Result = TypeVar("Result")


def write_log(path: Path, rows: int) -> None:
    """A cell that is charged and discharged in turn, with noise, logged at 10 Hz."""
    random = np.random.default_rng(0)
    time_s = np.arange(rows) / 10
    phase = 2 * np.pi * time_s / 7200
    current_a = 2 * np.sign(np.cos(phase)) + random.normal(0, 0.2, rows)
    columns = {
        "Test Time / s": time_s,
        "Voltage / V": (3.7 + 0.4 * np.sin(phase) + 0.03 * current_a).round(5),
        "Current / A": current_a.round(5),
        "Surface Temperature / degC": random.normal(25, 0.5, rows).round(2),
    }
    pyarrow.csv.write_csv(pa.table(columns), path)


def read_with_pandas(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, dtype=float)


def measure(read: Callable[[Path], pd.DataFrame], path: Path) -> tuple[float, int, int]:
    """Seconds, the peak bytes of the whole process, and the table's bytes."""
    start_s = time.perf_counter()
    table = read(path)
    elapsed_s = time.perf_counter() - start_s
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return elapsed_s, peak * (1 if sys.platform == "darwin" else 1024), table.memory_usage().sum()


def in_new_process(function: Callable[..., Result], *arguments: object) -> Result:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    rows = parser.parse_args().rows
    ours, theirs = [], []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        in_new_process(write_log, path, rows)
        for _ in range(REPEATS):
            theirs.append(in_new_process(measure, read_with_pandas, path))
            ours.append(in_new_process(measure, read_log, path))
    for name, runs in (("pandas.read_csv", theirs), ("cellgauge.read_log", ours)):
        print(f"{name:20}{min(runs)[0]:6.2f} s{max(run[1] for run in runs) / 1e6:7.0f} MB at peak")
    time_ratio = min(ours)[0] / min(theirs)[0]
    memory_ratio = max(peak / table for _, peak, table in ours)
    print(f"time: {time_ratio:.2f} of pandas' (at most {MOST_TIME_RATIO})")
    print(f"memory: {memory_ratio:.2f} of the table's size (at most {MOST_MEMORY_RATIO})")
    return int(time_ratio > MOST_TIME_RATIO or memory_ratio > MOST_MEMORY_RATIO)


if __name__ == "__main__":
    sys.exit(main())
