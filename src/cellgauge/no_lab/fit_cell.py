"""The posterior of a cell's parameters, given a prior and the voltage in some discharges."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from cellgauge.estimators.voltage_model.voltage_net import CURRENT, HYSTERESIS, MINUTE_LAG
from cellgauge.fitting.lm import Descent
from cellgauge.no_lab import cell_parameters as cp
from cellgauge.no_lab.discharges import Discharge
from cellgauge.support.arrays import Floats

# An ordinary error of the fitted model: of the top voltage, of the drop under load, and in points.
ERROR_SHARE, ERROR_LOAD_SHARE, ERROR_PERCENT = 0.001, 0.04, 0.3
# Errors last, so that a point of charge, or an hour, is worth only so many independent readings.
READINGS_PER_POINT, READINGS_PER_HOUR = 1.0, 3.0
# The first row, and a step of 1C, show the quick resistance whatever the curve.
FIRST_READINGS, READINGS_PER_STEP = 3.0, 3.0
# A gauge is for discharges, and one model fits both ways only roughly.
CHARGE_WEIGHT, CHARGING_C_RATE = 0.1, 0.2
# Further discharges of one cell tell little of the next cell.
MOST_READINGS, MOST_ROWS = 1500.0, 6000
# A first reading within this of full is that of a charged cell.
NEARLY_FULL_PERCENT = 7.0
# Of a start that is full, and of one that is not.
FULL_SPREAD_PERCENT, START_SPREAD_PERCENT = 0.2, 10.0
# A discharge ends about where its voltage says on the typical curve: within this, and this share
# of what is left. Without that, a flat curve can be fitted with its knee anywhere.
END_SPREAD_PERCENT, END_SPREAD_SHARE = 1.0, 0.3
# Of the capacity's logarithm, from one discharge of a cell to the next.
REPEAT_SPREAD = 0.015
# At first the errors are taken to be large, or the knee would be lost as an outlier.
ERROR_SCALES, ITERATIONS, STEP = (10, 1), (6, 15), 1e-4


@dataclass(frozen=True)
class Gaussian:
    """A normal distribution of cell parameters, with a square root of its covariance."""

    mean: Floats
    cov_root: Floats


@dataclass(frozen=True)
class FittedCell:
    posterior: Gaussian
    soc_percent: list[Floats]
    """For each discharge, as is the model's voltage."""
    voltage_v: list[Floats]
    error_v: float
    """RMS, while discharging."""


def soc_from_voltage(params: Floats, discharge: Discharge, row: int) -> float:
    """The SOC at which these parameters give that row's voltage."""
    grid = np.linspace(0, 100, 401)
    terms = np.tile(discharge.terms[row], (len(grid), 1))
    terms[:, HYSTERESIS] = min(terms[0, HYSTERESIS], 0.0)
    grid_v = cp.voltage_v(params, grid, np.full(len(grid), discharge.temperature_c[row]), terms)
    return float(np.interp(discharge.voltage_v[row], np.maximum.accumulate(grid_v), grid))


def _ends(params: Floats, discharges: Sequence[Discharge]) -> tuple[Floats, Floats, Floats, Floats]:
    """Each one's first SOC and its spread, and its last and that one's."""
    is_full = np.array([one.is_full for one in discharges])
    starts = np.where(is_full, 100, [soc_from_voltage(params, one, 0) for one in discharges])
    ends = np.array([soc_from_voltage(params, one, one.last_row) for one in discharges])
    start_spreads = np.where(is_full, FULL_SPREAD_PERCENT, START_SPREAD_PERCENT)
    return starts, start_spreads, ends, END_SPREAD_PERCENT + END_SPREAD_SHARE * ends


def capacity_by_ends(params: Floats, discharges: Sequence[Discharge]) -> tuple[float, float]:
    """The change to the capacity's logarithm that the end voltages ask for, and its spread."""
    starts, start_spreads, ends, end_spreads = _ends(params, discharges)
    spans = (starts - ends).clip(min=1)
    changes = np.log([one.taken_percent for one in discharges] / spans) - params[cp.CAPACITY]
    weights = (spans / np.hypot(start_spreads, end_spreads)) ** 2
    # The curve is off alike for all, so more of them are no surer.
    return float(np.average(changes, weights=weights)), float(weights.max() ** -0.5)


def fit_cell(prior: Gaussian, discharges: Sequence[Discharge]) -> FittedCell:
    problem = _Problem(prior, discharges)
    whitened: Floats = np.zeros(problem.size)
    decay = np.ones(problem.size)
    # A descent cannot find a knee that is far off. The prior's `cov_root` is triangular.
    (change, spread), prior_spread = capacity_by_ends(prior.mean, discharges), prior.cov_root[0, 0]
    whitened[cp.CAPACITY] = change * prior_spread / (prior_spread**2 + spread**2)
    for error_scale, count in zip(ERROR_SCALES, ITERATIONS, strict=True):
        problem.scale_errors(whitened, error_scale)
        *_, last = islice(Descent(problem, decay, 1e-3, 10).points(whitened), count)
        whitened = last.parameters
    covariance = np.linalg.inv(problem.normal_equations(whitened)[0] + np.diag(decay))
    params, per_run = problem.unpacked(whitened)
    cov_root = prior.cov_root @ np.linalg.cholesky(covariance[: cp.SIZE, : cp.SIZE])
    socs = [_soc_percent(params, per_run[:, n], d.moved_percent) for n, d in enumerate(discharges)]
    voltages_v = [
        cp.voltage_v(params, soc_percent, one.temperature_c, one.terms)
        for one, soc_percent in zip(discharges, socs, strict=True)
    ]
    return FittedCell(Gaussian(params, cov_root), socs, voltages_v, problem.error_v(whitened))


def _soc_percent(params: Floats, per_run: Floats, moved_percent: Floats) -> Floats:
    start_percent, size = per_run
    return np.asarray(start_percent + moved_percent / np.exp(params[cp.CAPACITY] + size))


def _rows(number: int, discharge: Discharge) -> Floats:
    moved, terms = discharge.moved_percent, discharge.terms
    weight = READINGS_PER_POINT * np.abs(np.diff(moved, prepend=0))
    weight += READINGS_PER_HOUR * np.diff(discharge.time_s, prepend=discharge.time_s[0]) / 3600
    steps = np.abs(np.diff(terms[:, CURRENT], prepend=0))
    weight += steps * min(READINGS_PER_STEP, weight.sum() / (steps.sum() + 1e-9))
    weight[0] = FIRST_READINGS
    is_after = np.arange(len(moved)) > discharge.last_row
    weight[is_after | (terms[:, MINUTE_LAG] > CHARGING_C_RATE)] *= CHARGE_WEIGHT
    facts = np.full(len(moved), number), moved, discharge.temperature_c, discharge.voltage_v
    return np.column_stack([*facts, weight, terms])


class _Problem:
    """The unknowns are whitened, so in standard deviations of the prior: the cell's parameters,
    and then each discharge's start and capacity. The errors are the rows', and then the ends'."""

    def __init__(self, prior: Gaussian, discharges: Sequence[Discharge]) -> None:
        rows = np.vstack([_rows(*pair) for pair in enumerate(discharges)])
        readings = min(rows[:, 4].sum(), MOST_READINGS)
        rows = rows[:: -(-len(rows) // MOST_ROWS)]
        number, self._moved, self._temperature_c, self._voltage_v, weight = rows[:, :5].T
        self._number, self._terms, self._prior = number.astype(int), rows[:, 5:], prior
        self._weight = weight * readings / weight.sum()
        self._starts, start_spreads, self._ends, self._end_spreads = _ends(prior.mean, discharges)
        self._spreads = np.array([start_spreads, np.full(len(discharges), REPEAT_SPREAD)])
        self._taken = np.array([one.taken_percent for one in discharges])
        self.size = cp.SIZE + self._spreads.size

    def unpacked(self, whitened: Floats) -> tuple[Floats, Floats]:
        per_run = self._spreads * whitened[cp.SIZE :].reshape(2, -1)
        per_run[0] += self._starts
        return self._prior.mean + self._prior.cov_root @ whitened[: cp.SIZE], per_run

    def _errors_v(self, params: Floats, per_run: Floats) -> Floats:
        soc_percent = _soc_percent(params, per_run[:, self._number], self._moved)
        model_v = cp.voltage_v(params, soc_percent, self._temperature_c, self._terms)
        return np.asarray(model_v - self._voltage_v)

    def _errors(self, params: Floats, per_run: Floats) -> Floats:
        at_ends = (_soc_percent(params, per_run, -self._taken) - self._ends) / self._end_spreads
        return np.append(self._errors_v(params, per_run) / self._scale_v, at_ends)

    def scale_errors(self, whitened: Floats, error_scale: float) -> None:
        params, per_run = self.unpacked(whitened)
        drop_v = np.abs(self._terms[:, :HYSTERESIS]) @ np.exp(params[cp.RESISTANCE])[:HYSTERESIS]
        shift = np.array([[ERROR_PERCENT / 2], [0]])
        up, down = (self._errors_v(params, per_run + side * shift) for side in (1, -1))
        scale_v = ERROR_SHARE * params[cp.CURVE][-1] + ERROR_LOAD_SHARE * drop_v + np.abs(up - down)
        self._scale_v = error_scale * scale_v

    def error_v(self, whitened: Floats) -> float:
        errors_v = self._errors_v(*self.unpacked(whitened))
        weight = self._weight * (self._terms[:, MINUTE_LAG] < 0)
        return float(np.sqrt(np.average(errors_v**2, weights=weight + 1e-12)))

    def mse(self, whitened: Floats) -> float:
        """A sum, to weigh against the prior. Of the rows' errors, only small ones are squared."""
        rows, ends = np.split(self._errors(*self.unpacked(whitened)), [len(self._weight)])
        return float(self._weight @ (2 * np.hypot(1, rows) - 2) + ends @ ends)

    def normal_equations(self, whitened: Floats) -> tuple[Floats, Floats]:
        params, per_run = self.unpacked(whitened)
        errors, count = self._errors(params, per_run), len(self._ends)
        numbers = np.append(self._number, np.arange(count))
        by_cell = [self._errors(params + step, per_run) - errors for step in STEP * np.eye(cp.SIZE)]
        by_run = (
            (self._errors(params, per_run + step[:, None]) - errors)[:, None]
            * np.diag(spreads)[numbers]
            for step, spreads in zip(STEP * np.eye(2), self._spreads, strict=True)
        )
        jacobian = np.hstack([np.transpose(by_cell) @ self._prior.cov_root, *by_run]) / STEP
        weight = np.append(self._weight / np.hypot(1, errors[:-count]), np.ones(count))
        return (jacobian.T * weight) @ jacobian, jacobian.T @ (weight * errors)
