"""Find the constant-current discharges of the training runs, and fit a table to each load."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cellgauge.dataset.anchors import AT_LIMIT_SHARE
from cellgauge.dataset.cell import Cell
from cellgauge.dataset.runs import ONE_TEMPERATURE_C, TRAIN
from cellgauge.errors import InputError
from cellgauge.estimators.core.training_runs import Series
from cellgauge.estimators.lead_acid.load_tables import LEAST_SEGMENT_V, LoadTable
from cellgauge.estimators.training.settings import Training
from cellgauge.support.arrays import Floats

# Tables hold for the temperature of data sheets, and corrections start from it.
REFERENCE_C = 25.0
# Of the rows: the rest may be a logger's glitches.
STEADY_SHARE = 0.95
# A false start may take a little charge before the discharge proper.
NEARLY_FULL_PERCENT = 95.0
# Fewer rows do not show the shape of the curve.
LEAST_ROWS = 20
# Enough to carry a line through segments without rows, too little to bend the others.
STIFFNESS = 1e-3


@dataclass(frozen=True)
class Discharge:
    """The settled training rows of one discharge from full to cut-off."""

    run: str
    load_a: float
    full_minutes: float
    share_left: Floats
    voltage_v: Floats
    warmth_c: Floats
    """The temperature above `REFERENCE_C`."""


def discharges_by_load(training: Training, tolerance: float, dip_s: float) -> list[list[Discharge]]:
    """Those of one test load together, lightest load first."""
    series = training.series({"voltage_v", "current_a", *training.sensors()})
    found = [d for one in series for d in _discharges(one, training.cell, tolerance, dip_s)]
    if not found:
        raise InputError(
            f"no training run has a steady discharge: one from full to "
            f"{training.cell.voltage_min_v:g} V whose current stays within {100 * tolerance:g} %, "
            f"with {LEAST_ROWS} rows after `dip_s`. Give such a log the role `capacity`, raise "
            "`load_tolerance`, or give `tables`."
        )
    groups: list[list[Discharge]] = []
    for discharge in sorted(found, key=lambda one: one.load_a):
        if not groups or discharge.load_a > groups[-1][0].load_a * (1 + tolerance):
            groups.append([])
        groups[-1].append(discharge)
    return groups


def _discharges(series: Series, cell: Cell, tolerance: float, dip_s: float) -> Iterator[Discharge]:
    drawn_a = -series.samples["mean_current_a"]
    edges = np.flatnonzero(np.diff(drawn_a > cell.rest_current_a, prepend=False, append=False))
    for start, stop in edges.reshape(-1, 2):
        load_a = float(np.median(drawn_a[start:stop]))
        steady = np.abs(drawn_a[start:stop] - load_a) <= tolerance * load_a
        if steady.mean() < STEADY_SHARE:
            continue
        rows = start + np.flatnonzero(steady)
        rows = rows[: 1 + np.argmin(series.samples["voltage_v"][rows])]
        end_v = series.samples["voltage_v"][rows[-1]]
        is_empty = end_v <= cell.voltage_min_v + AT_LIMIT_SHARE * cell.window_v
        if is_empty and (discharge := _from_full(series, rows.tolist(), load_a, dip_s)):
            yield discharge


def _from_full(series: Series, rows: list[int], load_a: float, dip_s: float) -> Discharge | None:
    samples, soc_percent = series.samples[rows], series.soc_percent[rows]
    time_s = np.cumsum(series.samples["elapsed_s"][rows[0] : rows[-1] + 1])
    time_s = time_s[np.subtract(rows, rows[0])] - time_s[0]
    kept = (time_s > dip_s) & (series.split[rows] == TRAIN) & np.isfinite(soc_percent)
    if kept.sum() < LEAST_ROWS:
        return None
    percent_per_s, start_percent = np.polyfit(time_s[kept], soc_percent[kept], 1)
    if start_percent < NEARLY_FULL_PERCENT or percent_per_s >= 0:
        return None
    full_s = time_s[-1] + max(100 - start_percent, 0) / -percent_per_s
    return Discharge(
        series.run.name,
        load_a,
        float(full_s / 60),
        (time_s[-1] - time_s[kept]) / full_s,
        samples["voltage_v"][kept],
        samples["temperature_c"][kept] - REFERENCE_C,
    )


def temperature_effects(groups: Sequence[Sequence[Discharge]]) -> tuple[float, float]:
    """Per °C, the share of time and the volts gained. Zero unless one load ran warm and cold."""
    effects = []
    for group in groups:
        warmth_c = [one.warmth_c.mean() for one in group]
        if np.ptp(warmth_c) >= ONE_TEMPERATURE_C:
            gained, minutes = np.polyfit(warmth_c, [one.full_minutes for one in group], 1)
            gained_v = np.polyfit(warmth_c, [np.median(one.voltage_v) for one in group], 1)[0]
            effects.append((gained / minutes, gained_v))
    time_per_degc, volts_per_degc = np.mean(effects or [(0.0, 0.0)], axis=0).round(6).tolist()
    return time_per_degc, volts_per_degc


def fit_table(
    group: Sequence[Discharge], segments: int, time_per_degc: float, volts_per_degc: float
) -> LoadTable:
    """Least squares of the voltage, with segments that shorten towards the knee at the end."""
    knots = np.linspace(0, 1, segments + 1) ** 2
    shares = np.concatenate([one.share_left for one in group])
    voltage_v = np.concatenate([one.voltage_v - volts_per_degc * one.warmth_c for one in group])
    hats = np.column_stack([np.interp(shares, knots, unit) for unit in np.eye(len(knots))])
    slopes = np.diff(np.eye(len(knots)), axis=0) / np.diff(knots)[:, None]
    bends = STIFFNESS * np.diff(slopes, axis=0)
    knots_v = np.linalg.solve(hats.T @ hats + bends.T @ bends, hats.T @ voltage_v)
    ramp_v = 2 * LEAST_SEGMENT_V * np.arange(len(knots))
    knots_v = np.maximum.accumulate(knots_v - ramp_v) + ramp_v
    full_minutes = [one.full_minutes / (1 + time_per_degc * one.warmth_c.mean()) for one in group]
    return LoadTable(
        load_a=round(float(np.mean([one.load_a for one in group])), 6),
        voltage_v=knots_v[::-1].round(6).tolist(),
        minutes_left=(knots[::-1] * np.mean(full_minutes)).round(6).tolist(),
    )
