"""Minutes left against the voltage at a test load: the tables, and reading them."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from cellgauge.estimators.core.kernel import clamp, table
from cellgauge.estimators.core.samples import MAX_READING, between_steps
from cellgauge.schema import Record
from cellgauge.support.arrays import Floats
from cellgauge.support.jit import jit

# All their segments can still be indexed by a 16-bit int.
MOST_LOADS, MOST_SEGMENTS = 256, 64
# Closer voltages than this could be the same float32.
LEAST_SEGMENT_V = 1e-4
# Below the last digit of a fitted table, and safe to divide by.
LEAST_SEGMENT_MINUTES = 1e-7

Voltage = Annotated[float, Field(gt=0, le=MAX_READING)]
Minutes = Annotated[float, Field(ge=0, le=1e5)]
Slope = Annotated[float, Field(ge=1e-6, le=1e3)]


class LoadTable(Record):
    """The ends of the segments, from full to cut-off. Without slopes, lines join them."""

    load_a: float = Field(ge=1e-6, le=2000)
    """The discharge current, as a positive number."""
    voltage_v: tuple[Voltage, ...] = Field(min_length=2, max_length=MOST_SEGMENTS + 1)
    """The ends of the segments, falling from full to cut-off."""
    minutes_left: tuple[Minutes, ...]
    """At each of those voltages."""
    slope_v_per_min: tuple[Slope, ...] | None = None
    """Of the segments. If not given, lines join the points."""

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        segments = len(self.voltage_v) - 1
        if len(self.minutes_left) != segments + 1:
            raise ValueError(f"`minutes_left` needs {segments + 1} numbers, one for each voltage.")
        if self.slope_v_per_min is not None and len(self.slope_v_per_min) != segments:
            raise ValueError(f"`slope_v_per_min` needs {segments} numbers, one for each segment.")
        if max(np.diff(self.voltage_v)) > -LEAST_SEGMENT_V:
            raise ValueError("`voltage_v` must fall, from full to cut-off.")
        if max(np.diff(self.minutes_left)) > -LEAST_SEGMENT_MINUTES or self.minutes_left[-1]:
            raise ValueError("`minutes_left` must fall, and end with 0 at the cut-off.")
        return self

    def shares_per_v(self) -> Floats:
        """1 / K of each segment, over the full time; then zero, for below the cut-off."""
        slopes = self.slope_v_per_min or np.diff(self.voltage_v) / np.diff(self.minutes_left)
        return table(np.append(1 / np.asarray(slopes), 0.0) / self.minutes_left[0])


class Tables(NamedTuple):
    """A value per test load, lightest first; the last three arrays hold all their segments."""

    size: int
    load_a: Floats
    least_a: Floats
    most_a: Floats
    nearest_below_a: Floats
    full_minutes: Floats
    first_segment: Floats
    top_v: Floats
    top_share: Floats
    share_per_v: Floats


def flattened(tables: Sequence[LoadTable], load_tolerance: float) -> Tables:
    def thresholds(currents_a: Sequence[float]) -> Floats:
        return table([between_steps(current_a, "current_a") for current_a in currents_a])

    loads_a = [one.load_a for one in tables]
    return Tables(
        len(tables),
        table(loads_a),
        thresholds([load_a * (1 - load_tolerance) for load_a in loads_a]),
        thresholds([load_a * (1 + load_tolerance) for load_a in loads_a]),
        thresholds([(lighter + heavier) / 2 for lighter, heavier in pairwise(loads_a)]),
        table([one.minutes_left[0] for one in tables]),
        table(np.cumsum([0, *(len(one.voltage_v) for one in tables)])),
        # On whole µV: at 12 V a float32 has no room between two readings, but can equal one.
        table([round(top_v, 6) for one in tables for top_v in one.voltage_v]),
        table([left / one.minutes_left[0] for one in tables for left in one.minutes_left]),
        np.concatenate([one.shares_per_v() for one in tables]),
    )


@jit
def nearest_load(tables: Tables, drawn_a: float) -> int:
    load = 0
    while load < tables.size - 1 and drawn_a > tables.nearest_below_a[load]:
        load += 1
    return load


@jit
def share_left(tables: Tables, load: int, voltage_v: float) -> float:
    """The paper's T = t_top − (u_top − u) / K, over the full time."""
    segment, last = int(tables.first_segment[load]), int(tables.first_segment[load + 1]) - 1
    while segment < last and voltage_v <= tables.top_v[segment + 1]:
        segment += 1
    below_top_v = tables.top_v[segment] - voltage_v
    return clamp(tables.top_share[segment] - below_top_v * tables.share_per_v[segment], 0.0, 1.0)
