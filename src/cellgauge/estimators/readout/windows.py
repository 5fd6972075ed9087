"""Means of voltage and current between updates, and their slower averages."""

from __future__ import annotations

from cellgauge.estimators.core.kernel import approach, share_in
from cellgauge.estimators.core.state import State
from cellgauge.support.arrays import Floats
from cellgauge.support.jit import part

# The network and the filter run this often. Errors last minutes, so more would add nothing.
UPDATE_S = 10.0
TIME_CONSTANTS_S = (60.0, 400.0, 2000.0)
# The places in a slot of means: that since the last update, and an average per time constant.
OVER_10_S, OVER_60_S, OVER_400_S, OVER_2000_S, WINDOWS = range(5)
# Past this, the time since power-on no longer matters.
OLDEST_S = 20_000.0
# Within what a 32-bit integer holds.
LONGEST_MS = 2e9


@part
def has_started(state: State) -> bool:
    return bool(state.has_started != 0)


@part
def add_time(state: State, elapsed_s: float, counted_s: float) -> float:
    """Of a sample. Returns its share of the means."""
    elapsed_ms = round(min(1000 * elapsed_s, LONGEST_MS)) * state.has_started
    state.since_update_ms += elapsed_ms
    state.counted_s += counted_s * state.has_started
    return float(elapsed_ms / state.since_update_ms) if state.since_update_ms > 0 else 1.0


@part
def is_due(state: State) -> bool:
    return bool(state.since_update_ms >= 1000 * UPDATE_S or not has_started(state))


@part
def share_of(tick_s: float, age_s: float, time_constant_s: float) -> float:
    """An average is the plain mean until it is as old as its time constant."""
    return share_in(tick_s, min(age_s, time_constant_s)) if tick_s > 0 else 1.0


@part
def follow_mean(state: State, means: Floats) -> None:
    """Move the slower of `means` towards the first."""
    for window in range(OVER_60_S, WINDOWS):
        share = share_of(state.since_update_ms / 1000, state.uptime_s, TIME_CONSTANTS_S[window - 1])
        means[window] = approach(means[window], means[OVER_10_S], share)


@part
def update_averages(state: State) -> None:
    follow_mean(state, state.mean_v)
    follow_mean(state, state.mean_a)
    state.uptime_s = min(state.uptime_s + state.since_update_ms / 1000, OLDEST_S)


@part
def maturity(state: State, half_s: float) -> float:
    """From 0 at power-on towards 1, which tells a network how much its averages know."""
    return share_in(state.uptime_s, half_s)


@part
def restart_window(state: State) -> None:
    state.has_started = 1.0
    state.since_update_ms = 0.0
    state.counted_s = 0.0
