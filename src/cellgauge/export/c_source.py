"""A model as C: its constants and entry points, beside a copy of the runtime that it uses."""

from __future__ import annotations

import hashlib
import json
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
from cellgauge.estimators.model import Model
from cellgauge.estimators.samples import C_NAMES, SENSORS, STEPS_PER_UNIT, Sensor
from cellgauge.export.fixed.kernel import fixed_kernel

RUNTIME = Path(__file__).parent / "runtime"
C_TYPES = {"float64": "float", "int16": "int16_t", "int32": "int32_t"}
# Of the voltage window: a battery whose voltage moved less while the gauge was off is the same one.
SAME_BATTERY_SHARE = 0.05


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


def write_c(model: Model, folder: Path, *, fixed: bool = False) -> None:
    files = {f"{model.name}.{end}": render(f"model.{end}.j2", model, fixed=fixed) for end in "hc"}
    files |= _included(files[f"{model.name}.c"])
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (folder / name).write_text(text, encoding="ascii", newline="\n")


def render(template: str, model: Model, *, fixed: bool = False, **more: object) -> str:
    environment = _environment()
    parts = {"feeder": model.feeder, "estimator": model.estimator}
    kernels = {
        name: fixed_kernel(part, model) if fixed else part.kernel()
        for name, part in parts.items()
        if part
    }
    return environment.get_template(template).render(
        model=model,
        name=model.name,
        fixed=fixed,
        slot_type="int32_t" if fixed else "float",
        slot_count=sum(kernel.state_size for kernel in kernels.values()),
        model_hash=model_hash(model, fixed=fixed),
        same_battery_uv=round(1e6 * SAME_BATTERY_SHARE * model.cell.window_v),
        version=__version__,
        kernels=kernels,
        runtimes=sorted({kernel.runtime for kernel in kernels.values()}),
        fields=[_field(model, sensor) for sensor in SENSORS],
        tables=_tables,
        members=_members,
        runtime_text=lambda runtime: _header(f"cg_{runtime}.h"),
        **more,
    )


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["c_float"] = c_float
    # A user's text stays text: nothing that could end a code span, a cell or a line.
    environment.filters["plain"] = lambda text: re.sub(r"[^\w ./*+-]", "_", text)
    return environment


def model_hash(model: Model, *, fixed: bool) -> int:
    """32 bits of what a saved state depends on. A field added with a default leaves them alone."""
    numbers = model.model_dump(mode="json", include={"estimator", "feeder"}, exclude_defaults=True)
    text = json.dumps([model.estimator.kind, fixed, numbers], sort_keys=True)
    return int(hashlib.sha256(text.encode()).hexdigest()[:8], 16)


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
    return _Field(sensor, C_NAMES[sensor], steps, needed, *model.limits.in_steps(sensor), trained)


def _leaves(constants: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    for name, value in constants._asdict().items():
        if isinstance(value, tuple):
            yield from _leaves(value, (*path, name))
        else:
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


def _header(name: str) -> str:
    return (RUNTIME / name).read_text(encoding="ascii")


def _included(source: str) -> dict[str, str]:
    """The runtime headers that `source` includes, directly or not."""
    headers: dict[str, str] = {}
    for name in re.findall(r'#include "(cg_\w+\.h)"', source):
        headers[name] = _header(name)
        headers |= _included(headers[name])
    return headers
