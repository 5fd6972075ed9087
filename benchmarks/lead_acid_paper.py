"""The slope table's worst relative error of minutes left, beside the paper's 7 %.

    cellgauge run pipelines/lead-acid && python benchmarks/lead_acid_paper.py

Exits with 1 if a test run at one of the model's test loads misses the target.
"""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from cellgauge.dataset.runs import column
from cellgauge.estimators.core.model import Model, load_model
from cellgauge.logs import table as col
from cellgauge.study.folder import Study
from cellgauge.study.store import prepared_runs

TARGET_PERCENT = 7.0
# Shares of the run left. Towards zero, any error is a large relative one.
SCORED_FROM, SCORED_TO = 0.95, 0.10


def measure(model: Model, log: pd.DataFrame) -> tuple[float, float, float]:
    """The load in A, the share of scored rows that were trusted, and the worst error in %."""
    minutes, drawn_a = column(log, col.TIME) / 60, -column(log, col.CURRENT)
    loaded = np.flatnonzero(drawn_a > model.cell.rest_current_a)
    left = minutes[loaded[np.argmin(column(log, col.VOLTAGE)[loaded])]] - minutes
    share = left / left[loaded[0]]
    scored = (share <= SCORED_FROM) & (share >= SCORED_TO)
    found = model.predict(log)[scored]
    errors = np.abs(column(found, "minutes_left") / left[scored] - 1)
    return float(np.median(drawn_a[loaded])), found["trusted"].mean(), 100 * errors.max()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", nargs="?", type=Path, default=Path("pipelines/lead-acid"))
    folder = parser.parse_args().study
    model = load_model(folder / "models" / "slope_table.json")
    at_test_loads = []
    for run in prepared_runs(Study(folder)):
        if run.role == "test":
            load_a, trusted, worst = measure(model, run.table)
            print(f"{load_a:.2f} A: worst error {worst:.2f} %, {100 * trusted:.1f} % trusted")
            if trusted > 0.5:
                at_test_loads.append(worst)
    print(f"Target at a test load: {TARGET_PERCENT:g} %")
    return int(not at_test_loads or max(at_test_loads) > TARGET_PERCENT)


if __name__ == "__main__":
    sys.exit(main())
