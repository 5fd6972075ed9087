"""What `Model.start` gives: the compiled steps of any kind, one sample at a time."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import partial
from typing import Any

import numpy as np

from cellgauge.errors import InputError
from cellgauge.estimators.core.kernel import Command, Kernel
from cellgauge.estimators.core.record import battery_words, layouts, marks, portable_of
from cellgauge.estimators.core.samples import SENSORS, Limits, Sensor, samples_of
from cellgauge.estimators.core.stepping import LARGEST_WORD, Facts, Measured, Stepper


def stand_in_temperature_c(kernel: Kernel, limits: Limits) -> float | None:
    """For a failed thermometer. With None, its samples are refused."""
    assumed_c = limits.assumed_temperature_c
    return kernel.stand_in_temperature_c if assumed_c is None else assumed_c


def facts_of(
    kernels: Sequence[Kernel], sensors: Collection[Sensor], limits: Limits, model_hash: int
) -> Facts:
    tables = [kernel.state for kernel in kernels]
    words = [word for table in tables for word in table.words()]
    voltage, current, temperature = (limits.in_steps(s) if s in sensors else None for s in SENSORS)
    portable = portable_of(tables)
    return Facts(
        voltage,
        current,
        temperature,
        limits.assumed_temperature_c,
        stand_in_temperature_c(kernels[-1], limits),
        kernels[-1].stand_in_temperature_c is not None,
        tuple(limits.cell_range_uv() for _ in range(limits.cell_count)),
        limits.max_gap_ms,
        tuple((output.column, output.may_be_absent) for output in kernels[-1].outputs),
        model_hash,
        tuple(marks(tables)),
        tuple(tuple(word.place for word in layout) for layout in layouts(tables)),
        tuple(
            (place, _as_saved(word.low, -LARGEST_WORD), _as_saved(word.high, LARGEST_WORD))
            for place, word in enumerate(words)
            if (word.low, word.high) != (None, None)
        ),
        battery_words(portable) if portable else None,
    )


def _as_saved(bound: float | None, default: float) -> float:
    """A value at its bound must still be within it once it is rounded to float32."""
    return default if bound is None else float(np.float32(bound))


class Gauge(Stepper):
    """It has an attribute for each estimate of `predict`, and a method for each of the kind's
    commands, such as `mark_full`."""

    _error = InputError

    def __init__(
        self, kernels: Sequence[Kernel], limits: Limits, facts: Facts, record: bytes | None
    ) -> None:
        if not isinstance(record, bytes | bytearray | memoryview | None):
            raise InputError(f"The record is a {type(record).__name__}. Give what `save` returned.")
        self._kernels = kernels
        self._samples = samples_of(np.zeros((1, 1 + len(SENSORS) + limits.cell_count), int), limits)
        tables = [kernel.state for kernel in kernels]
        super().__init__(facts, tables, [kernel.start() for kernel in kernels], record)
        for command in kernels[-1].commands:
            setattr(self, command.function.__name__, partial(self._obey, command))

    def __getattr__(self, name: str) -> Any:
        known = ", ".join(sorted(one for one in vars(self) if not one.startswith("_")))
        raise AttributeError(f"This kind of gauge has no `{name}`. It has: {known}.")

    def _obey(self, command: Command, *arguments: Any) -> None:
        command.function(self._kernels[-1].constants, self._states[-1], *arguments)
        self._show()

    def _advance(self, sample: Measured) -> None:
        for name, value in sample._asdict().items():
            if name in (self._samples.dtype.names or ()):
                self._samples[name] = value
        self._samples["feeder_soc_percent"] = 0.0
        for kernel, state in zip(self._kernels, self._states, strict=True):
            self._samples["feeder_soc_percent"] = kernel.run(state, self._samples)[0, 0]
