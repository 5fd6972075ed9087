"""Hardships: simulated lives with what products meet and a lab's runs lack.

Each has a few thousand rows at most, since tuning replays it many times. All but `worn` run on a
`SlowCell`, which takes a measured charge as well as a discharge.
"""

from __future__ import annotations

from collections.abc import Callable
from statistics import fmean

import numpy as np
import pandas as pd

from cellgauge.dataset.lives import CHARGING, CYCLE, STEP_S, Lives, Splicer
from cellgauge.dataset.runs import SOC
from cellgauge.dataset.slow_cell import SlowCell, ampere_seconds_per_point
from cellgauge.logs import table as col
from cellgauge.support.arrays import Floats

DAYS, ROWS_AN_HOUR = 21, 6
ROW_S = 3600 / ROWS_AN_HOUR
# The sun at noon, a load that takes 29 points a day, and an appliance that starts at any hour.
SUN_C_RATE, LOAD_C_RATE, APPLIANCE_C_RATE, APPLIANCE_SHARE = 0.16, 0.012, 0.08, 0.04
# The share of the sun that comes through, for each day of a week.
WEATHER = (1.0, 0.3, 0.2, 0.55, 0.35, 0.9, 1.0)
# The ranges in which a day's discharge and its charge end.
LOW_PERCENT, HIGH_PERCENT = (20.0, 45.0), (60.0, 85.0)
# It adds up to 50 points in the three weeks.
OFFSET_C_RATE = 0.001
# Of the top voltage, each way: 17 mV on lithium-ion and 14 mV on LFP.
HYSTERESIS_SHARE, DAYS_BETWEEN_FULLS = 0.004, 5
WORN_HEALTH, WORN_CYCLES, WORN_CYCLE_ROWS = 0.5, 36, 100
RARE_S, RARE_CYCLES = 7200.0, 8

Simulation = Callable[[SlowCell, np.random.Generator], list[pd.DataFrame]]


def _solar(cell: SlowCell, random: np.random.Generator) -> list[pd.DataFrame]:
    hours = np.arange(DAYS * 24 * ROWS_AN_HOUR) / ROWS_AN_HOUR
    clear = np.repeat(np.resize(WEATHER, DAYS), 24 * ROWS_AN_HOUR)
    clouded = np.repeat(random.random(len(hours) // 2), 2) < 0.3
    sun = SUN_C_RATE * np.sin(np.pi * (hours - 6) / 12).clip(min=0) * clear * (1 - 0.8 * clouded)
    appliance = np.repeat(random.random(len(hours) // 3), 3) < APPLIANCE_SHARE
    load = LOAD_C_RATE * random.uniform(0.5, 1.5, len(hours)) + APPLIANCE_C_RATE * appliance
    return [_by_day(cell.life(sun - load, ROW_S))]


def _unfilled(cell: SlowCell, random: np.random.Generator) -> list[pd.DataFrame]:
    life = _by_day(cell.life(_working_days(cell, random, DAYS + 1), ROW_S))
    offset_a = OFFSET_C_RATE * cell.ampere_seconds_per_point / 36
    return [life.assign(**{col.CURRENT: life[col.CURRENT] + sign * offset_a}) for sign in (1, -1)]


def _hysteresis(cell: SlowCell, random: np.random.Generator) -> list[pd.DataFrame]:
    c_rates = _working_days(cell, random, DAYS_BETWEEN_FULLS)
    return [_by_day(cell.life(c_rates, ROW_S, HYSTERESIS_SHARE * cell.charge_v[-1]))]


def _rare(cell: SlowCell, random: np.random.Generator) -> list[pd.DataFrame]:
    cycles = []
    for _ in range(RARE_CYCLES):
        rows = int(random.integers(40, 90))
        points = 100 - max(random.uniform(*LOW_PERCENT), cell.lowest_percent)
        # Then a day on a C/20 charger, which fills the cell from any depth.
        cycles.append(np.append(_load(random, points, rows, RARE_S), np.full(12, 0.05)))
    numbers = np.repeat(np.arange(RARE_CYCLES), list(map(len, cycles)))
    return [cell.life(np.concatenate(cycles), RARE_S).assign(**{CYCLE: numbers})]


def _working_days(cell: SlowCell, random: np.random.Generator, full_every: int) -> Floats:
    """C rates: ten hours of work, a rest, a charge, and a rest."""
    days, soc = np.zeros((DAYS, 24, ROWS_AN_HOUR)), 100.0
    for number, day in enumerate(days, 1):
        low = max(random.uniform(*LOW_PERCENT), cell.lowest_percent)
        day[:10].flat[:] = _load(random, soc - low, day[:10].size, ROW_S)
        if number % full_every:
            soc = random.uniform(*HIGH_PERCENT)
            day[14:18] = (soc - low) / 100 / 4
        else:
            soc, day[14:22] = 100.0, 0.2
    return days.ravel()


def _load(random: np.random.Generator, points: float, rows: int, step_s: float) -> Floats:
    """Uneven C rates that take so many points in all."""
    shares = random.uniform(0.2, 1.8, rows)
    return shares * float(-points * 36 / step_s / shares.sum())


def _by_day(life: pd.DataFrame) -> pd.DataFrame:
    return life.assign(**{CYCLE: life.index // (24 * ROWS_AN_HOUR)})


def _simulated(simulation: Simulation) -> Callable[[Splicer], list[pd.DataFrame]]:
    def lives(splicer: Splicer) -> list[pd.DataFrame]:
        cell = SlowCell.of(splicer.legs)
        return simulation(cell, np.random.default_rng(splicer.first_leg)) if cell else []

    return lives


def _worn(splicer: Splicer) -> list[pd.DataFrame]:
    legs = splicer.legs.mild()
    both = (own for own in (legs.discharges, legs.charges) if own)
    cycle_s = sum(fmean(leg[STEP_S].sum() for leg in own) for own in both)
    life = splicer.spliced(legs.as_means(cycle_s / WORN_CYCLE_ROWS), WORN_CYCLES)
    if legs.charges:
        life = _counted(life, ampere_seconds_per_point(legs.discharges))
    return [splicer.faded(life, 1 - (1 - WORN_HEALTH) * life[CYCLE] / life[CYCLE].max())]


def _counted(life: pd.DataFrame, ampere_seconds: float) -> pd.DataFrame:
    """Makes the count equal the label: a join of such long rows would be some points off."""
    charge, current_a = life[SOC].diff() * ampere_seconds, life[col.CURRENT]
    joins = (life[CHARGING].astype(int).diff() > 0) & (current_a > current_a.max() / 10)
    steps_s = life[STEP_S].mask(joins, (charge / current_a).clip(lower=1))
    return life.assign(**{STEP_S: steps_s, col.CURRENT: (charge / steps_s).fillna(current_a)})


HARDSHIPS: Lives = {
    "solar": _simulated(_solar),
    "unfilled": _simulated(_unfilled),
    "worn": _worn,
    "hysteresis": _simulated(_hysteresis),
    "rare": _simulated(_rare),
}
