"""Fit the OCV and the network to the measured voltage, by robust Levenberg–Marquardt."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from cellgauge.dataset.runs import Role
from cellgauge.dataset.scenarios import CELL_TOP_V
from cellgauge.errors import InputError
from cellgauge.estimators.adaptive.fit import updates as up
from cellgauge.estimators.adaptive.fit.updates import Updates
from cellgauge.estimators.cell.ocv import Ocv
from cellgauge.estimators.core.arithmetic.exponential import MOST_EXPONENT
from cellgauge.estimators.readout.windows import UPDATE_S
from cellgauge.estimators.voltage_model import voltage_net
from cellgauge.estimators.voltage_model.voltage_net import (
    HYSTERESIS,
    MINUTE_LAG,
    SLOW_LAG,
    TERMS,
    WIDTH,
    VoltageNet,
)
from cellgauge.fitting.lm import Descent
from cellgauge.fitting.threads import block_threads, map_blocks
from cellgauge.support.arrays import Floats, as_float32
from cellgauge.support.jit import jit

KNOTS_PERCENT = np.array([0, 2.5, 5, 7.5, 10, 13, 16, *range(20, 91, 5), 94, 97, 99, 100.0])
# The model should fit service. Slow tests and pulses, often of another age, settle the rest.
WEIGHTS = {"train": 1.0, "train-charge": 0.4, "ocv": 0.3, "pulse": 0.05, "capacity": 0.05}
# A row stands for up to so many updates. The first shows what a power-on sees.
MOST_UPDATES_A_ROW, FIRST_ROW_WEIGHT = 6.0, 10.0
MOST_SERVICE_ROWS, MOST_TEST_ROWS, MOST_ROWS, LEAST_ROWS = 1300, 400, 24_000, 50
BLOCK_ROWS = 2048
# The inputs, less these middles and times these gains, are of about one size.
MIDDLES, GAINS = np.array([50, 15, 0, 0, 0]), np.array([1 / 50, 1 / 20, 3, 1, 2])
# For a cell charged to 4.2 V: the resistances that the weights decay towards, the least slope of
# the OCV, and an ordinary error, at rest and as a share of the voltage under load.
USUAL_V = np.array([0.02, 0.02, 0.01, 0.015, 0.015, 0.004])
LEAST_V_PER_POINT, USUAL_ERROR_V, USUAL_ERROR_SHARE = 2e-4, 0.003, 0.03
# The filter knows these only roughly, so the fit is taught not to lean on them.
JITTER = {SLOW_LAG: 0.02, HYSTERESIS: 0.1}
BIAS_DECAY_SHARE, OCV_DECAY_SHARE = 0.3, 3.0
# The errors are scaled by the first guess for so many iterations, and then by the fit so far.
FIRST_ITERATIONS, TOLERANCE = 12, 1e-4


@dataclass(frozen=True)
class Rows:
    """`inputs` are scaled, and end with a column of ones."""

    soc_percent: Floats
    inputs: Floats
    terms: Floats
    voltage_v: Floats
    weight: Floats

    @classmethod
    def of(cls, runs: Sequence[tuple[Role, Updates]], rng: np.random.Generator) -> Rows:
        rows = np.vstack([np.empty((0, TERMS + 4)), *(_of_run(*run) for run in runs)])
        if len(rows) < LEAST_ROWS:
            raise InputError(
                f"`adaptive` needs {LEAST_ROWS * UPDATE_S:g} s of labelled training logs. Add a "
                "log that starts or ends full."
            )
        rows = rows[np.sort(rng.permutation(len(rows))[:MOST_ROWS])]
        terms, (soc_percent, temperature_c, voltage_v, weight) = rows[:, :TERMS], rows[:, TERMS:].T
        for term, spread in JITTER.items():
            terms[:, term] += rng.normal(0, spread, len(rows))
        near_empty = np.exp(-soc_percent / voltage_net.NEAR_EMPTY_PERCENT)
        inputs = np.c_[soc_percent, temperature_c, near_empty, terms[:, [MINUTE_LAG, SLOW_LAG]]]
        scaled = np.c_[(inputs - MIDDLES) * GAINS, np.ones(len(rows))]
        return cls(soc_percent, scaled, terms, voltage_v, weight / weight.mean())


@jit
def _fill_terms(table: Floats, side: float, terms: Floats) -> None:
    terms[0, HYSTERESIS] = side
    for row in range(len(table)):
        line, own = table[row], terms[row]
        for term in range(TERMS):
            own[term] = terms[max(row - 1, 0), term]
        own[voltage_net.CURRENT], own[voltage_net.FLATTENED] = line[up.C_RATE], line[up.FLAT]
        lasting = 0.0 if line[up.IS_GAP] else line[up.C_RATE]
        voltage_net.follow_current(own, lasting, line[up.ELAPSED_S], line[up.MOVED])


def _of_run(role: Role, run: Updates) -> Floats:
    terms = np.zeros((len(run.table), TERMS))
    _fill_terms(run.table, -1.0 if run.label[0] < 50 else 1.0, terms)
    weight = WEIGHTS.get(role, 1.0) * (run.table[:, up.ELAPSED_S] / UPDATE_S).clip(
        1, MOST_UPDATES_A_ROW
    )
    weight[0] *= FIRST_ROW_WEIGHT
    measured = run.table[:, [up.TEMPERATURE_C, up.MEAN_V]]
    rows = np.c_[terms, run.label.clip(0, 100), measured, weight][np.abs(run.label - 50) < 50.3]
    if role in ("ocv", "pulse"):
        every = max(len(rows) // MOST_TEST_ROWS, 1)
        rows[:, -1] *= min(every, 3)
    else:
        # A log of many cycles keeps as many rows for each.
        cycles = max(np.abs(np.diff(rows[::20, TERMS])).sum() / 100, 1.0)
        every = 1 + int(len(rows) / (cycles * MOST_SERVICE_ROWS))
    return np.asarray(rows[::every])


class VoltageFit:
    """The parameters are the hidden layer, the output layer, the top voltage, and the logarithm
    of each of the OCV's rises over that of the first guess, which keeps the table rising."""

    def __init__(self, guess: Ocv, top_v: float, hidden: int, rng: np.random.Generator) -> None:
        self._cells, self._hidden = top_v / CELL_TOP_V, hidden
        guess_v = np.interp(KNOTS_PERCENT, guess.soc_percent, guess.voltage_v)
        least_v = LEAST_V_PER_POINT * self._cells * np.diff(KNOTS_PERCENT)
        self._top_v, self._rises_v = guess_v[-1], np.diff(guess_v).clip(min=least_v)
        self._ends = np.cumsum([hidden * (WIDTH + 1), TERMS * (hidden + 1), 1])
        layers = rng.normal(0, 0.5, self._ends[0]), rng.normal(0, 0.1, TERMS * (hidden + 1))
        self._parameters = np.concatenate([*layers, np.zeros(len(KNOTS_PERCENT))])
        self.curve: list[float] = []

    def fit(self, rows: Rows, iterations: int, weight_decay: float) -> VoltageNet:
        """Goes on from the last fit, if there was one."""
        self._rows = rows
        # How much of each rise lies above each row's SOC.
        above = (KNOTS_PERCENT[1:] - rows.soc_percent[:, None]) / np.diff(KNOTS_PERCENT)
        self._above = above.clip(0, 1).astype(np.float32)
        decay = np.full(len(self._parameters), weight_decay / len(rows.weight))
        self._split(decay)[1][:, -1] *= BIAS_DECAY_SHARE
        decay[self._ends[1] :] *= OCV_DECAY_SHARE
        with block_threads():
            for count in (min(FIRST_ITERATIONS, iterations), iterations):
                load_v = np.abs(self._forward(self._parameters, slice(None))[1][:, :HYSTERESIS])
                self._scale_v = USUAL_ERROR_V * self._cells + USUAL_ERROR_SHARE * load_v.sum(axis=1)
                for point in islice(
                    Descent(self, decay, TOLERANCE).points(self._parameters), count
                ):
                    self._parameters = point.parameters
                    self.curve.append(round(point.loss, 5))
        return self._network()

    def median_error_v(self) -> float:
        return float(np.median(np.abs(self._forward(self._parameters, slice(None))[2])))

    def mse(self, parameters: Floats) -> float:
        """Of the pseudo-Huber loss, which is square for small errors only."""
        errors = self._forward(parameters, slice(None))[2] / self._scale_v
        return float(np.mean(self._rows.weight * 2 * (np.sqrt(1 + errors**2) - 1)))

    def normal_equations(self, parameters: Floats) -> tuple[Floats, Floats]:
        count = len(self._rows.weight)

        def product(block: int) -> Floats:
            jacobian = self._jacobian(
                parameters, slice(block * BLOCK_ROWS, (block + 1) * BLOCK_ROWS)
            )
            return np.asarray(jacobian.T @ jacobian, dtype=float)

        total = np.sum(list(map_blocks(product, -(-count // BLOCK_ROWS))), axis=0) / count
        return total[:-1, :-1], total[-1, :-1]

    def _split(self, parameters: Floats) -> list[Floats]:
        layer, outputs, *ocv = np.split(parameters, self._ends)
        return [layer.reshape(self._hidden, -1), outputs.reshape(TERMS, -1), *ocv]

    def _unpacked(self, parameters: Floats) -> tuple[Floats, Floats, Floats, float, Floats]:
        layer, outputs, top, rises = self._split(parameters)
        biases = outputs[:, -1] + np.log(USUAL_V * self._cells)
        top_v = float(self._top_v + self._cells / 10 * top[0])
        return layer, outputs[:, :-1], biases, top_v, self._rises_v * np.exp(rises.clip(-5, 5))

    def _forward(self, parameters: Floats, some: slice) -> tuple[Floats, Floats, Floats]:
        """The activations, each term's voltage, and the error."""
        layer, outputs, biases, top_v, rises_v = self._unpacked(parameters)
        activations = np.tanh(self._rows.inputs[some] @ layer.T)
        logs = (activations @ outputs.T + biases).clip(max=MOST_EXPONENT)
        terms_v = np.exp(logs) * self._rows.terms[some]
        ocv_v = top_v - self._above[some] @ rises_v.astype(np.float32)
        return activations, terms_v, ocv_v + terms_v.sum(axis=1) - self._rows.voltage_v[some]

    def _jacobian(self, parameters: Floats, some: slice) -> Floats:
        """Weighted for the loss, and with the error as its last column."""
        _, outputs, _, _, rises_v = self._unpacked(parameters)
        activations, terms_v, error_v = self._forward(parameters, some)
        scale_v, count = self._scale_v[some], len(error_v)
        gain = (np.sqrt(self._rows.weight[some] / np.hypot(1, error_v / scale_v)) / scale_v)[
            :, None
        ]
        by_sums = gain * (terms_v @ outputs) * (1 - activations**2)
        pairs = (
            (by_sums, self._rows.inputs[some]),
            (gain * terms_v, np.c_[activations, np.ones(count)]),
        )
        layers = (
            np.einsum("ri,rj->rij", *pair, dtype=np.float32, casting="same_kind") for pair in pairs
        )
        ocv = gain * self._cells / 10, -gain * self._above[some] * rises_v
        parts = [*(layer.reshape(count, -1) for layer in layers), *ocv, gain * error_v[:, None]]
        return np.hstack(parts, dtype=np.float32)

    def _network(self) -> VoltageNet:
        layer, outputs, biases, top_v, rises_v = self._unpacked(self._parameters)
        weights = layer[:, :-1] * GAINS
        ocv_v = top_v - np.append(np.cumsum(rises_v.clip(min=1e-5)[::-1])[::-1], 0.0)
        return VoltageNet(
            ocv=Ocv(soc_percent=KNOTS_PERCENT.tolist(), voltage_v=ocv_v.round(6).tolist()),
            neurons=as_float32(np.c_[weights, layer[:, -1] - weights @ MIDDLES, outputs.T]),
            biases=as_float32(biases),
        )
