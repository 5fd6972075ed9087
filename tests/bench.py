"""A simulated cell on a cycler, and the gauges as trained on it."""

from functools import cache

import numpy as np
from builders import log_of, model_of
from circuits import CELL, run_of, training_of, true_model

from cellgauge.estimators.adaptive.adaptive import AdaptiveSettings
from cellgauge.estimators.cell.ocv import Ocv
from cellgauge.estimators.compact.gauge import GaugeSettings
from cellgauge.estimators.compact.voltage_gauge import VoltageGaugeSettings

R0_OHM, R1_OHM, PAIR_S = 0.05, 0.04, 60.0
BRIEFLY = {"hidden": 8, "steps": 600, "power_ons": 300}
SETTINGS = {
    "adaptive": AdaptiveSettings(),
    "gauge": GaugeSettings(**BRIEFLY),
    "voltage_gauge": VoltageGaugeSettings(**BRIEFLY),
}


def ocv_v(soc_percent):
    """With a knee, so that a discharge ends at the cut-off voltage."""
    share = soc_percent / 100
    return 3.3 + 0.6 * share + 0.3 * share**2 - 0.3 * np.exp(-20 * share)


class Bench:
    """A 2 Ah cell on a cycler. `health` is the share of that which it still holds."""

    def __init__(self, soc_percent=100.0, health=1.0):
        self.soc_percent, self.health, self.time_s, self.pair_v = soc_percent, health, 0.0, 0.0
        self.rows = []
        self.step(0.0, 0.0)

    def step(self, current_a, step_s):
        self.time_s += step_s
        self.soc_percent += current_a * step_s / (36 * CELL.capacity_ah * self.health)
        self.pair_v -= np.expm1(-step_s / PAIR_S) * (R1_OHM * current_a - self.pair_v)
        self.voltage_v = ocv_v(self.soc_percent) + self.pair_v + R0_OHM * current_a
        self.rows.append((self.time_s, self.voltage_v, current_a, self.soc_percent))

    def hold(self, current_a, seconds, step_s=10.0):
        for _ in range(round(seconds / step_s)):
            self.step(current_a, step_s)
        return self

    def discharge(self, current_a=-2.0, step_s=5.0):
        while self.voltage_v > CELL.voltage_min_v:
            self.step(current_a, step_s)
        return self

    def drive(self, seed):
        """To the cut-off, with braking once there is room for it."""
        rng = np.random.default_rng(seed)
        while self.voltage_v > CELL.voltage_min_v:
            self.hold(rng.uniform(-4, 1 if self.soc_percent < 90 else 0), 10, 5.0)
        return self

    def charge(self, most_a=1.0, step_s=10.0, top_v=CELL.voltage_max_v):
        current_a = most_a
        while current_a > CELL.cutoff_current_a:
            room_v = top_v - ocv_v(self.soc_percent) - self.pair_v
            current_a = min(most_a, room_v / R0_OHM)
            self.step(current_a, step_s)
        return self

    def cycle(self, count):
        for _ in range(count):
            self.discharge(step_s=10.0).hold(0, 600).charge().hold(0, 600)
        return self

    def log(self, offset_a=0.0):
        time_s, voltage_v, current_a, soc_percent = np.transpose(self.rows)
        noise_v = np.random.default_rng(0).normal(0, 5e-4, len(time_s))
        log = log_of(time_s, voltage_v + noise_v, current_a + offset_a)
        return log.assign(soc_percent=soc_percent)


@cache
def trained(kind, basis="rated"):
    knots = np.array([0, 1, 2, 4, 6, 8, *range(10, 101, 5)], dtype=float)
    cell_model = true_model(
        ocv=Ocv(soc_percent=knots.tolist(), voltage_v=ocv_v(knots).tolist()),
        resistances_ohm=[[[R0_OHM, R1_OHM]]],
        time_constants_s=[PAIR_S],
    )
    runs = [run_of(Bench().drive(seed).log(), split=int(seed > 3)) for seed in range(6)]
    runs += [run_of(Bench().discharge(amperes).log()) for amperes in (-0.7, -1.5, -3.0)]
    runs += [
        run_of(Bench(3).charge(amperes).log(), "train-charge", split)
        for amperes, split in ((0.7, 0), (2.0, 0), (1.2, 1))
    ]
    training = training_of(runs, identified=cell_model, soc_basis=basis)
    estimator = SETTINGS[kind].fit(training).estimator
    return model_of(estimator, kind, cell=CELL).model_copy(update={"soc_basis": basis})
