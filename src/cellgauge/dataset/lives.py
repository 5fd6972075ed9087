"""Lives: weeks in a product, spliced from measured runs and read through another board.

A life is one power-on. Discharges and charges follow each other, joined where their SOC is equal,
so the voltage steps a little at a join. The first cycle is not scored.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Literal

import numpy as np
import pandas as pd

from cellgauge.dataset.cell import Cell
from cellgauge.dataset.runs import SOC, SPLIT, TRAIN, Run, assumed_temperature_c, column
from cellgauge.dataset.scenarios import Case
from cellgauge.logs import table as col
from cellgauge.support.arrays import Floats

# Columns of a life: the cycle's number, whether it is charging, and the true capacity over a new
# cell's. Like the label, no estimator is given them.
CYCLE, CHARGING, HEALTH = "cycle", "charging", "true_health_percent"
STEP_S = "step_s"
# Of an old cell: the label on the basis that is not the study's.
OTHER_SOC = "other_soc_percent"

# A smaller turn of the SOC is braking or a pulse, and not the end of a discharge.
TURN_PERCENT = 15.0
# A leg must come this near to full, and reach this far down, to take part in a life.
NEARLY_FULL_PERCENT, DEEP_PERCENT = 97.0, 55.0
SHALLOW_PERCENT = (40.0, 70.0)
MILD_C = 18.0
OFF_S = 4 * 3600.0
SPARSE_S = 60.0
TRICKLE_C_RATE, TRICKLE_S = 1 / 200, 600.0
# Of the top voltage, at the load's peaks: 150 mV on lithium-ion.
WIRES_SHARE = 0.036
ADC_ERROR, SHUNT_ERROR, OFFSET_C_RATE, THERMISTOR_ERROR_C = 0.01, 0.03, 0.01, 8.0
OLD_HEALTH = 0.8
# Of the top voltage: 5 mV on lithium-ion, taken as what two cells of one type may differ by.
SIBLING_SHARE = 0.0012

Lives = Mapping[str, Callable[["Splicer"], Iterable[pd.DataFrame]]]


@dataclass(frozen=True)
class Legs:
    """Stretches of labelled runs, in which the SOC falls from full or rises to it."""

    discharges: tuple[pd.DataFrame, ...]
    charges: tuple[pd.DataFrame, ...]

    @classmethod
    def of(cls, runs: Iterable[Run], *splits: int) -> Legs:
        """Characterisation tests give none."""
        used = (run for run in runs if run.role not in ("ocv", "pulse", "capacity"))
        legs = [leg for run in used for leg in _legs(run.table, splits)]
        falls = [leg[SOC].iloc[0] > leg[SOC].iloc[-1] for leg in legs]
        return cls(
            tuple(leg for leg, down in zip(legs, falls, strict=True) if down),
            tuple(leg for leg, down in zip(legs, falls, strict=True) if not down),
        )

    def mild(self) -> Legs:
        """Those at room temperature or above, where there are any."""

        def some(legs: Sequence[pd.DataFrame]) -> tuple[pd.DataFrame, ...]:
            cold = (column(leg, col.SURFACE_TEMPERATURE).min() < MILD_C for leg in legs)
            return tuple([leg for leg, out in zip(legs, cold, strict=True) if not out] or legs)

        return Legs(some(self.discharges), some(self.charges))

    def as_means(self, period_s: float) -> Legs:
        both = self.discharges, self.charges
        return Legs(*(tuple(_sparse(leg, period_s) for leg in legs) for legs in both))


def _legs(table: pd.DataFrame, splits: Sequence[int]) -> Iterator[pd.DataFrame]:
    names = [col.CURRENT, col.SURFACE_TEMPERATURE, *voltage_columns(table), SOC]
    # A life has one thermistor, though its runs may each have another.
    if not col.has_values(table, col.SURFACE_TEMPERATURE):
        table = table.assign(**{col.SURFACE_TEMPERATURE: column(table, col.AMBIENT_TEMPERATURE)})
    steps_s = table[col.TIME].diff().fillna(1.0)
    known = table[SOC].notna() & table[SPLIT].isin(splits)
    for _, rows in table[known].groupby((~known).cumsum()[known]):
        for first, last in pairwise(_turns(column(rows, SOC))):
            leg = rows.iloc[first + (first > 0) : last + 1].filter(names)
            if leg[SOC].max() > NEARLY_FULL_PERCENT and leg[SOC].min() < DEEP_PERCENT:
                yield leg.assign(**{STEP_S: steps_s})


def _turns(soc_percent: Floats) -> list[int]:
    """The first row, and each row at which the SOC has gone furthest before it turns."""
    turns, start = [0], 0
    while True:
        ahead = soc_percent[start:]
        moved = np.flatnonzero(np.abs(ahead - ahead[0]) > TURN_PERCENT)
        if not moved.size:
            return turns
        progress = ahead * np.sign(ahead[moved[0]] - ahead[0])
        back = np.maximum.accumulate(progress) - progress > TURN_PERCENT
        start += int(np.argmax(progress[: np.argmax(np.append(back, True))]))
        turns.append(start)


@dataclass(frozen=True)
class Splicer:
    """Makes each of LIVES. Without measured charges, the device is off whenever it charges."""

    legs: Legs
    cell: Cell
    soc_basis: Literal["rated", "present"]
    cycles: int = 12
    first_leg: int = 0

    def cases(self, life: str, among: Lives | None = None) -> list[Case]:
        """Empty where there is no discharge to splice."""
        tables = (among or LIVES)[life](self) if self.legs.discharges else ()
        return [Case(f"the life `{life}`", _timed(table)) for table in tables]

    @cached_property
    def plain(self) -> pd.DataFrame:
        return self.spliced(self.legs.mild(), self.cycles)

    @cached_property
    def wires_ohm(self) -> float:
        peak_a = self.plain[col.CURRENT].abs().quantile(0.99)
        return float(WIRES_SHARE * self.cell.voltage_max_v / peak_a)

    def spliced(
        self, legs: Legs, cycles: int, low_percent: float = 0.0, high_percent: float = np.inf
    ) -> pd.DataFrame:
        parts = []
        for cycle in range(cycles):
            down, up = (
                own[(self.first_leg + cycle) % len(own)] if own else None
                for own in (legs.discharges, legs.charges)
            )
            assert down is not None
            bottom = max(low_percent, *(leg[SOC].min() for leg in (down, up) if leg is not None))
            first, last = (np.argmax(down[SOC] <= end) for end in (high_percent, bottom))
            parts.append(down.iloc[first : last + 1].assign(**{CYCLE: cycle, CHARGING: False}))
            if up is not None:
                up = up[up[SOC].between(bottom, high_percent)]
                parts.append(up.assign(**{CYCLE: cycle, CHARGING: True}))
        life = pd.concat(parts, ignore_index=True).assign(**{HEALTH: 100.0})
        return life if legs.charges else _unplugged(life)

    def aged(self, life: pd.DataFrame, wear: float | pd.Series) -> pd.DataFrame:
        """At a wear of 1 the cell has faded to OLD_HEALTH, and its resistance has grown."""
        return _behind(self.faded(life, 1 - (1 - OLD_HEALTH) * wear), wear * self.wires_ohm / 2)

    def faded(self, life: pd.DataFrame, health: float | pd.Series) -> pd.DataFrame:
        """The same voltages come with that share of the current."""
        rated = 100 - (100 - life[SOC]) * health
        changed = {col.CURRENT: life[col.CURRENT] * health, HEALTH: 100 * health}
        labels = (rated, life[SOC]) if self.soc_basis == "rated" else (life[SOC], rated)
        return life.assign(**changed, **{SOC: labels[0], OTHER_SOC: labels[1]})


def trickle(
    runs: Iterable[Run],
    charges: tuple[pd.DataFrame, ...],
    cell: Cell,
    soc_basis: Literal["rated", "present"],
) -> list[Case]:
    """The slow test nearest 25 °C, slowed further, with an offset of a fifth of that load.

    It is no life to report, since the slow test is a training run.
    """
    tests = sorted(
        (run for run in runs if run.role == "ocv"),
        key=lambda run: abs(assumed_temperature_c(run) - 25),
    )
    load_a = TRICKLE_C_RATE * cell.capacity_ah
    for leg in Legs.of((replace(run, role="train") for run in tests), TRAIN).discharges:
        loaded = leg[leg[col.CURRENT] < -load_a]
        if len(loaded) and loaded[SOC].min() < DEEP_PERCENT:
            slower = -loaded[col.CURRENT].median() / load_a
            slowed = {STEP_S: loaded[STEP_S] * slower, col.CURRENT: loaded[col.CURRENT] / slower}
            means = _sparse(loaded.assign(**slowed), TRICKLE_S)
            life = Splicer(Legs((means,), charges), cell, soc_basis, 3).plain
            currents_a = (life[col.CURRENT] + sign * load_a / 5 for sign in (1, -1))
            return [
                Case("the life `trickle`", _timed(life.assign(**{col.CURRENT: a})))
                for a in currents_a
            ]
    return []


def _timed(life: pd.DataFrame) -> pd.DataFrame:
    labels = life.filter([SOC, OTHER_SOC]).where(life[CYCLE] > 0, axis=0)
    timed = life.assign(**labels, **{col.TIME: life[STEP_S].cumsum()})
    return timed.drop(columns=STEP_S).reset_index(drop=True)


def _unplugged(life: pd.DataFrame) -> pd.DataFrame:
    on = life[~life[CHARGING]]
    return on.assign(**{STEP_S: on[STEP_S].mask(on[CYCLE].diff() > 0, OFF_S)})


def _sparse(life: pd.DataFrame, period_s: float = SPARSE_S) -> pd.DataFrame:
    period, names = np.ceil(life[STEP_S].cumsum() / period_s), [*voltage_columns(life), col.CURRENT]
    steps_s = life[STEP_S].groupby(period).sum()
    sums = life[names].mul(life[STEP_S], axis=0).groupby(period).sum()
    return life.groupby(period).last().assign(**sums.div(steps_s, axis=0), **{STEP_S: steps_s})


def voltage_columns(life: pd.DataFrame) -> list[str]:
    return [col.VOLTAGE, *col.cell_voltage_columns(life)]


def _behind(life: pd.DataFrame, ohms: float | pd.Series) -> pd.DataFrame:
    drop_v, cells = ohms * life[col.CURRENT], col.cell_voltage_columns(life)
    shares = {col.VOLTAGE: 1, **dict.fromkeys(cells, 1 / max(len(cells), 1))}
    return life.assign(**{name: life[name] + share * drop_v for name, share in shares.items()})


def _adc(splicer: Splicer) -> Iterator[pd.DataFrame]:
    life = splicer.plain
    return (life.assign(**life[voltage_columns(life)] * (1 + sign * ADC_ERROR)) for sign in (1, -1))


def _sensors(splicer: Splicer) -> Iterator[pd.DataFrame]:
    life, offset_a = splicer.plain, OFFSET_C_RATE * splicer.cell.capacity_ah
    for sign in (1, -1):
        current_a = life[col.CURRENT] * (1 + sign * SHUNT_ERROR) + sign * offset_a
        warmer = life[[col.SURFACE_TEMPERATURE]] + sign * THERMISTOR_ERROR_C
        yield life.assign(**warmer, **{col.CURRENT: current_a})


def _sibling(splicer: Splicer) -> Iterator[pd.DataFrame]:
    life = splicer.plain
    wave = SIBLING_SHARE * np.sin(2 * np.pi * life[SOC] / 100)
    return (
        life.assign(**life[voltage_columns(life)].mul(1 + sign * wave, axis=0)) for sign in (1, -1)
    )


def _seasons(splicer: Splicer) -> list[pd.DataFrame]:
    discharges, charges = splicer.legs.discharges, splicer.legs.charges
    order = np.random.default_rng(0).permutation(len(discharges))
    shuffled = Legs(tuple(discharges[index] for index in order), charges)
    return [splicer.spliced(shuffled, 2 * splicer.cycles)]


def _shallow(splicer: Splicer) -> list[pd.DataFrame]:
    return [splicer.spliced(splicer.legs.mild(), 3 * splicer.cycles, *SHALLOW_PERCENT)]


def _ageing(splicer: Splicer) -> list[pd.DataFrame]:
    life = replace(splicer, cycles=3 * splicer.cycles).plain
    return [splicer.aged(life, life[CYCLE] / life[CYCLE].max())]


def _swapped(splicer: Splicer) -> list[pd.DataFrame]:
    life, half = splicer.plain, splicer.cycles // 2
    # The old battery goes out empty, and the new one comes in full.
    life = life[~(life[CHARGING] & (life[CYCLE] == half - 1))]
    is_new = life[CYCLE] >= half
    life = life.assign(**{STEP_S: life[STEP_S].mask(is_new.astype(int).diff() > 0, OFF_S)})
    return [splicer.aged(life, 1.0 - is_new)]


LIVES: Lives = {
    "plain": lambda splicer: [splicer.plain],
    "seasons": _seasons,
    "shallow": _shallow,
    "unplugged": lambda splicer: [_unplugged(splicer.plain)],
    "sparse": lambda splicer: [_sparse(splicer.plain)],
    "wires": lambda splicer: [_behind(splicer.plain, splicer.wires_ohm)],
    "adc": _adc,
    "sensors": _sensors,
    "sibling": _sibling,
    "ageing": _ageing,
    "used": lambda splicer: [splicer.aged(splicer.plain, 1.0)],
    "swapped": _swapped,
}
