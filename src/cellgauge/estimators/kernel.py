"""What every estimator shares with its twin in C: constants, a flat state, and a step.

The state is an array of floats that starts as zeros. Its first two slots mean the same for all
kinds, and further outputs follow them, so that starting, setting and reading a gauge are written
once.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cellgauge.arrays import Floats
from cellgauge.estimators.samples import Samples
from cellgauge.jit import jit

STAGE, SOC = 0, 1
# The values of state[STAGE]. GIVEN: the SOC was set, and no sample has come since.
FRESH, GIVEN, RUNNING = 0.0, 1.0, 2.0


@dataclass(frozen=True)
class Output:
    """A slot of the state that users read: a column in Python, a function in C."""

    column: str
    c_function: str
    c_steps_per_unit: float
    meaning: str
    tolerance: float = 0.02
    """The most by which an export may differ from Python."""
    relative: float = 0.0
    """And this share of the value on top."""
    stray_share: float = 0.0
    """The share of the samples on which it may differ by more."""
    may_be_absent: bool = False
    """The state and the C then hold −1, and `predict` gives NaN."""


SOC_OUTPUT = Output("soc_percent", "soc_centipercent", 100, "The raw SOC, 0 to 10000.")


@dataclass(frozen=True)
class Kernel:
    """`runtime` names the C twin: cg_<runtime>.h defines cg_<runtime> and cg_<runtime>_step.

    `constants` is a NamedTuple of numbers, flat float arrays and further such tuples, with the
    fields of that C struct.
    """

    runtime: str
    constants: Any
    state_size: int
    run: Callable[[Any, Floats, Samples, Floats], None]
    outputs: tuple[Output, ...] = (SOC_OUTPUT,)

    def start(self, initial_soc_percent: float | None = None) -> Floats:
        state = np.zeros(self.state_size)
        if initial_soc_percent is not None:
            state[STAGE], state[SOC] = GIVEN, initial_soc_percent
        return state

    def trace(self, samples: Samples, initial_soc_percent: float | None = None) -> Floats:
        """The outputs after each sample, shape (samples, outputs)."""
        trace = np.empty((len(samples), len(self.outputs)))
        self.run(self.constants, self.start(initial_soc_percent), samples, trace)
        return trace


def table(values: object) -> Floats:
    """Numbers as a kernel takes them: flat, row by row."""
    return np.array(values, dtype=float).ravel()


@jit
def record(state: Floats, outputs: Floats) -> None:
    for index in range(len(outputs)):
        outputs[index] = state[SOC + index]


@jit
def clamp(value: float, low: float, high: float) -> float:
    """NaN gives `low`."""
    return (value if value < high else high) if value > low else low


@jit
def rise(time_constants: float) -> float:
    """The share of a step that a first-order lag has followed: 1 − exp(−x)."""
    return -math.expm1(-time_constants)


@jit
def accumulate(state: Floats, slot: int, lost_slot: int, change: float) -> None:
    """Add by Kahan's method, so that float32 keeps changes far below its last digit."""
    change += state[lost_slot]
    total = state[slot] + change
    state[lost_slot] = change - (total - state[slot])
    state[slot] = total


@jit
def accumulate_within(state: Floats, slot: int, lost_slot: int, change: float, most: float) -> None:
    """As `accumulate`, and held between zero and `most`."""
    accumulate(state, slot, lost_slot, change)
    if not 0 <= state[slot] <= most:
        state[slot], state[lost_slot] = clamp(state[slot], 0.0, most), 0.0


@jit
def move_soc(state: Floats, lost_slot: int, change_percent: float) -> None:
    accumulate_within(state, SOC, lost_slot, change_percent, 100.0)
