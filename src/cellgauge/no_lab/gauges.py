"""From what is believed of the cell to a gauge that starts from there."""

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
    MOST_WAYS,
    ROOM_C,
    VoltageNet,
)
from cellgauge.no_lab import traits as tr
from cellgauge.no_lab.data_sheet import DataSheet
from cellgauge.no_lab.fit_cell import Belief
from cellgauge.no_lab.settings import NoCurrent, WithCurrent
from cellgauge.no_lab.typical import SourceCell, slopes_v, typical
from cellgauge.schema.records import R
from cellgauge.support.arrays import Floats

# The sources were mostly measured within these. The flag is raised this share of a range beyond.
KNOWN_TEMPERATURES_C, KNOWN_C_RATE, KNOWN_MARGIN = (0.0, 50.0), 3.0, 0.05
# In choosing the ways, no curve counts as flatter than this share of its top voltage over 100
# points.
FLATTEST_SHARE = 0.3
# The CV phases of four public cells last as if so, within a third.
TAPER_FARADS_PER_AH = 5000.0
# An inferred current is off by about this at rest.
SENSORLESS_REST_C_RATE = 0.04
ERRORS = ("error_v", "error_percent", "empty_error_percent", "start_v", "series_v")


@dataclass(frozen=True)
class Logged:
    """What logs have told. They span `coverage`, from 0 to 1, of the cell's SOC."""

    belief: Belief
    coverage: float
    load_c_rate: float | None = None
    """The device's own, where the log can be of no other."""


def gauge_of(
    sheet: DataSheet,
    settings: WithCurrent | NoCurrent,
    sources: Sequence[SourceCell],
    board: Board,
    logged: Logged | None,
) -> Adaptive | Sensorless:
    belief = _belief(sheet, settings, sources, logged)
    after, error_gain = (
        settings.after_log,
        settings.after_log.error_gain ** (logged.coverage if logged else 0),
    )
    ways, resistance = _ways(belief, sheet.series, isinstance(settings, WithCurrent))
    resistance = np.hypot(resistance, after.resistance if logged else 0)
    network = tr.network(belief.mean, sheet.series, ways)
    shared: dict[str, Any] = {
        "network": network,
        "cell_model": _cell_model(sheet, belief.mean, network),
        "readout": _readout(sheet, settings),
        "soc_basis": "present",
    }
    if isinstance(settings, NoCurrent):
        changes = {"log_gain": settings.tolerances.log_gain * resistance}
        if logged and logged.load_c_rate:
            changes["load_c_rate"] = logged.load_c_rate
        return Sensorless(tolerances=_changed(settings.tolerances, error_gain, changes), **shared)
    capacity = np.hypot(np.linalg.norm(belief.root[tr.CAPACITY]), after.capacity if logged else 0)
    changes = {"gain_error": capacity, "polarisation": resistance}
    tolerances, wide = (
        _changed(settings.tolerances, error_gain, changes),
        _changed(settings.wide, error_gain, {}),
    )
    return Adaptive(board=board, tolerances=tolerances, wide=wide, **shared)


def _belief(
    sheet: DataSheet,
    settings: WithCurrent | NoCurrent,
    sources: Sequence[SourceCell],
    logged: Logged | None,
) -> Belief:
    prior, leaning = typical(sheet, settings.variety, sources), settings.leaning
    if logged:
        more = settings.after_log.variety_share * prior.root
        return Belief(logged.belief.mean, np.hstack([logged.belief.root, more]))
    prior.mean[tr.CAPACITY] -= leaning.capacity_loss
    prior.mean[tr.RESISTANCE] += np.log(leaning.resistance_gain)
    # That of lead-acid is Peukert's law, which is no matter of leaning.
    prior.mean[tr.LOAD_LOSS] *= (
        1 if sheet.chemistry.family == "lead-acid" else leaning.load_loss_gain
    )
    return prior


def _ways(belief: Belief, series: int, is_learnt: bool) -> tuple[Floats, float]:
    """The two errors of the curve that would mislead most, each with the error of resistance that
    goes with it, and then the error of its growth in the cold. Also the resistance's own spread."""
    shares = np.exp(belief.mean[tr.RESISTANCE])[:HYSTERESIS]
    resistance, cold = (
        shares @ belief.root[part][:HYSTERESIS] / shares.sum() for part in (tr.RESISTANCE, tr.COLD)
    )
    if not is_learnt:
        return np.empty((0, 0)), float(np.linalg.norm(resistance))
    curve_v, roots_v = belief.mean[tr.CURVE], belief.root[tr.CURVE]
    slopes = slopes_v(curve_v).clip(min=0) + FLATTEST_SHARE * curve_v[-1] / 100
    in_points = roots_v * (np.sqrt(np.gradient(tr.KNOTS_PERCENT)) / slopes)[:, None]
    directions = np.linalg.svd(in_points, full_matrices=False)[2][: MOST_WAYS - 1]
    # The sign is free, and must not differ between computers.
    directions *= np.sign(directions @ in_points.T @ tr.KNOTS_PERCENT)[:, None]
    ways = np.zeros((MOST_WAYS, BENDS + len(curve_v)))
    ways[:-1, DROP_SHARE], ways[:-1, BENDS:] = (
        directions @ resistance,
        series * directions @ roots_v.T,
    )
    ways[-1, COLD_DROP_SHARE] = np.linalg.norm(cold) / ROOM_C
    return ways, float(np.linalg.norm(resistance - ways[:-1, DROP_SHARE] @ directions))


def _cell_model(sheet: DataSheet, traits: Floats, network: VoltageNet) -> CellModel:
    """A circuit at half charge, from which the time to full is forecast."""
    temperatures_c = np.array([0.0, ROOM_C])
    ohms = (
        tr.resistances_v(traits, np.full(2, 50.0), temperatures_c)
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
        capacity=Capacity(ah=_rounded(sheet.capacity_ah * np.exp(traits[tr.CAPACITY]))),
        efficiency=sheet.chemistry.efficiency,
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
        reserve_share=settings.leaning.reserve_share,
        peak_share=settings.leaning.peak_share,
        load_factor=1.0,
        taper_farads_per_ah=_rounded(TAPER_FARADS_PER_AH * 4.2 / cell.voltage_max_v),
    )


def _changed(tolerances: R, error_gain: float, changes: dict[str, Any]) -> R:
    errors = {name: error_gain * value for name, value in tolerances if name in ERRORS}
    return tolerances.model_copy(update={k: _rounded(v) for k, v in (errors | changes).items()})


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")
