"""A model as two files of C: its header, and its constants and entry points with their code."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from cellgauge import __version__
from cellgauge.errors import InputError
from cellgauge.estimators.core.arithmetic.reals import with_real_literals
from cellgauge.estimators.core.estimator import Estimator
from cellgauge.estimators.core.model import Model
from cellgauge.estimators.core.record import model_hash
from cellgauge.estimators.core.samples import C_NAMES, SENSORS, STEPS_PER_UNIT, Sensor
from cellgauge.export import c_state
from cellgauge.export.c_joiner import Source, joined, read_sources
from cellgauge.support.files import check_portable

C_TYPES = {"float64": "float", "int16": "int16_t", "int32": "int32_t"}
# Of the voltage window: a battery whose voltage moved less while the gauge was off is the same one.
SAME_BATTERY_SHARE = 0.05
PROLOGUE = "/* The model's settings, and the names by which the code below knows its state. */"


@dataclass(frozen=True)
class _Field:
    """A reading of cg_sample, with its ranges in the steps that C counts in."""

    sensor: Sensor
    c_name: str
    steps_per_unit: float
    needed: bool
    low: int
    high: int
    trained: list[int]
    assumed: int | None
    """In place of CG_NOT_MEASURED."""

    @property
    def reading(self) -> str:
        return f"sample->{self.c_name}" if self.assumed is None else self.c_name


def has_fixed(model: Model) -> bool:
    return model.has_fixed()


def write_c(model: Model, folder: Path, *, fixed: bool = False) -> None:
    check_portable(model.name)
    header, user = (render(f"model.{end}.j2", model, fixed=fixed) for end in "hc")
    parts = _parts(model).values()
    settings: dict[str, int] = {}
    for part in parts:
        # A network and the one that feeds it share their code, which must serve the larger.
        for macro, value in (
            part.fixed_kernel(model.limits) if fixed else part.kernel()
        ).macros.items():
            settings[macro] = max(value, settings.get(macro, value))
    sources = [
        Source(PROLOGUE, render("prologue.c.j2", model, fixed=fixed, settings=settings)),
        *read_sources(part.c_source(fixed=fixed) for part in parts),
    ]
    standard = "#include <stdbool.h>\n#include <stddef.h>"
    made = f"/* Made by cellgauge {__version__}. MIT licence. {model.name}.h is the manual. */"
    top = f'{made}\n#include "{model.name}.h"\n\n{standard}\n\n'
    folder.mkdir(parents=True, exist_ok=True)
    code = joined(sources, settings, header, user)
    source = top + (with_real_literals(code) if fixed else code) + user
    for end, text in (("h", header), ("c", source)):
        (folder / f"{model.name}.{end}").write_text(text, encoding="ascii", newline="\n")


def render(template: str, model: Model, *, fixed: bool = False, **more: object) -> str:
    kernels = {
        name: part.fixed_kernel(model.limits) if fixed else part.kernel()
        for name, part in _parts(model).items()
    }
    states = [kernel.state for kernel in kernels.values()]
    page = _environment().get_template(template)
    return page.render(
        model=model,
        name=model.name,
        version=__version__,
        fixed=fixed,
        prefix="cg_fx_" if fixed else "cg_",
        slot_type="int32_t" if fixed else "float",
        kernels=kernels,
        reference=model.estimator.kernel(),
        structs=c_state.structs(states),
        is_saved_whole=all(set(c_state.first_versions(state)) == {1} for state in states),
        saved_words=c_state.saved_words(states),
        model_hash=model_hash(model, fixed=fixed),
        same_battery_uv=round(1e6 * SAME_BATTERY_SHARE * model.cell.window_v),
        fields=[_field(model, sensor) for sensor in SENSORS],
        **more,
    )


def _parts(model: Model) -> dict[str, Estimator]:
    """In the order in which they take a sample."""
    parts = {"feeder": model.feeder, "estimator": model.estimator}
    return {name: part for name, part in parts.items() if part}


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"c_float": c_float, "literal": _literal}
    environment.globals |= {"tables": _tables, "members": _members, "c_state": c_state}
    # A user's text stays text: nothing that could end a code span, a cell or a line.
    environment.filters["plain"] = lambda text: re.sub(r"[^\w ./*+-]", "_", text)
    environment.filters["prose"] = lambda text: re.sub(r"[^\w ./+,:;()'%±°×-]", "_", text)
    return environment


def c_float(value: float) -> str:
    """The shortest literal that reads back as the same float32."""
    if not abs(value) <= np.finfo(np.float32).max:
        raise InputError(f"the model holds {value:g}, which no float can. Train it again.")
    # Some compilers warn of, and some cores trap on, numbers below the normal range.
    return f"{np.float32(value if abs(value) >= np.finfo(np.float32).tiny else 0)!s}f"


def _field(model: Model, sensor: Sensor) -> _Field:
    steps = STEPS_PER_UNIT[sensor]
    trained = [round(end * steps) for end in model.provenance.ranges.get(sensor, ())]
    needed = sensor in model.sensors()
    assumed_c = model.limits.assumed_temperature_c if needed and sensor == "temperature_c" else None
    assumed = None if assumed_c is None else round(assumed_c * steps)
    ranges = *model.limits.in_steps(sensor), trained
    return _Field(sensor, C_NAMES[sensor], steps, needed, *ranges, assumed)


def _leaves(constants: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    for name, value in constants._asdict().items():
        if isinstance(value, tuple):
            yield from _leaves(value, (*path, name))
        elif value is not None:
            yield (*path, name), value


def _literal(value: float) -> str:
    if isinstance(value, float):
        return c_float(value)
    return "INT32_MIN" if value == -(2**31) else str(int(value))


def _tables(part: str, constants: Any) -> Iterable[tuple[str, str, list[str]]]:
    """Each table's type, name and lines."""
    for path, value in _leaves(constants):
        if isinstance(value, np.ndarray) and value.size:
            text = ", ".join(map(_literal, value.tolist()))
            yield C_TYPES[value.dtype.name], "_".join((part, *path)), textwrap.wrap(text, 92)


def _members(part: str, constants: Any) -> Iterable[tuple[str, str]]:
    for path, value in _leaves(constants):
        if isinstance(value, np.ndarray):
            literal = "_".join(("cg_table", part, *path)) if value.size else "0"
        else:
            literal = _literal(value)
        yield "." + ".".join(path), literal
