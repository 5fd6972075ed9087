"""What a fixed-point estimator gives the C writer, and which kinds have one."""

from __future__ import annotations

import importlib
import importlib.util
from dataclasses import dataclass, field
from typing import Any

from cellgauge.estimators.base import Estimator
from cellgauge.estimators.model import Model


@dataclass(frozen=True)
class FixedKernel:
    """As `Kernel`, with whole numbers and int16 or int32 arrays, and a state of int32.

    The state's SOC is in points times 2²⁴. The outputs after it are in the units of their getters.
    """

    runtime: str
    constants: Any
    state_size: int
    by_rms: bool = False
    """A filter carries rounding along, so its SOC is judged by the RMS difference of each run."""
    macros: dict[str, int] = field(default_factory=dict)
    """Defined ahead of the runtime, which can then leave out code that the model never runs."""


def has_fixed(model: Model) -> bool:
    """A kind has fixed point if this package has a module of its name, with a `convert`."""
    parts = (part for part in (model.estimator, model.feeder) if part)
    return all(importlib.util.find_spec(f"{__package__}.{part.kind}") for part in parts)


def fixed_kernel(estimator: Estimator, model: Model) -> FixedKernel:
    """Raises a CheckError if the model's numbers do not fit the integers."""
    kernel: FixedKernel = importlib.import_module(f"{__package__}.{estimator.kind}").convert(
        estimator, model
    )
    return kernel
