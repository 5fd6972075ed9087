"""Means of voltage and current between updates, and their slower averages."""

from __future__ import annotations

from cellgauge.arrays import Floats
from cellgauge.estimators.fusion.slots import (
    AGE_S,
    AMPS,
    COUNTED_S,
    KEEP,
    MOVED,
    QUIET,
    STARTED,
    TICK_MS,
    VOLTS,
)
from cellgauge.estimators.samples import Sample
from cellgauge.jit import jit

# The network and the filter run this often. Errors last minutes, so more would add nothing.
TICK_S = 10.0
TIME_CONSTANTS_S = (60.0, 400.0, 2000.0)
# Past this, the time since power-on no longer matters.
OLDEST_S = 20_000.0
# Within what a 32-bit integer holds.
LONGEST_MS = 2e9
# Offsets drift, so what the first reading told of them fades in about three days.
QUIET_MS = 2.0**28


@jit
def gather(state: Floats, sample: Sample, keep: float, moved: float) -> float:
    """Add a sample whose SOC is `keep` · the last + `moved`. Returns its share of the means."""
    elapsed_ms = round(min(1000 * sample.elapsed_s, LONGEST_MS)) if state[STARTED] else 0
    state[TICK_MS] += elapsed_ms
    state[COUNTED_S] += sample.counted_s if state[STARTED] else 0.0
    state[KEEP], state[MOVED] = keep * state[KEEP], keep * state[MOVED] + moved
    return float(elapsed_ms / state[TICK_MS]) if state[TICK_MS] > 0 else 1.0


@jit
def is_due(state: Floats) -> bool:
    return bool(state[TICK_MS] >= 1000 * TICK_S or not state[STARTED])


@jit
def share_of(tick_s: float, age_s: float, time_constant_s: float) -> float:
    """An average is the plain mean until it is as old as its time constant."""
    return tick_s / (min(age_s, time_constant_s) + tick_s) if tick_s > 0 else 1.0


@jit
def follow(state: Floats, first: int) -> None:
    """Move the averages behind the mean at `first` towards it."""
    for index, time_constant_s in enumerate(TIME_CONSTANTS_S):
        share = share_of(state[TICK_MS] / 1000, state[AGE_S], time_constant_s)
        state[first + 1 + index] += share * (state[first] - state[first + 1 + index])


@jit
def average(state: Floats) -> None:
    follow(state, VOLTS)
    follow(state, AMPS)
    state[AGE_S] = min(state[AGE_S] + state[TICK_MS] / 1000, OLDEST_S)


@jit
def maturity(state: Floats, half_s: float) -> float:
    """From 0 at power-on towards 1, which tells the network how much its averages know."""
    return float(state[AGE_S] / (state[AGE_S] + half_s))


@jit
def restart(state: Floats) -> None:
    state[STARTED] = state[KEEP] = 1.0
    state[QUIET] = max(state[QUIET] - state[TICK_MS] / QUIET_MS, 0.0)
    state[TICK_MS] = state[COUNTED_S] = state[MOVED] = 0.0
