"""The EKF paper's experiment: started at 90 % on a full cell, on the test cycles near 25 °C.

Usage: python benchmarks/ekf_paper.py STUDY    (after running that study)
"""

from __future__ import annotations

import sys
from pathlib import Path

from cellgauge.dataset.runs import TEST, temperature_c
from cellgauge.dataset.scenarios import cases
from cellgauge.evaluation.robustness import scenario_errors
from cellgauge.study.folder import Study
from cellgauge.study.store import prepared_runs


def main(study: Study) -> None:
    model = study.model("ekf")
    # The cells run a few degrees above their chamber.
    runs = [run for run in prepared_runs(study) if 22 <= (temperature_c(run) or 0) <= 35]
    figures = scenario_errors(model, list(cases("wrong_start", runs, TEST, model.cell)))
    print(f"{figures['cases']} runs: RMSE {figures['rmse']:.2f} (paper 1.33).")
    print(f"Largest error once converged: {figures['max_error_converged']:.2f} (paper 4.23).")


if __name__ == "__main__":
    main(Study(Path(sys.argv[1])))
