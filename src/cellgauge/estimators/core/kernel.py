"""What every estimator has, in Python and in C: constants, a state table, and a step."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import Annotated, Any

import numpy as np

from cellgauge.estimators.core.samples import Samples
from cellgauge.estimators.core.state import GIVEN, State, StateTable
from cellgauge.support.arrays import Floats, Ints
from cellgauge.support.jit import jit

# Constant floats, which C keeps in flash.
Table = Annotated[Floats, "table"]


@dataclass(frozen=True)
class Output:
    """A slot of the state that users read: a column in Python, a function in C.

    The slot has the column's name, and in integers the function's.
    """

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
class Command:
    """`function(constants, state)`, for a program to call between steps. C has it by name."""

    function: Callable[[Any, State], None]
    meaning: str


@dataclass(frozen=True)
class Kernel:
    """`step(constants, state, sample)`. In C these are `cg_<kind>_step` and the struct `cg_<kind>`.

    `constants` is a NamedTuple of numbers, flat float arrays and further such tuples, with the
    fields of that struct. It lacks a field that is None, or that translated C does not read.
    """

    step: Callable[..., object]
    constants: Any
    state: StateTable
    outputs: tuple[Output, ...] = (SOC_OUTPUT,)
    commands: tuple[Command, ...] = ()
    finds_swaps: bool = False
    """After a gap the step finds a charge or a swap by itself, so no saved state is stale."""
    macros: dict[str, int] = field(default_factory=dict)
    """Each named CG_SET_…; the C that an `#if` on one rules out is not exported."""
    stand_in_temperature_c: float | None = None
    """If given, a failed thermometer refuses no sample and raises `out_of_range`. This stands in
    for its reading, unless the model assumes a temperature."""

    def start(self, initial_soc_percent: float | None = None) -> State:
        state = self.state.fresh()
        if initial_soc_percent is not None:
            state["stage"], state["soc_percent"] = GIVEN, initial_soc_percent
        return state

    def run(self, state: State, samples: Samples, given: Floats | None = None) -> Floats:
        """The outputs after each sample, shape (samples, outputs).

        A step that takes `given` gets its unused rows, and returns how many of them it used.
        """
        trace, words = np.empty((len(samples), len(self.outputs))), np.frombuffer(state)
        places = [state.dtype.fields[output.column][1] // words.itemsize for output in self.outputs]
        loop = _loop_of(self.step, given is not None)
        loop(self.constants, state, samples, given, words, np.array(places), trace)
        return trace

    def trace(self, samples: Samples, initial_soc_percent: float | None = None) -> Floats:
        return self.run(self.start(initial_soc_percent), samples)

    def column(self, name: str) -> int:
        """Of an output, in a trace."""
        return [output.column for output in self.outputs].index(name)


@dataclass(frozen=True)
class FixedKernel:
    """For `cg_fx_<kind>_step`: as `Kernel`, with whole numbers and int16 or int32 arrays."""

    constants: Any
    state: StateTable
    by_rms: bool = False
    """A filter carries rounding along, so its SOC is judged by the RMS difference of each run."""
    macros: dict[str, int] = field(default_factory=dict)
    takes_sample: bool = False
    """The step reads the caller's cg_sample, since its core has no RAM for a cg_input."""
    is_real: bool = False
    """It is a translated step, on `cg_real`, with the names of the float form."""


@cache
def _loop_of(step: Callable[..., Any], takes_given: bool) -> Callable[..., None]:
    """A loop for each step, since numba cannot cache one that takes its step as an argument."""

    def loop(
        constants: Any,
        state: State,
        samples: Samples,
        given: Any,
        words: Floats,
        places: Ints,
        trace: Floats,
    ) -> None:
        used = 0
        for row in range(len(samples)):
            if takes_given:
                used += step(constants, state, samples[row], given[used:])
            else:
                step(constants, state, samples[row])
            for column in range(len(places)):
                trace[row, column] = words[places[column]]

    # The cache and the linker know a function by its name.
    loop.__module__, loop.__qualname__ = step.__module__, f"{step.__qualname__}.loop"
    return jit(loop)


def table(values: object) -> Floats:
    """Numbers as a kernel takes them: flat, row by row."""
    return np.array(values, dtype=float).ravel()


@jit
def clamp(value: float, low: float, high: float) -> float:
    """NaN gives `low`."""
    return (value if value < high else high) if value > low else low


@jit
def within_ends(percent: float) -> float:
    return clamp(percent, 0.0, 100.0)


@jit
def approach(value: float, goal: float, share: float) -> float:
    return value + share * (goal - value)


@jit
def ramp(value: float, zero_at: float, one_at: float) -> float:
    """From 0 to 1. A hard threshold would flip with the rounding of a float."""
    return clamp((value - zero_at) / (one_at - zero_at), 0.0, 1.0)


@jit
def share_in(part: float, rest: float) -> float:
    return part / (part + rest)


@jit
def rise(time_constants: float) -> float:
    """The share of a step that a first-order lag has followed: 1 − exp(−x)."""
    return -math.expm1(-time_constants)


@jit
def accumulate(total: float, remainder: float, change: float) -> tuple[float, float]:
    """The new total and remainder by Kahan's method, with which float32 keeps tiny changes."""
    due = change + remainder
    return total + due, due - ((total + due) - total)


@jit
def accumulate_within(
    total: float, remainder: float, change: float, most: float
) -> tuple[float, float]:
    """As `accumulate`, and held between zero and `most`."""
    total, remainder = accumulate(total, remainder, change)
    return (total, remainder) if 0 <= total <= most else (clamp(total, 0.0, most), 0.0)


@jit
def move_soc(state: State, change_percent: float) -> None:
    state.soc_percent, state.soc_remainder = accumulate_within(
        state.soc_percent, state.soc_remainder, change_percent, 100.0
    )
