"""From the prior or the posterior of a cell's parameters to a gauge that starts from there."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cellgauge.estimators.adaptive.adaptive import Adaptive
from cellgauge.estimators.cell.cell_model import Capacity, CellModel
from cellgauge.estimators.core.board import Board
from cellgauge.estimators.core.samples import MAX_READING, Sensor
from cellgauge.estimators.readout.battery import DisplayAndForecast
from cellgauge.estimators.sensorless.sensorless import Sensorless
from cellgauge.estimators.voltage_model.voltage_net import (
    BENDS,
    COLD_DROP_SHARE,
    DROP_SHARE,
    HYSTERESIS,
    LAGS_S,
    MINUTE_LAG,
    MOST_MODES,
    ROOM_C,
    VoltageNet,
)
from cellgauge.no_lab import cell_parameters as cp
from cellgauge.no_lab.data_sheet import DataSheet
from cellgauge.no_lab.fit_cell import Gaussian
from cellgauge.no_lab.settings import NoCurrent, WithCurrent
from cellgauge.no_lab.typical import SourceCell, prior_of, slopes_v
from cellgauge.schema.records import R
from cellgauge.support.arrays import Floats

# The sources were mostly measured within these. The flag is raised this share of a range beyond.
KNOWN_TEMPERATURES_C, KNOWN_C_RATE, KNOWN_MARGIN = (0.0, 50.0), 3.0, 0.05
# In choosing the modes, no curve counts as flatter than this share of its top over 100 points.
FLATTEST_SHARE = 0.3
# The CV phases of four public cells last as if so, within a third.
TAPER_FARADS_PER_AH = 5000.0
# An inferred current is off by about this at rest.
SENSORLESS_REST_C_RATE = 0.04
ERRORS = ("error_v", "error_percent", "empty_error_percent", "start_v", "series_v")


@dataclass(frozen=True)
class Posterior(Gaussian):
    """What logs have told. They span `coverage`, from 0 to 1, of the cell's SOC."""

    coverage: float
    load_c_rate: float | None = None
    """The device's own, where the log can be of no other."""


def gauge_of(
    sheet: DataSheet,
    settings: WithCurrent | NoCurrent,
    sources: Sequence[SourceCell],
    board: Board,
    posterior: Posterior | None,
) -> Adaptive | Sensorless:
    estimate = _estimate(sheet, settings, sources, posterior)
    after = settings.after_log
    error_gain = after.error_gain ** (posterior.coverage if posterior else 0)
    modes, resistance = _curve_modes(estimate, sheet.series, isinstance(settings, WithCurrent))
    resistance = np.hypot(resistance, after.resistance if posterior else 0)
    network = cp.network(estimate.mean, sheet.series, modes)
    shared: dict[str, Any] = {
        "network": network,
        "cell_model": _cell_model(sheet, estimate.mean, network),
        "readout": _readout(sheet, settings),
        "soc_basis": "present",
    }
    if isinstance(settings, NoCurrent):
        changes = {"log_gain": settings.tolerances.log_gain * resistance}
        if posterior and posterior.load_c_rate:
            changes["load_c_rate"] = posterior.load_c_rate
        return Sensorless(tolerances=_changed(settings.tolerances, error_gain, changes), **shared)
    capacity = np.linalg.norm(estimate.cov_root[cp.CAPACITY])
    capacity = np.hypot(capacity, after.capacity if posterior else 0)
    changes = {"gain_error": capacity, "polarisation": resistance}
    tolerances = _changed(settings.tolerances, error_gain, changes)
    wide = _changed(settings.wide, error_gain, {})
    return Adaptive(board=board, tolerances=tolerances, wide=wide, **shared)


def _estimate(
    sheet: DataSheet,
    settings: WithCurrent | NoCurrent,
    sources: Sequence[SourceCell],
    posterior: Posterior | None,
) -> Gaussian:
    prior, derating = prior_of(sheet, sources, settings.cell_spread), settings.derating
    if posterior:
        more = settings.after_log.spread_share * prior.cov_root
        return Gaussian(posterior.mean, np.hstack([posterior.cov_root, more]))
    prior.mean[cp.CAPACITY] -= derating.capacity_loss
    prior.mean[cp.RESISTANCE] += np.log(derating.resistance_gain)
    # A loss by Peukert's law is no margin to be tuned.
    if not sheet.chemistry.family.follows_peukert:
        prior.mean[cp.LOAD_LOSS] *= derating.load_loss_gain
    return prior


def _curve_modes(estimate: Gaussian, series: int, is_learnt: bool) -> tuple[Floats, float]:
    """The two errors of the curve that would mislead most, each with the error of resistance that
    goes with it, and then the error of its growth in the cold. Also the resistance's own spread."""
    shares = np.exp(estimate.mean[cp.RESISTANCE])[:HYSTERESIS]
    resistance, cold = (
        shares @ estimate.cov_root[part][:HYSTERESIS] / shares.sum()
        for part in (cp.RESISTANCE, cp.COLD)
    )
    if not is_learnt:
        return np.empty((0, 0)), float(np.linalg.norm(resistance))
    curve_v, roots_v = estimate.mean[cp.CURVE], estimate.cov_root[cp.CURVE]
    slopes = slopes_v(curve_v).clip(min=0) + FLATTEST_SHARE * curve_v[-1] / 100
    in_points = roots_v * (np.sqrt(np.gradient(cp.KNOTS_PERCENT)) / slopes)[:, None]
    directions = np.linalg.svd(in_points, full_matrices=False)[2][: MOST_MODES - 1]
    # The sign is free, and must not differ between computers.
    directions *= np.sign(directions @ in_points.T @ cp.KNOTS_PERCENT)[:, None]
    modes = np.zeros((MOST_MODES, BENDS + len(curve_v)))
    modes[:-1, DROP_SHARE] = directions @ resistance
    modes[:-1, BENDS:] = series * directions @ roots_v.T
    modes[-1, COLD_DROP_SHARE] = np.linalg.norm(cold) / ROOM_C
    return modes, float(np.linalg.norm(resistance - modes[:-1, DROP_SHARE] @ directions))


def _cell_model(sheet: DataSheet, params: Floats, network: VoltageNet) -> CellModel:
    """A circuit at half charge, from which the time to full is forecast."""
    temperatures_c = np.array([0.0, ROOM_C])
    ohms = (
        cp.resistances_v(params, np.full(2, 50.0), temperatures_c)
        * sheet.series
        / sheet.capacity_ah
    )
    pairs = np.c_[ohms[:, :MINUTE_LAG].sum(axis=1), ohms[:, MINUTE_LAG:HYSTERESIS]]
    return CellModel(
        ocv=network.ocv,
        soc_percent=(50.0,),
        temperature_c=temperatures_c.tolist(),
        resistances_ohm=[[[_rounded(ohm) for ohm in row]] for row in pairs],
        time_constants_s=LAGS_S[1:],
        capacity=Capacity(ah=_rounded(sheet.capacity_ah * np.exp(params[cp.CAPACITY]))),
        efficiency=sheet.chemistry.family.efficiency,
    )


def known_ranges(sheet: DataSheet, has_current: bool) -> dict[Sensor, tuple[float, float]]:
    cell, most_a = sheet.cell(), min(KNOWN_C_RATE * sheet.capacity_ah, MAX_READING / 2)
    ranges: dict[Sensor, tuple[float, float]] = {
        "voltage_v": (cell.voltage_min_v, cell.voltage_max_v),
        "temperature_c": KNOWN_TEMPERATURES_C,
    }
    return {**ranges, "current_a": (-most_a, most_a)} if has_current else ranges


def _readout(sheet: DataSheet, settings: WithCurrent | NoCurrent) -> DisplayAndForecast:
    cell, has_current = sheet.cell(), isinstance(settings, WithCurrent)
    trained = {
        sensor: (
            round(low - KNOWN_MARGIN * (high - low), 6),
            round(high + KNOWN_MARGIN * (high - low), 6),
        )
        for sensor, (low, high) in known_ranges(sheet, has_current).items()
    }
    if not has_current:
        cell = cell.model_copy(update={"rest_c_rate": SENSORLESS_REST_C_RATE})
    return DisplayAndForecast(
        cell=cell,
        trained=trained,
        charging_a=_rounded(cell.rest_current_a * (1 if has_current else 2)),
        reserve_share=settings.derating.reserve_share,
        peak_share=settings.derating.peak_share,
        load_factor=1.0,
        taper_farads_per_ah=_rounded(TAPER_FARADS_PER_AH * 4.2 / cell.voltage_max_v),
    )


def _changed(tolerances: R, error_gain: float, changes: dict[str, Any]) -> R:
    errors = {name: error_gain * value for name, value in tolerances if name in ERRORS}
    return tolerances.model_copy(update={k: _rounded(v) for k, v in (errors | changes).items()})


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")
