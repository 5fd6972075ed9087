"""Cut logs into discharges, each with the charge that follows it, as means over some seconds."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd

from cellgauge.dataset.runs import column
from cellgauge.estimators.core.samples import MAX_GAP_S, column_for
from cellgauge.estimators.readout.windows import UPDATE_S
from cellgauge.estimators.voltage_model import voltage_net
from cellgauge.estimators.voltage_model.voltage_net import (
    CURRENT,
    FLATTENED,
    HYSTERESIS,
    ROOM_C,
    TERMS,
    flattened,
)
from cellgauge.logs import table as col
from cellgauge.support.arrays import Floats

# A row ends when it has moved this many points, or has lasted this long.
ROW_PERCENT, LONGEST_ROW_S = 0.1, 120.0
# A charge of so many points ends a discharge. A smaller discharge tells nothing.
RECHARGE_PERCENT, LEAST_PERCENT = 50.0, 3.0


@dataclass(frozen=True)
class Discharge:
    """Of one cell of the series, in rated C rates. The first row is a single sample."""

    name: str
    time_s: Floats
    voltage_v: Floats
    temperature_c: Floats
    c_rate: Floats
    flattened: Floats
    is_full: bool = False
    """At its start."""

    @cached_property
    def moved_percent(self) -> Floats:
        return np.cumsum(self.c_rate * np.diff(self.time_s, prepend=self.time_s[0])) / 36

    @property
    def last_row(self) -> int:
        """Under load, at its deepest."""
        near = self.moved_percent < self.moved_percent.min() + ROW_PERCENT
        return int(np.argmin(np.where(near, self.voltage_v, np.inf)))

    @property
    def taken_percent(self) -> float:
        return float(-self.moved_percent[self.last_row])

    @cached_property
    def terms(self) -> Floats:
        """After a rest that followed a charge."""
        terms, now = np.zeros((len(self.time_s), TERMS)), np.zeros(TERMS)
        now[HYSTERESIS] = 1.0
        for row, step_s in enumerate(np.diff(self.time_s, prepend=self.time_s[0])):
            # In the filter's steps, since its lags depend a little on them.
            parts = max(round(step_s / UPDATE_S), 1)
            for _ in range(parts):
                moved = self.c_rate[row] * step_s / parts / 36
                voltage_net.follow_current(now, self.c_rate[row], step_s / parts, moved)
            terms[row] = now
        terms[:, CURRENT], terms[:, FLATTENED] = self.c_rate, self.flattened
        return terms

    def table(self, capacity_ah: float, series: int) -> pd.DataFrame:
        readings = series * self.voltage_v, capacity_ah * self.c_rate, self.temperature_c
        names = col.TIME, col.VOLTAGE, col.CURRENT, col.SURFACE_TEMPERATURE
        return pd.DataFrame(dict(zip(names, (self.time_s, *readings), strict=True)))

    def under(self, c_rate: Floats) -> Discharge:
        return replace(self, c_rate=c_rate, flattened=flattened(c_rate))


def discharges_of(
    name: str, log: pd.DataFrame, capacity_ah: float, series: int
) -> Iterator[Discharge]:
    """`log` has a time, a voltage and a current in each row."""
    time_s = np.maximum.accumulate(column(log, col.TIME))
    c_rate, step_s = column(log, col.CURRENT) / capacity_ah, np.diff(time_s, prepend=time_s[:1])
    temperature_c = pd.Series(column(log, column_for(log, "temperature_c") or ""))
    temperature_c = temperature_c.ffill().bfill().fillna(ROOM_C).to_numpy()
    readings = np.c_[column(log, col.VOLTAGE) / series, temperature_c, c_rate, flattened(c_rate)]
    gaps = np.flatnonzero(step_s > MAX_GAP_S)
    for first, stop in pairwise([0, *gaps, len(log)]):
        moved = np.cumsum(np.append(0, (c_rate * step_s)[first + 1 : stop])) / 36
        for start, end in pairwise([0, *_recharged(moved), stop - first]):
            rows = slice(first + start, first + end)
            if end > start and moved[start] - moved[start:end].min() >= LEAST_PERCENT:
                yield _in_rows(name, time_s[rows], readings[rows])


def _recharged(moved_percent: Floats) -> Iterator[int]:
    """The last row before each discharge that follows a charge."""
    start = 0
    while True:
        ahead = moved_percent[start:]
        risen = ahead - np.minimum.accumulate(ahead) >= RECHARGE_PERCENT
        # A log may open with a small charge, such as the last of a taper.
        risen |= (ahead > ahead[0]) & (np.minimum.accumulate(ahead) > -LEAST_PERCENT) & (start == 0)
        if not risen.any():
            return
        after = ahead[np.argmax(risen) :]
        fallen = np.maximum.accumulate(after) - after >= LEAST_PERCENT
        if not fallen.any():
            return
        top = after[: np.argmax(fallen)]
        start += int(np.argmax(risen) + len(top) - 1 - np.argmax(top[::-1]))
        yield start


def _in_rows(name: str, time_s: Floats, readings: Floats) -> Discharge:
    step_s = np.diff(time_s, prepend=time_s[0])
    gross_percent = np.cumsum(np.abs(readings[:, 2]) * step_s) / 36
    # Rests and slow loads would otherwise fill most rows. A change of load begins a new one.
    changed = np.cumsum(np.abs(np.diff(readings[:, 3], prepend=readings[0, 3])))
    progress = (gross_percent + changed) // ROW_PERCENT + (time_s - time_s[0]) // LONGEST_ROW_S
    ticks = np.flatnonzero(np.diff(np.ceil((time_s - time_s[0]) / UPDATE_S), append=np.inf))
    ahead = progress[np.append(ticks[1:], ticks[-1])]
    ends = np.unique([0, *ticks[ahead > progress[ticks]], len(time_s) - 1])
    firsts, weight = np.append(0, ends[:-1] + 1), step_s[:, None].clip(min=1e-6)
    means = np.add.reduceat(readings * weight, firsts) / np.add.reduceat(weight, firsts)
    return Discharge(name, time_s[ends], *means.T)
