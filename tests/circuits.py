"""A simulated cell that is exactly an equivalent circuit, with the EKF paper's values."""

import numpy as np
from builders import log_of

from cellgauge.dataset.cell import Cell
from cellgauge.dataset.phases import phase_of
from cellgauge.dataset.runs import Run
from cellgauge.estimators.cell.cell_model import Capacity, CellModel
from cellgauge.estimators.cell.ocv import Ocv
from cellgauge.estimators.core.features import Features
from cellgauge.estimators.core.samples import Limits
from cellgauge.estimators.training.settings import Training

CELL = Cell(capacity_ah=2.0, voltage_min_v=3.0, voltage_max_v=4.2, cutoff_current_a=0.1)
R0_OHM, RP_OHM, CP_FARAD = 0.026, 0.010, 300.0


def ocv_v(soc_percent):
    share = np.asarray(soc_percent) / 100
    return 3.3 + 0.6 * share + 0.3 * share**2


def simulate(
    current_a, start=100.0, ohm_scale=1.0, hysteresis_v=0.0, capacity_ah=2.0, noise_v=5e-4
):
    """A log at 1 Hz, and the true SOC in `soc_percent`."""
    current_a = np.append(0.0, current_a)
    soc = start + np.cumsum(current_a) / (36 * capacity_ah)
    decay, pair_v, side, extra_v = np.exp(-1 / (RP_OHM * CP_FARAD)), 0.0, 0.0, []
    for amperes in current_a:
        pair_v = decay * pair_v + RP_OHM * (1 - decay) * amperes
        side += (np.sign(amperes) - side) * (1 - np.exp(-abs(amperes) / (36 * capacity_ah) / 5))
        extra_v.append(ohm_scale * (pair_v + R0_OHM * amperes) + hysteresis_v * side)
    noise_v = np.random.default_rng(0).normal(0, noise_v, len(soc))
    log = log_of(np.arange(len(soc)), ocv_v(soc) + extra_v + noise_v, current_a)
    return log.assign(soc_percent=soc)


def pulses():
    """10 s pulses both ways at each 5 % of SOC."""
    block = np.repeat([0.0, -2.0, 0.0, 2.0, 0.0, -2.0], [30, 10, 40, 10, 40, 180])
    return np.tile(block, 20)


def drive(seed, seconds=3300):
    return np.repeat(np.random.default_rng(seed).uniform(-5, 1, seconds // 10).round(3), 10)


def linear_cycle(period_s=10.0, temperature_c=25.0, lowest=10, charge=True):
    """From full down to `lowest` at 1C and back at C/2, with 3.2 V + 10 mV a point."""
    points = 100 - lowest
    rows = round(36 * points / period_s)
    current_a = np.repeat([0.0, -2.0, 1.0], [1, rows, 2 * rows * charge])
    soc = 100 + np.cumsum(current_a) * period_s / 72
    time_s = period_s * np.arange(len(soc))
    return log_of(time_s, 3.2 + soc / 100, current_a, temperature_c).assign(soc_percent=soc)


def run_of(log, role="train", split=0, name=None):
    table = log.assign(phase=phase_of(log["current_ampere"], CELL.rest_current_a), split=split)
    return Run(name or f"{role} {log['voltage_volt'].sum()}", "cell", role, table)


def training_of(runs, **more):
    return Training(tuple(runs), CELL, Limits.of(CELL), Features(), 0, **more)


def true_model(**changes):
    knots = np.arange(0, 101, 5.0)
    return CellModel(
        **{
            "ocv": Ocv(soc_percent=knots.tolist(), voltage_v=ocv_v(knots).tolist()),
            "soc_percent": [50],
            "resistances_ohm": [[[R0_OHM, RP_OHM]]],
            "time_constants_s": [RP_OHM * CP_FARAD],
            "capacity": Capacity(ah=2.0),
        }
        | changes
    )
