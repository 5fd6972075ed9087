"""Fit an equivalent circuit: V = OCV(SOC) + R0·I + R1·i1 + R2·i2 + M·h.

i1 and i2 are the current through each RC pair's resistor, and h is the hysteresis state. With
the time constants fixed, the tables enter linearly, so the search is over those two alone.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize
from threadpoolctl import threadpool_limits

from cellgauge.support.arrays import Floats, Ints
from cellgauge.support.jit import jit

# A slower pair cannot be told from the OCV, and would take a filter too long to find.
TIME_CONSTANT_RANGE_S = (0.5, 400.0)
FIRST_TIME_CONSTANTS_S = {1: [30.0], 2: [10.0, 200.0]}
# Hysteresis has changed sides after about this much SOC has moved.
HYSTERESIS_SPAN_PERCENT = 5.0
# Keeps the table invertible where the true curve is flat.
LEAST_SLOPE_SHARE = 1e-5
# Of the OCV: below this a series resistance's drop at 1C cannot be told from zero.
LEAST_DROP_SHARE = 2e-4
# Of the least drop that a starting load first shows: in a sparse log, most is polarisation.
LEAST_STEP_SHARE = 0.25
# Weights of the smoothness penalties, beside a mean square of one.
OCV_SMOOTHING, RESISTANCE_SMOOTHING, RIDGE = 5e-4, 1e-5, 1e-10
# A row stands for its interval up to this, so that no sparse log outweighs the others.
LONGEST_WEIGHT_S = 10.0
MAX_ROWS = 50_000


@dataclass(frozen=True)
class Trace:
    """Runs end to end. Each starts with an infinite `elapsed_s` and no mean current.

    Currents are C rates, so resistances come out in volts per C. NaN SOC marks unfitted rows.
    """

    elapsed_s: Floats
    c_rate: Floats
    mean_c_rate: Floats
    voltage_v: Floats
    temperature_c: Floats
    soc_percent: Floats
    weight: Floats
    is_steady: bool = False
    """Whether the load changes only where a discharge starts and ends."""


@dataclass(frozen=True)
class Knots:
    ocv_percent: Floats
    soc_percent: Floats
    temperature_c: Floats


@dataclass(frozen=True)
class Fitted:
    ocv_v: Floats
    drops_v: Floats
    """At 1C, shape (temperatures, SOCs, 1 + pairs)."""
    time_constants_s: Floats
    hysteresis_v: float
    error_v: float
    """The weighted root mean square, to compare fits by."""


def fit_circuit(trace: Trace, knots: Knots, pairs: int, *, hysteresis: bool) -> Fitted:
    with threadpool_limits(1):
        return _search(trace, knots, pairs, hysteresis)


def _search(trace: Trace, knots: Knots, pairs: int, hysteresis: bool) -> Fitted:
    problem = _Problem.of(trace, knots, hysteresis)
    range_s = _time_constant_range_s(trace)
    logs = np.log(np.clip(FIRST_TIME_CONSTANTS_S[pairs], math.e * range_s[0], range_s[1]))
    best = optimize.minimize(
        lambda trial: problem.solve(np.exp(trial)).error_v,
        logs,
        method="Nelder-Mead",
        bounds=[np.log(range_s)] * pairs,
        options={
            "initial_simplex": np.vstack([logs, logs - np.eye(pairs)]),
            "xatol": 0.005 if pairs == 1 else 0.03,
            "fatol": 1e-5,
            "maxfev": 30,
        },
    )
    return problem.solve(np.sort(np.exp(best.x)))


def _time_constant_range_s(trace: Trace) -> tuple[float, float]:
    """Under a steady load, a pair that settles between two rows would take the place of R0."""
    least_s, most_s = TIME_CONSTANT_RANGE_S
    if trace.is_steady:
        least_s = float(np.clip(np.median(trace.elapsed_s), least_s, most_s / 10))
    return least_s, most_s


def _least_drop_v(trace: Trace) -> float:
    """A floor for R0 at 1C. Between steady runs, a fade can hide what a heavier load drops."""
    steps, changes_v = np.diff(trace.c_rate), np.diff(trace.voltage_v)
    starts = np.isfinite(trace.elapsed_s[1:]) & (steps < min(trace.c_rate.min() / 4, 0))
    moves = np.flatnonzero(changes_v)
    if not (trace.is_steady and starts.any() and moves.size):
        return 0.0
    # A logger may see the current move some rows before the voltage.
    answers = moves.take(np.searchsorted(moves, np.flatnonzero(starts)), mode="clip")
    drops_v = changes_v[answers] / steps[starts]
    return LEAST_STEP_SHARE * float(drops_v.min())


@jit
def _follow(steps: Floats, goals: Floats, result: Floats) -> None:
    value = 0.0
    for row in range(len(steps)):
        value -= math.expm1(-steps[row]) * (goals[row] - value)
        result[row] = value


def lagged(steps: Floats, goals: Floats) -> Floats:
    """A first-order lag towards each goal in turn, over `steps` in time constants."""
    result = np.empty(len(steps))
    _follow(np.ascontiguousarray(steps), np.ascontiguousarray(goals), result)
    return result


def hysteresis_state(trace: Trace) -> Floats:
    starts = np.isinf(trace.elapsed_s)
    moved_percent = np.where(starts, 0, trace.elapsed_s) * np.abs(trace.mean_c_rate) / 36
    steps = np.where(starts, np.inf, moved_percent / HYSTERESIS_SPAN_PERCENT)
    return lagged(steps, np.sign(trace.mean_c_rate))


def _hats(knots: Floats, values: Floats) -> tuple[Ints, Floats]:
    """For linear interpolation: each value's two knots and their shares, shape (values, 2)."""
    position = np.interp(values, knots, np.arange(len(knots)))
    lower = np.minimum(position.astype(int), max(len(knots) - 2, 0))
    share = position - lower
    return np.column_stack([lower, np.minimum(lower + 1, len(knots) - 1)]), np.column_stack(
        [1 - share, share]
    )


@jit
def _add_rows(columns: Ints, values: Floats, weights: Floats, normal: Floats) -> None:
    """Add AᵀWA for a matrix A whose rows hold `values` in `columns`, and zeros elsewhere."""
    for row in range(len(weights)):
        for first in range(columns.shape[1]):
            weighted = weights[row] * values[row, first]
            for second in range(columns.shape[1]):
                normal[columns[row, first], columns[row, second]] += weighted * values[row, second]


@dataclass(frozen=True)
class _Problem:
    """The unknowns are the OCV at each knot, M, and a table for each resistance."""

    trace: Trace
    knots: Knots
    rows: Ints
    weights: Floats
    ocv_hats: tuple[Ints, Floats]
    table_hats: tuple[Ints, Floats]
    hysteresis: Floats
    least_drop_v: float

    @classmethod
    def of(cls, trace: Trace, knots: Knots, hysteresis: bool) -> _Problem:
        rows = np.flatnonzero((trace.soc_percent >= 0) & (trace.soc_percent <= 100.5))
        weights = trace.elapsed_s[rows].clip(1e-3, LONGEST_WEIGHT_S) * trace.weight[rows]
        if len(rows) > MAX_ROWS:
            # Drawn by weight, so that sparse logs keep their few rows.
            marks = np.linspace(0, weights.sum(), MAX_ROWS, endpoint=False)
            drawn, weights = np.unique(
                np.searchsorted(np.cumsum(weights), marks), return_counts=True
            )
            rows = rows[drawn]
        soc_percent = trace.soc_percent[rows]
        by_soc, soc_shares = _hats(knots.soc_percent, soc_percent)
        by_heat, heat_shares = _hats(knots.temperature_c, trace.temperature_c[rows])
        cells = (by_heat[:, :, None] * len(knots.soc_percent) + by_soc[:, None, :]).reshape(-1, 4)
        shares = (heat_shares[:, :, None] * soc_shares[:, None, :]).reshape(-1, 4)
        sides = hysteresis_state(trace)[rows] * hysteresis
        ocv_hats = _hats(knots.ocv_percent, soc_percent)
        weights, least_v = weights / weights.sum(), _least_drop_v(trace)
        return cls(trace, knots, rows, weights, ocv_hats, (cells, shares), sides, least_v)

    def solve(self, time_constants_s: Floats) -> Fitted:
        size, terms = len(self.knots.ocv_percent), 1 + len(time_constants_s)
        penalty, voltage_v = self._penalty(terms), self.trace.voltage_v[self.rows]
        # The voltage rides as the last column, so one product gives both sides of the equations.
        products = np.zeros((len(penalty) + 1,) * 2)
        _add_rows(*self._design(time_constants_s), self.weights, products)
        normal = products[:-1, :-1] + penalty
        # In terms of the OCV's rises, being monotone is one more bound at zero.
        basis = linalg.block_diag(np.tri(size), np.eye(len(normal) - size))
        floor = np.zeros(len(normal))
        floor[1:size] = LEAST_SLOPE_SHARE * voltage_v.max() * np.diff(self.knots.ocv_percent)
        floor[size + 1 :: terms] = max(LEAST_DROP_SHARE * voltage_v.max(), self.least_drop_v)
        normal = basis.T @ normal @ basis
        factor = linalg.cholesky(normal + RIDGE * np.eye(len(normal)))
        right = linalg.solve_triangular(
            factor, basis.T @ products[:-1, -1] - normal @ floor, trans="T"
        )
        unknowns = basis @ (floor + optimize.nnls(factor, right, maxiter=30 * len(floor))[0])
        residual = np.append(unknowns, -1.0)
        error_v = math.sqrt(max(residual @ products @ residual, 0.0))
        drops_v = unknowns[size + 1 :].reshape(len(self.knots.temperature_c), -1, terms)
        return Fitted(unknowns[:size], drops_v, time_constants_s, float(unknowns[size]), error_v)

    def _currents(self, time_constants_s: Floats) -> Floats:
        trace = self.trace
        branches = [lagged(trace.elapsed_s / tau, trace.mean_c_rate) for tau in time_constants_s]
        return np.column_stack([current[self.rows] for current in (trace.c_rate, *branches)])

    def _design(self, time_constants_s: Floats) -> tuple[Ints, Floats]:
        """Each row's few entries: their columns and their values."""
        size, count = len(self.knots.ocv_percent), len(self.rows)
        currents, (cells, shares) = self._currents(time_constants_s), self.table_hats
        terms = currents.shape[1]
        table_columns = size + 1 + cells[:, :, None] * terms + np.arange(terms)
        table_values = shares[:, :, None] * currents[:, None, :]
        columns = [self.ocv_hats[0], np.full(count, size), table_columns.reshape(count, -1)]
        values = [self.ocv_hats[1], self.hysteresis, table_values.reshape(count, -1)]
        return (
            np.column_stack([*columns, np.full(count, -1)]),
            np.column_stack([*values, self.trace.voltage_v[self.rows]]),
        )

    def _penalty(self, terms: int) -> Floats:
        """Bends of the OCV, and differences between neighbouring resistances."""
        knots = self.knots
        slopes = (
            np.diff(np.eye(len(knots.ocv_percent)), axis=0) / np.diff(knots.ocv_percent)[:, None]
        )
        # A bend between close knots is expected: they are close because the curve is sharp there.
        bends = np.diff(slopes, axis=0) * np.diff(knots.ocv_percent)[1:, None]
        socs, heats = (np.eye(len(axis)) for axis in (knots.soc_percent, knots.temperature_c))
        along = np.vstack(
            [np.kron(heats, np.diff(socs, axis=0)), np.kron(np.diff(heats, axis=0), socs) / 3]
        )
        table = RESISTANCE_SMOOTHING * np.kron(along.T @ along, np.eye(terms))
        if self.trace.is_steady:
            # Between its two steps a steady load shows only the resistances' sum. So one of them
            # follows the SOC, and the others keep the values that the steps show.
            steps = np.kron(heats, np.diff(socs, axis=0))
            table += np.kron(steps.T @ steps, np.diag(np.arange(terms) < terms - 1))
        return np.asarray(linalg.block_diag(OCV_SMOOTHING * bends.T @ bends, 0.0, table))
