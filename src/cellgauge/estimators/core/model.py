"""A trained model: one self-contained JSON file, and its predictions."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Collection, Mapping
from functools import partial
from itertools import pairwise, starmap
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import AfterValidator, BeforeValidator, Field, SerializeAsAny, model_validator

from cellgauge.dataset.cell import Cell
from cellgauge.errors import InputError
from cellgauge.estimators.core.estimator import Bounded, Estimator
from cellgauge.estimators.core.gauge import Gauge, facts_of, stand_in_temperature_c
from cellgauge.estimators.core.kernel import Kernel, Output
from cellgauge.estimators.core.record import model_hash
from cellgauge.estimators.core.registry import of_its_kind
from cellgauge.estimators.core.samples import (
    SENSORS,
    Limits,
    Readings,
    Samples,
    Sensor,
    blocks,
    failed_temperatures,
    readings_of,
    samples_of,
)
from cellgauge.estimators.core.state import State
from cellgauge.estimators.core.stepping import Facts
from cellgauge.logs.table import TIME
from cellgauge.schema import Record, parse, read_strict_json, refuse_newer
from cellgauge.support.arrays import Floats, Mask
from cellgauge.support.files import write_json

FORMAT_VERSION = 1
# A bundle's header takes the model's name, and must not hide one of these from the compiler.
_SYSTEM_HEADERS = re.compile(
    "assert|complex|ctype|endian|errno|features|fenv|float|inttypes|limits|locale|math|memory|"
    "sched|setjmp|signal|std(arg|bool|def|int|io|lib)|strings?|time|unistd|wchar|alloca|arduino"
)

# Accepted readings and the SOC to start from, to the outputs after each: (readings, outputs).
Engine = Callable[[Readings, float | None], Floats]


def check_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,39}", name):
        raise ValueError(
            f"{name!r} cannot name C functions and files. Use a letter, then up to 39 letters, "
            "digits and underscores."
        )
    if re.match("cg(_|$)", name.lower()) or _SYSTEM_HEADERS.fullmatch(name.lower()):
        raise ValueError(f"{name!r} is taken by C's or cellgauge's own headers. Choose another.")
    return name


ModelName = Annotated[str, AfterValidator(check_name)]
AnyEstimator = Annotated[SerializeAsAny[Estimator], BeforeValidator(partial(of_its_kind, ""))]


class Errors(Record):
    rmse: float
    max_error: float


class Expectations(Record):
    """For the card of a model that was not tried on its own battery."""

    basis: str
    errors: dict[str, tuple[float, float]]
    """By trial: the mean RMSE over other cells, and the worst cell's."""
    cautions: tuple[str, ...]
    next_step: str
    found: tuple[tuple[str, str, str], ...]
    """Each trait of the battery, its value and its origin."""
    credits: tuple[str, ...]


class Provenance(Record):
    """How the model was made. Predictions do not depend on it."""

    cellgauge_version: str = ""
    settings: dict[str, Any] = Field(default_factory=dict)
    seed: int | None = None
    ranges: dict[Sensor, tuple[Bounded, Bounded]] = Field(default_factory=dict)
    """The lowest and highest reading of each sensor in the training runs."""
    runs: dict[str, int] = Field(default_factory=dict)
    """The labelled rows of each training and validation run."""
    data_sha256: str = ""
    validation: dict[str, Errors] = Field(default_factory=dict)
    """By scenario."""
    expectations: Expectations | None = None
    findings: dict[str, Any] = Field(default_factory=dict)
    curves: dict[str, tuple[float, ...]] = Field(default_factory=dict)


class Model(Record):
    """An estimator, with what it takes to run it and to read its answer."""

    format_version: Literal[1] = 1
    name: ModelName
    soc_basis: Literal["rated", "present"]
    cell: Cell
    limits: Limits
    estimator: AnyEstimator
    feeder: AnyEstimator | None = None
    """Runs first on each sample; its SOC is an input of `estimator`."""
    provenance: Provenance = Provenance()

    @model_validator(mode="after")
    def _check_feeder(self) -> Self:
        if self.estimator.is_fed() and (self.feeder is None or self.feeder.is_fed()):
            raise ValueError("`estimator` takes a feeder's SOC, but no `feeder` can give it.")
        if self.feeder and not self.estimator.is_fed():
            raise ValueError("there is a `feeder`, but `estimator` does not take its SOC.")
        return self

    @model_validator(mode="after")
    def _check_basis(self) -> Self:
        if (own := getattr(self.estimator, "soc_basis", self.soc_basis)) != self.soc_basis:
            raise ValueError(f"`soc_basis` must be `{own}`, as the estimator's is.")
        return self

    @model_validator(mode="after")
    def _check_cell_count(self) -> Self:
        counts = {part.cell_count() for part in (self.estimator, self.feeder) if part}
        if counts - {0} != {self.limits.cell_count} - {0}:
            raise ValueError(f"`limits.cell_count` must be {max(counts)}, as the estimator's is.")
        return self

    def sensors(self) -> list[Sensor]:
        """What a sample must hold."""
        needed = self.estimator.sensors() | (self.feeder.sensors() if self.feeder else set())
        return [sensor for sensor in SENSORS if sensor in needed]

    def outputs(self) -> tuple[Output, ...]:
        return self.estimator.kernel().outputs

    def has_fixed(self) -> bool:
        """Whether it has a form in integers."""
        return all(part.has_fixed() for part in (self.estimator, self.feeder) if part)

    def parameter_count(self) -> int:
        return sum(part.parameter_count() for part in (self.estimator, self.feeder) if part)

    def _kernels(self) -> list[Kernel]:
        return [part.kernel() for part in (self.feeder, self.estimator) if part]

    def stepping_facts(self) -> Facts:
        return facts_of(self._kernels(), self.sensors(), self.limits, model_hash(self, fixed=False))

    def start(self, record: bytes | None = None) -> Gauge:
        """A gauge that takes one sample at a time: fresh, or going on from what `save` gave."""
        return Gauge(self._kernels(), self.limits, self.stepping_facts(), record)

    def predict(
        self,
        log: pd.DataFrame,
        initial_soc_percent: float | None = None,
        *,
        engine: Engine | None = None,
        marked_full: ArrayLike | None = None,
        marked_new_battery: ArrayLike | None = None,
    ) -> pd.DataFrame:
        """Run the model along a log table from a fresh state, giving a row for each row.

        A row with a missing or impossible reading is refused, as on a device: it changes
        nothing, repeats the last estimate (NaN if there is none) and has `accepted` false.
        A gauge that can do without its thermometer takes such a row with a stand-in temperature.
        `marked_full` is true for each row before which the charger said that it had finished,
        and `marked_new_battery` for each row before which another battery was fitted.
        """
        if not isinstance(log, pd.DataFrame):
            raise InputError("`predict` takes a log table. Get one from `cellgauge.read_log`.")
        if initial_soc_percent is not None and not 0 <= initial_soc_percent <= 100:
            raise InputError(f"The initial SOC is {initial_soc_percent}, but must be 0 to 100 %.")
        stand_in_c = stand_in_temperature_c(self.estimator.kernel(), self.limits)
        readings, accepted = readings_of(log, self.sensors(), self.limits, stand_in_c)
        # In this order, since a new battery may be a full one.
        marked = {"mark_new_battery": marked_new_battery, "mark_full": marked_full}
        commands = {
            name: self._marks(name, rows, accepted, engine)
            for name, rows in marked.items()
            if rows is not None
        }
        trace = (engine or partial(self.run, commands=commands))(readings, initial_soc_percent)
        if stand_in_c is not None and "temperature_c" in self.sensors():
            self._flag(trace, failed_temperatures(log, self.limits), accepted, stand_in_c)
        if refused := len(log) - len(readings):
            warnings.warn(
                f"{refused} of {len(log)} rows have a missing or impossible reading, the first "
                f"at data row {np.argmin(accepted) + 1}. They repeat the last estimate.",
                stacklevel=2,
            )
            before = np.full((1, trace.shape[1]), np.nan)
            before[0, 0] = np.nan if initial_soc_percent is None else initial_soc_percent
            trace = np.vstack([before, trace])[np.cumsum(accepted)]
        outputs = {output.column: trace[:, n] for n, output in enumerate(self.outputs())}
        for name in (output.column for output in self.outputs() if output.may_be_absent):
            outputs[name][outputs[name] < 0] = np.nan
        columns = {TIME: log[TIME].to_numpy(copy=True), **outputs, "accepted": accepted}
        return pd.DataFrame(columns, index=log.index, copy=False)

    def _flag(self, trace: Floats, failed: Mask, accepted: Mask, stand_in_c: float) -> None:
        """Tell of the rows that were taken without their temperature."""
        if (taken := failed & accepted).any():
            warnings.warn(
                f"{taken.sum()} of {len(taken)} rows have a missing or impossible temperature, the "
                f"first at data row {np.argmax(taken) + 1}. {stand_in_c:g} °C stands in for it. "
                "Check the sensor and its unit.",
                stacklevel=3,
            )
            if (kernel := self.estimator.kernel()).stand_in_temperature_c is not None:
                trace[failed[accepted], kernel.column("out_of_range")] = 1.0

    def _command(self, name: str) -> Callable[[Any, State], None]:
        for command in self.estimator.kernel().commands:
            if command.function.__name__ == name:
                return command.function
        raise InputError(
            f"A model of kind `{self.estimator.kind}` has no `{name}`. Leave those marks out, or "
            "train a gauge that learns in service, of kind `adaptive`."
        )

    def _marks(self, name: str, rows: ArrayLike, accepted: Mask, engine: Engine | None) -> set[int]:
        """The accepted readings before which the command `name` is called."""
        keyword = name.replace("mark", "marked", 1)
        if engine:
            raise InputError(f"`{keyword}` needs the Python engine. Leave out one of the two.")
        if (marked := np.asarray(rows, dtype=bool)).shape != accepted.shape:
            raise InputError(
                f"`{keyword}` has {marked.size} values. Give one per row: {accepted.size}."
            )
        return set((np.cumsum(accepted) - accepted)[marked].tolist())

    def run(
        self,
        readings: Readings,
        initial_soc_percent: float | None = None,
        marks: Collection[int] = (),
        commands: Mapping[str, Collection[int]] | None = None,
    ) -> Floats:
        """The Python engine, which is the reference for the others.

        `commands` gives, by a command's name, the readings before which it is called. `marks`
        does so for `mark_full`.
        """
        named = [*(commands or {}).items(), *([("mark_full", marks)] if len(marks) else [])]
        calls = [(self._command(name), set(rows)) for name, rows in named]
        kernels = self._kernels()
        states = [kernel.start(initial_soc_percent) for kernel in kernels]
        trace = np.empty((len(readings), len(kernels[-1].outputs)))
        firsts = {*(rows.start for rows in blocks(len(readings))), len(readings)}
        firsts.update(*(marked for _, marked in calls))
        for rows in starmap(slice, pairwise(sorted(firsts))):
            for function, marked in calls:
                if rows.start in marked:
                    function(kernels[-1].constants, states[-1])
            samples = samples_of(readings[rows], self.limits)
            if self.feeder:
                samples["feeder_soc_percent"] = kernels[0].run(states[0], samples)[:, 0]
            trace[rows] = kernels[-1].run(states[-1], samples)
        return trace

    def samples(self, readings: Readings, initial_soc_percent: float | None = None) -> Samples:
        """What `estimator` is given, the feeder's SOC included."""
        samples = samples_of(readings, self.limits)
        if self.feeder:
            fed = self.feeder.kernel().trace(samples, initial_soc_percent)
            samples["feeder_soc_percent"] = fed[:, 0]
        return samples

    def save(self, path: str | Path) -> None:
        write_json(Path(path), self.model_dump(mode="json"))


def load_model(path: str | Path) -> Model:
    """Read and check a model file. Nothing in it is run as code."""
    remedy = "Restore the file, or train the model again."
    data = read_strict_json(Path(path), remedy)
    if not isinstance(data, dict) or data.get("format_version") is None:
        raise InputError(f"{path}: no `format_version`, so not a model. Give a file from models/.")
    refuse_newer(data, path, FORMAT_VERSION)
    return parse(Model, data, path, remedy)
