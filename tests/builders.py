"""Small logs, models and studies with known answers."""

import sys

import numpy as np
import pandas as pd
import pytest

from cellgauge import cli
from cellgauge.dataset.cell import Cell
from cellgauge.estimators.core.model import Model
from cellgauge.estimators.core.samples import Limits
from cellgauge.estimators.network.network import Network
from cellgauge.estimators.network.tanh_net import TanhNet
from cellgauge.export.c_engine import find_compiler

CELL = Cell(capacity_ah=1.0, voltage_min_v=3.0, voltage_max_v=4.2, cutoff_current_a=0.05)
needs_compiler = pytest.mark.skipif(find_compiler() is None, reason="needs a C compiler")


def log_of(time_s, voltage_v, current_a=None, temperature_c=None):
    columns = {
        "test_time_second": time_s,
        "voltage_volt": voltage_v,
        "current_ampere": current_a,
        "surface_temperature_celsius": temperature_c,
    }
    return pd.DataFrame({k: v for k, v in columns.items() if v is not None}, dtype=float)


def model_of(estimator, name="gauge", feeder=None, cell=CELL):
    return Model(
        name=name,
        soc_basis=getattr(estimator, "soc_basis", "rated"),
        cell=cell,
        limits=Limits.of(cell),
        estimator=estimator,
        feeder=feeder,
    )


def paper_network():
    """The weights printed in the split-phase paper, on ranges of our choosing."""
    scalers = {"scaled_range": "-1..1", "output_low": 0, "output_high": 100}
    charge = TanhNet(
        inputs=("current_a", "voltage_v"),
        input_low=(0.05, 3.0),
        input_high=(1.0, 4.2),
        hidden_weights=((0.1775, -2.9987),),
        hidden_biases=(3.0559,),
        output_weights=(-2.1208,),
        output_bias=0.7396,
        **scalers,
    )
    discharge = TanhNet(
        inputs=("voltage_v",),
        input_low=(3.0,),
        input_high=(4.2,),
        hidden_weights=((2.7579,),),
        hidden_biases=(-2.1176,),
        output_weights=(1.2974,),
        output_bias=0.2770,
        **scalers,
    )
    return Network(nets={"charge": charge, "discharge": discharge}, rest_current_a=0.02)


def random_net(inputs, seed=0, hidden=4):
    ranges = {"voltage": (3.0, 4.2), "current": (-2, 2), "temperature": (0, 40), "feeder": (0, 100)}
    low, high = zip(*(ranges[name.split("_")[0]] for name in inputs), strict=True)
    rng = np.random.default_rng(seed)
    return TanhNet(
        inputs=inputs,
        scaled_range="0..1",
        input_low=low,
        input_high=high,
        output_low=0,
        output_high=100,
        hidden_weights=rng.normal(size=(hidden, len(inputs))).tolist(),
        hidden_biases=rng.normal(size=hidden).tolist(),
        output_weights=rng.normal(0, 0.15, hidden).tolist(),
        output_bias=0.5,
    )


def cycle_log(current_a=1.0, resistance_ohm=0.1, seed=0, charge=True, period_s=20.0):
    """A linear 1 Ah cell: a rest at full, a discharge to 3 V, a rest and a CC-CV charge."""
    soc, rows = 1.0, []

    def step(amperes):
        nonlocal soc
        soc += amperes * period_s / 3600
        rows.append((period_s * len(rows), 3.1 + 1.1 * soc + resistance_ohm * amperes, amperes))

    for _ in range(10):
        step(0.0)
    while rows[-1][1] > 3.0:
        step(-current_a)
    for _ in range(10):
        step(0.0)
    while charge and (amperes := min(0.5, 1.1 * (1 - soc) / (resistance_ohm + 0.006))) > 0.045:
        step(amperes)
    time_s, voltage_v, amperes = np.transpose(rows)
    noise_v = np.random.default_rng(seed).normal(0, 0.001, len(rows))
    return log_of(time_s, voltage_v + noise_v, amperes)


PARAMS = """\
title: Linear cell
seed: 0
cell: {capacity_ah: 1.0, voltage_min_v: 3.0, voltage_max_v: 4.2, cutoff_current_a: 0.05}
logs:
  folder: logs
  files:
    - {path: "train*.csv", role: train}
    - {path: test.csv, role: test}
cleaning: {}
labels: {basis: rated}
split: {by: run}
features: {candidates: [voltage_v, current_a]}
identify: {}
models:
  split_ann:
    kind: network
    split_phases: true
    hidden: 1
  plain: {kind: network, hidden: 2, inputs: [voltage_v, current_a]}
"""


def write_study(folder, params=PARAMS, **cycle):
    (folder / "logs").mkdir(parents=True)
    for seed, name in enumerate(["train1", "train2", "train3", "test"]):
        log = cycle_log(1.0 + seed / 500, seed=seed, **cycle)
        log.to_csv(folder / "logs" / f"{name}.csv", index=False)
    (folder / "params.yaml").write_text(params, encoding="utf-8")
    return folder


def run_cli(*arguments):
    """The exit code of the command line, run in this process."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "argv", ["cellgauge", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            cli.main()
    return ended.value.code


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
