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
from cellgauge.estimators.core.arithmetic import FLOATS_H, REALS_H
from cellgauge.estimators.core.arithmetic.reals import real, with_real_literals
from cellgauge.estimators.core.estimator import Estimator
from cellgauge.estimators.core.gauge import stand_in_temperature_c
from cellgauge.estimators.core.model import Model
from cellgauge.estimators.core.record import (
    NOWHERE,
    battery_words,
    layouts,
    marks,
    model_hash,
    portable_of,
    rating_of,
)
from cellgauge.estimators.core.samples import C_NAMES, SENSORS, STEPS_PER_UNIT, Sensor
from cellgauge.export import c_state
from cellgauge.export.c_joiner import Source, joined, names_of, read_sources
from cellgauge.export.translate.program import Program
from cellgauge.support.files import check_portable

C_TYPES = {"float64": "float", "int16": "int16_t", "int32": "int32_t"}
# Of the voltage window: a battery whose voltage moved less while the gauge was off is the same one.
SAME_BATTERY_SHARE = 0.05
PROLOGUE = "/* The model's settings, and the names by which the code below knows its state. */"

# For a NamedTuple whose struct is translated: the fields that the struct has.
ReadFields = dict[type, set[str]]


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
    """In place of CG_NOT_MEASURED and of an impossible reading."""

    @property
    def reading(self) -> str:
        return f"sample->{self.c_name}" if self.assumed is None else self.c_name


def has_fixed(model: Model) -> bool:
    return model.has_fixed()


def write_c(model: Model, folder: Path, *, fixed: bool = False) -> None:
    check_portable(model.name)
    written = list(read_sources(part.c_source(fixed=fixed) for part in _parts(model).values()))
    sources, read_fields = _with_translations(model, written, fixed)
    header, user = (render(f"model.{end}.j2", model, fixed=fixed, read=read_fields) for end in "hc")
    parts = _parts(model).values()
    settings: dict[str, int] = {}
    for part in parts:
        # A network and the one that feeds it share their code, which must serve the larger.
        for macro, value in (
            part.fixed_kernel(model.limits) if fixed else part.kernel()
        ).macros.items():
            settings[macro] = max(value, settings.get(macro, value))
    sources.insert(
        0, Source(PROLOGUE, render("prologue.c.j2", model, fixed=fixed, settings=settings))
    )
    standard = "#include <stdbool.h>\n#include <stddef.h>"
    made = f"/* Made by cellgauge {__version__}. MIT licence. {model.name}.h is the manual. */"
    top = f'{made}\n#include "{model.name}.h"\n\n{standard}\n\n'
    folder.mkdir(parents=True, exist_ok=True)
    code = joined(sources, settings, header, user)
    source = top + (with_real_literals(code) if fixed else code) + user
    for end, text in (("h", header), ("c", source)):
        (folder / f"{model.name}.{end}").write_text(text, encoding="ascii", newline="\n")


def _with_translations(
    model: Model, written: list[Source], fixed: bool
) -> tuple[list[Source], ReadFields]:
    """The arithmetic, the translated C and then the other C. Also what the translated C reads."""
    parts = list(_parts(model).values())
    # Only a network has a feeder, so only the first part can have code that is translated.
    program = Program(parts[0].kernel(), fixed=fixed)
    used = {name for source in written for name in names_of(source.code)}
    for path in dict.fromkeys(path for source in written for path in source.python):
        program.add_used(path, used)
    for part in parts:
        if part.is_translated:
            program.add_step(part.kind)
        elif not fixed:
            program.add_structs(part.kind, part.kernel().constants)
    if not program.defined:
        return written, {}
    arithmetic = list(read_sources([REALS_H if fixed else FLOATS_H]))
    others = [source for source in written if source not in arithmetic]
    return [*arithmetic, *program.sources(), *others], dict(program.read)


def render(
    template: str,
    model: Model,
    *,
    fixed: bool = False,
    read: ReadFields | None = None,
    **more: object,
) -> str:
    kernels = {
        name: part.fixed_kernel(model.limits) if fixed else part.kernel()
        for name, part in _parts(model).items()
    }
    states = [kernel.state for kernel in kernels.values()]
    records, portable = layouts(states), portable_of(states)
    battery = battery_words(portable) if portable else None
    page = _environment().get_template(template)
    return page.render(
        model=model,
        name=model.name,
        version=__version__,
        fixed=fixed,
        reals=[name for name, part in _parts(model).items() if fixed and part.is_translated],
        constants={
            name: _as_read(kernel.constants, read or {}) for name, kernel in kernels.items()
        },
        slot_type="int32_t" if fixed else "float",
        kernels=kernels,
        reference=model.estimator.kernel(),
        structs=c_state.structs(states),
        is_saved_whole=all(c_state.plain_length(s, len(records)) == len(s.words()) for s in states),
        saved_words=[len(words) for words in records],
        is_padded=records[-1][-1].place == NOWHERE,
        marks=marks(states),
        portable=portable,
        battery_words=battery,
        rating_ah=battery and rating_of(battery[0]),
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
    environment.filters |= {"c_float": c_float, "c_real": _c_real, "literal": _literal}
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


def _c_real(value: float) -> str:
    return f"INT32_C({real(value):#x}) /* {value:.9g} */"


def _field(model: Model, sensor: Sensor) -> _Field:
    steps = STEPS_PER_UNIT[sensor]
    trained = [round(end * steps) for end in model.provenance.ranges.get(sensor, ())]
    needed = sensor in model.sensors()
    assumed_c = None
    if needed and sensor == "temperature_c":
        assumed_c = stand_in_temperature_c(model.estimator.kernel(), model.limits)
    assumed = None if assumed_c is None else round(assumed_c * steps)
    ranges = *model.limits.in_steps(sensor), trained
    return _Field(sensor, C_NAMES[sensor], steps, needed, *ranges, assumed)


def _as_read(constants: Any, read: ReadFields) -> Any:
    """With None for each field that C has no use for."""
    if not hasattr(constants, "_asdict"):
        return constants
    fields = constants._asdict()
    kept = read.get(type(constants), fields)
    return constants._make(_as_read(fields[n], read) if n in kept else None for n in fields)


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
