"""Training examples from the cell model, for the loads and rests that the logs lack.

Without them a network that has seen few runs trusts itself where it has never been.
"""

from __future__ import annotations

import numpy as np

from cellgauge.dataset.runs import TRAIN
from cellgauge.estimators.cell.cell_model import CellModel, simulate
from cellgauge.estimators.cell.ocv import ocv_v
from cellgauge.estimators.core.kernel import table
from cellgauge.estimators.core.samples import SAMPLE_DTYPE, Samples
from cellgauge.estimators.core.training_runs import Series
from cellgauge.estimators.training.settings import Training
from cellgauge.support.arrays import Floats

MEAN_C_RATES = (0.05, 3.0)
STEP_S, MOST_STEPS = 5.0, 2400
# Devices that sleep sample far more seldom than any cycler.
SPARSE_SHARE, SPARSE_STEPS_S = 0.4, (15.0, 600.0)
# A simulated cell differs from the model by these factors, so that the model is not over-trusted.
# The resistances get the whole spread only at loads far beyond those measured.
RESISTANCE_SPREAD, LEAST_SPREAD_SHARE, CAPACITY_SPREAD = 0.25, 0.1, 0.01
SUSTAINED_S = 1000.0
# A chamber has a few settings, and a network would tell the runs apart by them.
TEMPERATURE_SPREAD_C = 3.0


def rest(
    cell_model: CellModel, real: tuple[Samples, Floats], rng: np.random.Generator
) -> tuple[Samples, Floats]:
    """A long rest at the SOC and temperature at which a measured stretch starts."""
    soc_percent = float(np.clip(real[1][0], 0, 100))
    samples = _blank(300, float(rng.choice([10.0, 60.0, 600.0])), real[0])
    samples["voltage_v"] = ocv_v(cell_model.ocv.curve(), soc_percent)
    return samples, np.full(len(samples), soc_percent)


def after_a_rest(
    training: Training, real: tuple[Samples, Floats], rng: np.random.Generator
) -> tuple[Samples, Floats]:
    """A measured run with a rest before it: logs begin at the load, and products long before."""
    samples, soc_percent = real
    first = samples[0]
    before = _blank(int(rng.integers(2, 60)), float(rng.choice([10.0, 60.0, 300.0])), samples)
    rested_v = first["voltage_v"]
    if abs(first["current_a"]) > training.cell.rest_current_a:
        # Under load the OCV table is the better guess.
        rested_v = ocv_v(training.cell_model().ocv.curve(), float(np.clip(soc_percent[0], 0, 100)))
    before["voltage_v"] = rested_v
    joined = np.concatenate([before, samples])
    return joined, np.concatenate([np.full(len(before), soc_percent[0]), soc_percent])


def sustained_c_rate(runs: list[Series], capacity_ah: float) -> float:
    """The hardest discharge that the runs keep up, leaving out the rarest."""
    amperes = [0.0]
    for run in runs:
        counted_s = run.samples["counted_s"] * (run.split == TRAIN)
        time_s, coulombs = np.cumsum(counted_s), np.cumsum(counted_s * run.samples["current_a"])
        marks = np.interp(np.arange(0, time_s[-1], SUSTAINED_S), time_s, coulombs)
        amperes.extend(-np.diff(marks) / SUSTAINED_S)
    return float(np.quantile(amperes, 0.95)) / capacity_ah


def discharge(
    training: Training, real: Samples, known_c_rate: float, late: bool, rng: np.random.Generator
) -> tuple[Samples, Floats]:
    """From full under a random load, near the temperature at which a measured stretch starts."""
    cell_model = training.cell_model()
    step_s = STEP_S if rng.random() > SPARSE_SHARE else np.exp(rng.uniform(*np.log(SPARSE_STEPS_S)))
    samples = _blank(MOST_STEPS, step_s, real)
    c_rate = _random_load(step_s, rng)
    samples["current_a"] = samples["mean_current_a"] = c_rate * cell_model.capacity.ah
    # A slow load would never get far, so a late start may skip part of the way.
    skipped = late * rng.random() * max(90 + c_rate.sum() * step_s / 36, 0)
    soc_percent = np.minimum(100 - skipped + np.cumsum(c_rate) * step_s / 36, 100)
    warmer_c, heating_c = TEMPERATURE_SPREAD_C * rng.uniform([-1, -0.5], 1)
    samples["temperature_c"] += warmer_c
    circuit = cell_model.circuit()
    beyond = np.clip(1 - known_c_rate / max(-c_rate.mean(), 1e-3), LEAST_SPREAD_SHARE, 1)
    ohms = circuit.resistances_ohm.reshape(-1, 3) * rng.lognormal(0, beyond * RESISTANCE_SPREAD, 3)
    seen_percent = 100 - (100 - soc_percent) * rng.lognormal(0, CAPACITY_SPREAD)
    voltage_v = np.empty(len(samples))
    simulate(circuit._replace(resistances_ohm=table(ohms)), samples, seen_percent, voltage_v)
    samples["voltage_v"] = voltage_v
    samples["temperature_c"] += heating_c * (1 - soc_percent / 100).clip(0, 1)
    ended = (voltage_v < training.cell.voltage_min_v) | (soc_percent < 0)
    stop = max(int(np.argmax(np.append(ended, True))), 1)
    rows = slice(late * int(0.8 * stop * rng.random()), stop)
    return samples[rows].copy(), soc_percent[rows]


def _blank(count: int, step_s: float, real: Samples) -> Samples:
    samples = np.zeros(count, dtype=SAMPLE_DTYPE)
    samples["elapsed_s"] = samples["counted_s"] = step_s
    samples["temperature_c"] = real["temperature_c"][0]
    return samples


def _random_load(step_s: float, rng: np.random.Generator) -> Floats:
    """C rates: a short rest, then levels that scatter about a mean and last seconds to minutes."""
    levels = 1 + rng.uniform(0, 1.2) * rng.standard_normal(MOST_STEPS)
    levels[rng.random(MOST_STEPS) < rng.uniform(0, 0.3)] = 0.0
    held = np.cumsum(rng.random(MOST_STEPS) < np.exp(rng.uniform(-4, 0))).clip(max=MOST_STEPS - 1)
    c_rate: Floats = -np.exp(rng.uniform(*np.log(MEAN_C_RATES))) * levels[held]
    c_rate[: rng.integers(1, 6)] = 0.0
    # A full cell takes no charge.
    return np.where(np.cumsum(c_rate.clip(max=0)) * step_s / 36 > -5, c_rate.clip(max=0), c_rate)
