"""A kind's fitted numbers, and the way from them to its other forms."""

from __future__ import annotations

import importlib
import importlib.util
from abc import abstractmethod
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import Annotated, ClassVar

from pydantic import Field

from cellgauge.errors import InputError
from cellgauge.estimators.core.arithmetic import FLOATS_H, REALS_H
from cellgauge.estimators.core.arithmetic.reals import real_constants, real_state
from cellgauge.estimators.core.kernel import FixedKernel, Kernel
from cellgauge.estimators.core.samples import Limits, Sensor
from cellgauge.estimators.core.state import OldWord
from cellgauge.schema import Record

Bounded = Annotated[float, Field(ge=-1e6, le=1e6)]


class Estimator(Record):
    """Fitted numbers, as the model file holds them."""

    kind: str
    is_translated: ClassVar[bool] = False
    """Its C, in floats and in integers, and its plain Python are made from its step."""

    @abstractmethod
    def sensors(self) -> set[Sensor]:
        """What the step reads. It is given nothing else."""

    @abstractmethod
    def kernel(self) -> Kernel: ...

    @abstractmethod
    def parameter_count(self) -> int:
        """How many numbers were fitted."""

    def cell_count(self) -> int:
        """How many cell voltages the step reads."""
        return 0

    def is_fed(self) -> bool:
        """Whether the step reads another estimator's SOC."""
        return False

    def twin(self, ending: str) -> ModuleType | None:
        """The module that is named as this class's, or else a base class's, with this ending."""
        name = self._twin_name(ending)
        return importlib.import_module(name) if name else None

    def _twin_name(self, ending: str) -> str | None:
        homes = (one.__module__ for one in type(self).__mro__)
        names = (home + ending for home in homes if home.startswith("cellgauge."))
        return next(filter(importlib.util.find_spec, names), None)

    def has_onnx(self) -> bool:
        return self._twin_name("_onnx") is not None

    def has_fixed(self) -> bool:
        return self.is_translated or self._twin_name("_fixed") is not None

    def fixed_kernel(self, limits: Limits) -> FixedKernel:
        """Raises a CheckError if the numbers do not fit the integers."""
        if self.is_translated:
            own = self.kernel()
            state = replace(real_state(own.state), first_record=self.first_fixed_record())
            return FixedKernel(real_constants(own.constants), state, by_rms=True, is_real=True)
        kernel: FixedKernel = self._needed_twin("_fixed").convert(self, limits)
        return kernel

    def first_fixed_record(self) -> tuple[OldWord, ...]:
        """For a translated kind that was released with hand-written integers."""
        return ()

    def c_source(self, *, fixed: bool) -> Path:
        """The hand-written C."""
        if self.is_translated:
            return REALS_H if fixed else FLOATS_H
        return Path(str(self._needed_twin("_fixed" * fixed).__file__)).with_suffix(".h")

    def _needed_twin(self, ending: str) -> ModuleType:
        if (module := self.twin(ending)) is None:
            raise InputError(f"the kind `{self.kind}` has no fixed-point form. Use the float C.")
        return module
