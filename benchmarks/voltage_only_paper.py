"""The voltage-only paper's experiments, on a simulated 2,610 mAh cell.

    python benchmarks/voltage_only_paper.py [STUDY ...]

The cell has three RC pairs, diffusion, a nonlinear charge transfer and a noisy voltmeter. The
gauges know it only through `identify`, and are tuned on loads other than the paper's. The interim
correction is also tried on the measured test runs of each study, which must have been run.
"""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator
from scipy.signal import lfilter

from cellgauge.dataset.cell import Cell
from cellgauge.dataset.runs import PHASE, SOC, SPLIT, TEST, TRAIN, VALIDATION, Role, Run, column
from cellgauge.dataset.scenarios import Case, cases
from cellgauge.estimators.cell.identify import Identify, identify
from cellgauge.estimators.core.features import Features
from cellgauge.estimators.core.model import Model, load_model
from cellgauge.estimators.core.samples import Limits
from cellgauge.estimators.training.fit_model import train_model
from cellgauge.estimators.training.settings import Training
from cellgauge.estimators.voltage_only.ftv import FtvSettings
from cellgauge.estimators.voltage_only.intermittent import IntermittentSettings
from cellgauge.estimators.voltage_only.lte import LteSettings
from cellgauge.estimators.voltage_only.lte_ste import LteSteSettings
from cellgauge.estimators.voltage_only.ste import SteSettings
from cellgauge.logs import table as col
from cellgauge.study.folder import Study
from cellgauge.study.store import prepared_runs
from cellgauge.support.arrays import Floats

CELL = Cell(capacity_ah=2.61, voltage_min_v=3.0, voltage_max_v=4.35, cutoff_current_a=0.05)
LOAD_HZ = 20
# Made up, in the shape of a phone's lithium cobalt oxide cell.
OCV_V = PchipInterpolator(
    [0, 3, 8, 20, 35, 50, 65, 80, 100], [3.2, 3.55, 3.68, 3.74, 3.79, 3.85, 3.97, 4.11, 4.33]
)
SERIES_OHM = 0.055
PAIRS_OHM_S = ((0.012, 0.8), (0.018, 20.0), (0.012, 250.0))
# The OCV is that of the particles' surface, which a load drains ahead of their bulk.
DIFFUSION_PERCENT_PER_A, DIFFUSION_S = 1.2, 600.0
TRANSFER_V, EXCHANGE_A = 0.025, 1.5
NOISE_V = 0.001

UNKNOWN_START_PERCENT = 95.0
SETTINGS = (FtvSettings, IntermittentSettings, SteSettings, LteSettings, LteSteSettings)
# The cell's resistance over the table's, as the gauge would meet it in another or an older cell.
RESISTANCE_RATIOS = (0.7, 0.8, 0.9, 1.0, 1.1, 1.2, 1.3)
# The paper gives no threshold. STE is never 100 points from LTE, so that one never corrects.
CORRECTIONS_PERCENT = {"none": 100.0, "5 points": 5.0, "2 points": 2.0, "0.5 points": 0.5}


def _clock_s(duration_s: float) -> Floats:
    return np.arange(round(duration_s * LOAD_HZ)) / LOAD_HZ


def steps(levels_a: list[float], each_s: float, duration_s: float) -> Floats:
    return np.asarray(np.take(levels_a, (_clock_s(duration_s) // each_s).astype(int), mode="wrap"))


def square(mean_a: float, frequency_hz: float, duration_s: float) -> Floats:
    # Taken at the middle of each step of the load, so that no edge falls on one.
    phase = (_clock_s(duration_s) + 0.5 / LOAD_HZ) * frequency_hz % 1
    return mean_a * np.where(phase < 0.5, 1.8, 0.2)


STAIRS_A = [0.28, 0.56, 0.84, 1.12, 1.40]
LOADS = {
    "staircase": steps(STAIRS_A, 100, 2036),
    "3.25 Hz": square(1.23, 3.25, 3698),
    "6.25 Hz": square(1.33, 6.25, 4800),
}
# Until the moments at which the paper reads its first estimate.
START_LOADS = {"staircase": steps(STAIRS_A, 100, 649), "3.25 Hz": square(1.23, 3.25, 1144)}


def _lagged(load_a: Floats, time_constant_s: float) -> Floats:
    decay = np.exp(-1 / (LOAD_HZ * time_constant_s))
    return np.asarray(lfilter([1 - decay], [1, -decay], load_a))


def simulate(load_a: Floats, start_percent: float = 100.0, seed: int = 0) -> pd.DataFrame:
    """A rested cell under a load given at 20 Hz, read once a second, with its true SOC."""
    soc_percent = start_percent - np.cumsum(load_a) / (LOAD_HZ * 36 * CELL.capacity_ah)
    drop_v = SERIES_OHM * load_a + TRANSFER_V * np.arcsinh(load_a / EXCHANGE_A)
    drop_v += sum(ohms * _lagged(load_a, seconds) for ohms, seconds in PAIRS_OHM_S)
    drop_v *= 1 + 0.6 * np.exp(-soc_percent / 15)
    surface_percent = soc_percent - DIFFUSION_PERCENT_PER_A * _lagged(load_a, DIFFUSION_S)
    voltage_v = (OCV_V(surface_percent) - drop_v)[::LOAD_HZ]
    return pd.DataFrame(
        {
            col.TIME: np.arange(len(voltage_v), dtype=float),
            col.VOLTAGE: voltage_v + np.random.default_rng(seed).normal(0, NOISE_V, len(voltage_v)),
            col.CURRENT: -load_a[::LOAD_HZ],
            SOC: soc_percent[::LOAD_HZ],
        }
    )


def _run(role: Role, load_a: Floats, seed: int) -> Run:
    table = simulate(np.concatenate([np.zeros(10 * LOAD_HZ), load_a]), seed=seed)
    split = VALIDATION if role == "validation" else TRAIN
    table = table[table[SOC] > 2].assign(**{PHASE: np.int8(0), SPLIT: np.int8(split)})
    return Run(f"{role} {seed}", "simulated", role, table)


def trained() -> dict[str, Model]:
    """Identified from a pulse test and two discharges; tuned on three further discharges."""
    plan: list[tuple[Role, Floats]] = [
        ("pulse", steps([1.3, 0, 0, 0], 360, 29_000)),
        ("train", steps([0.3, 2.0, 0.9, 0, 1.5], 150, 10_000)),
        ("train", steps([0.5], 1, 19_000)),
        ("validation", steps([1.5, 0.4, 1.0, 0.7], 130, 9000)),
        ("validation", square(1.0, 1.25, 8000)),
        ("validation", square(1.5, 4.75, 5400)),
    ]
    runs = tuple(_run(role, load_a, seed) for seed, (role, load_a) in enumerate(plan, start=1))
    features = Features(candidates=("voltage_v",))
    training = Training(runs, CELL, Limits.of(CELL), features, seed=0)
    training = replace(training, identified=identify(training, Identify()))
    every = [settings(clip_at_zero=True) for settings in SETTINGS]
    return {settings.kind: train_model(settings.kind, settings, training) for settings in every}


def final_error(model: Model, load_a: Floats, *, known: bool = True) -> float:
    """In points: from a full cell that the gauge knows, or from one at 95 % that it does not."""
    log = simulate(load_a, 100.0 if known else UNKNOWN_START_PERCENT)
    estimate = model.predict(log[[col.TIME, col.VOLTAGE]], 100.0 if known else None)
    return float(abs(estimate["soc_percent"].iloc[-1] - log[SOC].iloc[-1]))


def known_starts() -> list[Case]:
    return [Case(name, simulate(load_a), 100.0) for name, load_a in LOADS.items()]


def _mistabled(model: Model, resistance_ratio: float, correction_percent: float) -> Model:
    numbers = model.model_dump()
    cell_model = numbers["estimator"]["cell_model"]
    ohms = np.divide(cell_model["resistances_ohm"], resistance_ratio)
    cell_model["resistances_ohm"] = ohms.tolist()
    numbers["estimator"]["correction_percent"] = correction_percent
    return Model.model_validate(numbers)


def _errors(model: Model, case: Case) -> tuple[float, float]:
    """The last and the mean error in points, up to the last load: the paper's runs end in one."""
    estimate = model.predict(case.table.drop(columns=col.CURRENT), case.initial_soc_percent)
    errors = np.abs(column(estimate, "soc_percent") - case.scored_percent)
    is_loaded = column(case.table, col.CURRENT) < -model.cell.rest_current_a
    last = np.flatnonzero(is_loaded & np.isfinite(errors))[-1]
    return float(errors[last]), float(np.nanmean(errors[: last + 1]))


def correction_errors(model: Model, runs: Sequence[Case]) -> pd.DataFrame:
    """Of an `lte_ste`, averaged over the runs: a row per ratio, and columns per threshold."""
    tuned_percent = model.estimator.model_dump()["correction_percent"]
    thresholds = CORRECTIONS_PERCENT | {f"tuned, {tuned_percent:g}": tuned_percent}
    found: dict[tuple[str, str], dict[float, float]] = {}
    for name, correction_percent in thresholds.items():
        for ratio in RESISTANCE_RATIOS:
            changed = _mistabled(model, ratio, correction_percent)
            errors = np.mean([_errors(changed, case) for case in runs], axis=0)
            for measure, error in zip(("final", "mean"), errors, strict=True):
                found.setdefault((measure, name), {})[ratio] = error
    return pd.DataFrame(found)[["final", "mean"]]


def _print_corrections(title: str, model: Model, runs: Sequence[Case]) -> None:
    errors = correction_errors(model, runs).round(2).to_string()
    print(f"{title}, {len(runs)} runs: error in points by resistance and correction\n{errors}\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", type=Path, metavar="STUDY")
    folders = parser.parse_args().studies
    models = trained()
    for title, loads, known in (("Known", LOADS, True), ("Unknown", START_LOADS, False)):
        errors = {
            kind: {name: final_error(model, load, known=known) for name, load in loads.items()}
            for kind, model in models.items()
        }
        print(f"{title} start: final error in points\n{pd.DataFrame(errors).round(2)}\n")
    _print_corrections("Simulated", models["lte_ste"], known_starts())
    for folder in folders:
        model = load_model(folder / "models" / "lte_ste.json")
        measured = cases("told_true_start", prepared_runs(Study(folder)), TEST, model.cell)
        _print_corrections(folder.name, model, list(measured))


if __name__ == "__main__":
    main()
