"""Write a translated gauge's step, its constants and the class that users call into one file."""

from __future__ import annotations

import inspect
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jinja2

from cellgauge import __version__
from cellgauge.estimators.core.model import Model
from cellgauge.estimators.core.stepping import Stepper
from cellgauge.export.platforms.python.definitions import Definitions, literal
from cellgauge.export.translate.reader import plain


def write_python(model: Model, path: Path) -> None:
    kernel, facts = model.estimator.kernel(), model.stepping_facts()
    tuples = list(_named_tuples(kernel.constants))
    fields = {(k, v) for one in tuples for k, v in one._asdict().items() if isinstance(v, bool)}
    definitions = Definitions({name: on for name, on in fields if (name, not on) not in fields})
    for defined in (*map(type, tuples), kernel.step, *(one.function for one in kernel.commands)):
        definitions.add(defined)
    definitions.add(type(facts))
    definitions.add(Stepper)
    template = jinja2.Template(
        Path(__file__).with_name("gauge.py.j2").read_text(encoding="utf-8"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    text = template.render(
        model=model,
        version=__version__,
        kernel=kernel,
        definitions=definitions,
        constants=literal(kernel.constants),
        facts=literal(facts),
        arguments_of=lambda function: list(inspect.signature(plain(function)).parameters)[2:],
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8", newline="\n")


def _named_tuples(constants: Any) -> Iterator[Any]:
    if hasattr(constants, "_fields"):
        for value in constants:
            yield from _named_tuples(value)
        yield constants
