"""Write docs/params.md from the settings classes: a field's docstring is its key's meaning.

Usage: python scripts/params_page.py
"""

from __future__ import annotations

import ast
import inspect
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import get_args

from pydantic.fields import FieldInfo

from cellgauge.dataset.cell import Cell, OneCell
from cellgauge.estimators.core.registry import KINDS, class_of
from cellgauge.estimators.training.settings import Settings
from cellgauge.schema import Record
from cellgauge.study.params import Params

PAGE = Path(__file__).resolve().parents[1] / "docs" / "params.md"
HEADER = "| Key | Default | Meaning |\n|---|---|---|"
TEMPLATE = """\
# params.yaml
<!-- Written by scripts/params_page.py. Change a field's docstring, and run that. -->

An unknown key or a value out of range is an error that names the line. `cellgauge run` takes these
defaults, but DVC needs every top key except `format_version` and `board`: write `cleaning: {{}}`.

{study}

## Models

{models}

## What is refused

params.yaml is YAML 1.2 in UTF-8, with anchors and merge keys but no tags. Nothing in it or in a
model file is run as code, and the only text of a model that reaches its C is its name and kind.
params.yaml may have 1 MB and 50,000 values with aliases written out; a model file, 16 MB and
500,000. Both refuse a repeated key, NaN and infinity, `true` in place of a number, an integer
beyond 64 bits, text of over 4,096 characters and nesting deeper than 32.
"""
TUNED = "A key with no default is tuned on the validation runs unless it is given."
# What follows the name of a section, or of the first kind of a family.
NOTES = {
    "cell": "See [Packs](methods/packs.md).",
    "logs": "See [Log formats](formats.md), and [Splits](data-preparation.md#splits) for roles.",
    "cleaning": "See [Cleaning](data-preparation.md#cleaning).",
    "labels": "See [Labels](data-preparation.md#labels).",
    "split": "See [Splits](data-preparation.md#splits).",
    "features": "See [Choosing inputs](data-preparation.md#choosing-inputs).",
    "identify": "See [Cell model and EKF](methods/ekf.md).",
    "adaptive": "See [The adaptive gauge](methods/adaptive.md).",
    "sensorless": "Only [`cellgauge new --no-current`](no-lab.md) makes it; no study trains it.",
    "gauge": "See [The compact gauge and the voltage gauge](methods/compact.md).",
    "network": "See [Split-phase network](methods/split-phase.md) and [Training](training.md).",
    "ocv_lookup": "No further keys.",
    "ekf": f"See [Cell model and EKF](methods/ekf.md). {TUNED}",
    "slope_table": "See [Slope table for lead-acid](methods/lead-acid.md).",
    "pack_ekf": "See [Packs](methods/packs.md).",
    "ste": f"See [Voltage only](methods/voltage-only.md). {TUNED}",
}


@cache
def docstrings(record: type) -> dict[str, str]:
    body = ast.parse(inspect.getsource(record)).body[0].body
    return {
        field.target.id: " ".join(text.value.value.split())
        for field, text in pairwise(body)
        if isinstance(field, ast.AnnAssign) and isinstance(text, ast.Expr)
    }


def meaning(record: type[Record], key: str) -> str:
    for base in record.__mro__:
        if issubclass(base, Record) and key in docstrings(base):
            return docstrings(base)[key].replace("|", r"\|")
    raise ValueError(f"{record.__name__}.{key} has no docstring to give its meaning in {PAGE.name}")


def default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    match value := field.get_default(call_default_factory=True):
        case None | "" | () | Record() | {}:
            return ""
        case bool():
            return f"`{str(value).lower()}`"
        case int() | float():
            return f"{value:.10g}"
        case tuple():
            return f"`[{', '.join(map(str, value))}]`"
    return f"`{value}`"


def records_in(annotation: object) -> Iterator[type[Record]]:
    if isinstance(annotation, type) and issubclass(annotation, Record):
        yield OneCell if annotation is Cell else annotation
    for part in get_args(annotation):
        yield from records_in(part)


def inner_rows(field: FieldInfo, path: str, shown: set[type]) -> Iterator[str]:
    """The keys below `path`, unless they stand elsewhere on the page."""
    for record in records_in(field.annotation):
        if record in shown or issubclass(record, Settings):
            continue
        shown.add(record)
        for key, inner in sorted(record.model_fields.items(), key=lambda f: not f[1].is_required()):
            yield f"| `{path}.{key}` | {default(inner)} | {meaning(record, key)} |"
            yield from inner_rows(inner, f"{path}.{key}", shown)


def bold(name: str) -> str:
    return f'<a id="{name}"></a>**`{name}`**'


def study_rows(shown: set[type]) -> Iterator[str]:
    for key, field in Params.model_fields.items():
        if key != "models":
            inner = list(inner_rows(field, key, shown))
            text = f"{meaning(Params, key)} {NOTES.get(key, '')}".strip()
            yield f"| {bold(key) if inner else f'`{key}`'} | {default(field)} | {text} |"
            yield from inner


def families() -> list[dict[str, type[Settings]]]:
    """Kinds that share a base below `Settings` share their rows."""
    by_base = defaultdict(dict)
    for kind in KINDS:
        record = class_of(kind, "Settings")
        bases = [base for base in record.__mro__ if Settings in base.__bases__]
        by_base[bases[-1]][kind] = record
    return list(by_base.values())


def family_rows(family: dict[str, type[Settings]], shown: set[type]) -> Iterator[str]:
    yield f"| Kind {', '.join(map(bold, family))} | | {NOTES.get(next(iter(family)), '')} |"
    rows = defaultdict(dict)
    for kind, record in family.items():
        for key, field in record.model_fields.items():
            if key not in Settings.model_fields:
                rows[key, meaning(record, key)][kind] = field
    for (key, text), fields in rows.items():
        defaults = {default(field) for field in fields.values()}
        if len(defaults) > 1:
            defaults = [f"{default(field)} for `{kind}`" for kind, field in fields.items()]
        only = f"For `{'`, `'.join(fields)}`. " if len(fields) < len(family) else ""
        yield f"| `{key}` | {', '.join(defaults)} | {only}{text} |"
        yield from inner_rows(next(iter(fields.values())), key, shown)


def model_rows(shown: set[type]) -> Iterator[str]:
    yield f"| **`models`** | required | {meaning(Params, 'models')} |"
    for key, field in Settings.model_fields.items():
        yield f"| `{key}` | {default(field)} | {meaning(Settings, key)} |"
    for family in families():
        yield from family_rows(family, shown)


def page() -> str:
    shown: set[type] = set()
    study = "\n".join([HEADER, *study_rows(shown)])
    models = "\n".join([HEADER, *model_rows(shown)])
    return TEMPLATE.format(study=study, models=models).replace("|  |", "| |")


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
