"""A network's inputs: readings and their moving averages, at any time step.

Training and prediction both get them from `update`, so the two cannot drift apart.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import AfterValidator, Field

from cellgauge.arrays import Floats
from cellgauge.dataset.pearson import Selection
from cellgauge.errors import suggestion
from cellgauge.estimators.kernel import rise, table
from cellgauge.estimators.samples import SENSORS, Sample, Samples, Sensor
from cellgauge.jit import jit
from cellgauge.schema import Record

FEEDER = "feeder_soc_percent"
SOURCES = (*SENSORS, FEEDER)
CURRENT_SOURCE = SOURCES.index("current_a")
LAGS = len(SOURCES)
# Keeps the inputs of a step within a small stack; cg_tanh_net.h has the same number.
MAX_INPUTS = 16

_NAME = re.compile(rf"({'|'.join(SOURCES)})(?:_avg_([1-9][0-9]{{0,6}})s)?")


def parse_name(name: str) -> tuple[str, float]:
    """The source and the time constant in seconds, which is zero for a plain reading."""
    if not (found := _NAME.fullmatch(name)):
        hint = suggestion(name, [*SOURCES, *(f"{source}_avg_60s" for source in SENSORS)])
        raise ValueError(f"`{name}` is not an input. {hint}")
    return found[1], float(found[2] or 0)


def _check_names(names: tuple[str, ...]) -> tuple[str, ...]:
    for name in names:
        parse_name(name)
        if names.count(name) > 1:
            raise ValueError(f"`{name}` is listed twice.")
    return names


InputNames = Annotated[
    tuple[str, ...], Field(min_length=1, max_length=MAX_INPUTS), AfterValidator(_check_names)
]


class Features(Record):
    """`features` in params.yaml."""

    candidates: InputNames = SENSORS
    """What Pearson selection chooses from. Those that a training run lacks are left out."""
    selection: Selection = Selection()


def sensors_of(names: Iterable[str]) -> set[Sensor]:
    sources = {parse_name(name)[0] for name in names}
    return {sensor for sensor in SENSORS if sensor in sources}


def needs_feeder(names: Iterable[str]) -> bool:
    return any(parse_name(name)[0] == FEEDER for name in names)


class Averages(NamedTuple):
    """The state is each source's latest value, then how far each input lags behind its source.

    A lag is small, so float32 still resolves it where an average of 3.7 V would stop moving.
    """

    size: int
    sources: Floats
    time_constants_s: Floats

    @classmethod
    def of(cls, names: Sequence[str]) -> Averages:
        sources, time_constants_s = zip(*map(parse_name, names), strict=True)
        return cls(len(names), table([SOURCES.index(s) for s in sources]), table(time_constants_s))

    def state_size(self) -> int:
        return LAGS + self.size


@jit
def update(averages: Averages, state: Floats, sample: Sample, first: bool) -> None:
    """An average starts at its first reading, and then follows 1 − exp(−Δt / τ) of the way."""
    latest = (sample.voltage_v, sample.current_a, sample.temperature_c, sample.feeder_soc_percent)
    for index in range(averages.size):
        source, time_constant_s = int(averages.sources[index]), averages.time_constants_s[index]
        lag = 0.0
        if time_constant_s > 0 and not first:
            lag = state[LAGS + index] + (latest[source] - state[source])
            # Across a gap the average follows the rest, and so falls behind the reading.
            goal = sample.current_a - sample.mean_current_a if source == CURRENT_SOURCE else 0.0
            lag += rise(sample.elapsed_s / time_constant_s) * (goal - lag)
        state[LAGS + index] = lag
    for source in range(LAGS):
        state[source] = latest[source]


@jit
def value(averages: Averages, state: Floats, index: int) -> float:
    return float(state[int(averages.sources[index])] - state[LAGS + index])


@jit
def _fill(averages: Averages, state: Floats, samples: Samples, inputs: Floats) -> None:
    for row in range(len(samples)):
        update(averages, state, samples[row], row == 0)
        for index in range(averages.size):
            inputs[row, index] = value(averages, state, index)


def inputs_of(names: Sequence[str], samples: Samples) -> Floats:
    """The named inputs along one run, shape (samples, names)."""
    averages, inputs = Averages.of(names), np.empty((len(samples), len(names)))
    _fill(averages, np.zeros(averages.state_size()), samples, inputs)
    return inputs
