"""A network's inputs: readings and their moving averages, at any time step.

Training and prediction both get them from `update`, so the two cannot drift apart.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cellgauge.estimators.core.features import SOURCES, parse_name
from cellgauge.estimators.core.kernel import rise, table
from cellgauge.estimators.core.samples import Sample, Samples
from cellgauge.estimators.core.state import Slot, State, StateTable, float_state
from cellgauge.support.arrays import Floats
from cellgauge.support.jit import jit

CURRENT_SOURCE = SOURCES.index("current_a")


class Averages(NamedTuple):
    size: int
    sources: Floats
    time_constants_s: Floats

    @classmethod
    def of(cls, names: Sequence[str]) -> Averages:
        sources, time_constants_s = zip(*map(parse_name, names), strict=True)
        return cls(len(names), table([SOURCES.index(s) for s in sources]), table(time_constants_s))

    def state(self) -> StateTable:
        # A lag is small, so float32 still resolves it where an average of 3.7 V would stop moving.
        return float_state(
            "network",
            Slot("has_started", "", "1 after a sample, which setting the SOC does not undo"),
            Slot("latest", "V, A, degC, %", "each source's latest value", count=len(SOURCES)),
            Slot("lags", "", "how far each input is behind its source", count=self.size),
        )


@jit
def update(averages: Averages, state: State, sample: Sample) -> None:
    """An average starts at its first reading, and then follows 1 − exp(−Δt / τ) of the way."""
    latest = (sample.voltage_v, sample.current_a, sample.temperature_c, sample.feeder_soc_percent)
    for index in range(averages.size):
        source, time_constant_s = int(averages.sources[index]), averages.time_constants_s[index]
        lag = 0.0
        if time_constant_s > 0 and state.has_started:
            lag = state.lags[index] + (latest[source] - state.latest[source])
            # Across a gap the average follows the rest, and so falls behind the reading.
            goal = sample.current_a - sample.mean_current_a if source == CURRENT_SOURCE else 0.0
            lag += rise(sample.elapsed_s / time_constant_s) * (goal - lag)
        state.lags[index] = lag
    for source in range(len(latest)):
        state.latest[source] = latest[source]
    state.has_started = 1.0


@jit
def value(averages: Averages, state: State, index: int) -> float:
    return float(state.latest[int(averages.sources[index])] - state.lags[index])


@jit
def _fill(averages: Averages, state: State, samples: Samples, inputs: Floats) -> None:
    for row in range(len(samples)):
        update(averages, state, samples[row])
        for index in range(averages.size):
            inputs[row, index] = value(averages, state, index)


def inputs_of(names: Sequence[str], samples: Samples) -> Floats:
    """The named inputs along one run, shape (samples, names)."""
    averages, inputs = Averages.of(names), np.empty((len(samples), len(names)))
    _fill(averages, averages.state().fresh(), samples, inputs)
    return inputs
