"""The public interface as lines of text, to compare with those of the releases in public/.

`python tests/compatibility/public.py` prints the lines that are not held yet, by file.
"""

import ast
import inspect
import pkgutil
import re
from enum import EnumType
from pathlib import Path
from typing import get_args, get_type_hints

import typer
from cellgauge.estimators.base import Estimator
from cellgauge.estimators.registry import KINDS
from cellgauge.export.fixed.kernel import has_fixed
from pydantic import BaseModel

import cellgauge
from cellgauge import cli
from cellgauge.export.c_source import render

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
ALL_MODELS = "all"
# A model file holds no class names, so a class may be renamed.
RELEASED_AS = {"DataSheetTolerances": "WideTolerances"}


def held(name):
    lines = (HERE / "public" / name).read_text(encoding="utf-8").splitlines()
    return [line for line in lines if line and not line.startswith("#")]


def shown_names():
    """`cellgauge.__all__` with its classes' members, and what the docs and notebooks import."""
    names = [f"cellgauge.{name}" for name in cellgauge.__all__]
    for name in cellgauge.__all__:
        if inspect.isclass(found := getattr(cellgauge, name)):
            ours = (n for n, member in vars(found).items() if _is_ours(member) and n[0] != "_")
            names += [f"cellgauge.{name}.{member}" for member in ours]
    for path in [ROOT / "README.md", *ROOT.glob("docs/**/*.md"), *ROOT.glob("notebooks/*.ipynb")]:
        text = path.read_text(encoding="utf-8")
        for module, listed in re.findall(r"from (cellgauge[\w.]*) import (\w+(?:, \w+)*)", text):
            names += [f"{module}.{name}" for name in listed.split(", ")]
    return sorted(set(names))


def _is_ours(member):
    return getattr(member, "__module__", "").startswith("cellgauge")


def python_line(name):
    """The name, and its signature without types if it can be called. `...` is any default."""
    found = pkgutil.resolve_name(name)
    if not callable(found) or (inspect.isclass(found) and issubclass(found, Exception)):
        return name
    if inspect.isclass(found) and issubclass(found, BaseModel):
        found.model_rebuild()
    plain = [
        p.replace(annotation=p.empty, default=_plain(p.default))
        for p in inspect.signature(found).parameters.values()
    ]
    return f"{name}{inspect.Signature(plain)}".replace("=Ellipsis", "=...")


def _plain(default):
    try:
        return ast.literal_eval(repr(default))
    except (SyntaxError, ValueError):
        return default if default is inspect.Parameter.empty else ...


def breaks(old_line, new_line):
    """The arguments by which a call that suits the old signature may not suit the new."""
    if "(" not in old_line:
        return []
    old, new = _parameters(old_line), _parameters(new_line)
    broken = [n for n, p in new.items() if n not in old and _is_needed(p)]
    for place, (name, was) in enumerate(old.items()):
        now = new.get(name)
        if now is None:
            broken.append(name)
            continue
        freed = (was.kind, now.kind) == (was.KEYWORD_ONLY, was.POSITIONAL_OR_KEYWORD)
        moved = was.kind <= was.VAR_POSITIONAL and list(new).index(name) != place
        same_default = now.default is not now.empty and was.default in (..., now.default)
        if moved or not (freed or was.kind == now.kind) or not (same_default or _has_none(was)):
            broken.append(name)
    return broken


def _parameters(line):
    return inspect.signature(eval(f"lambda {line[line.index('(') + 1 : -1]}: None")).parameters


def _has_none(parameter):
    return parameter.default is parameter.empty


def _is_needed(parameter):
    gathers = parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
    return _has_none(parameter) and not gathers


def command_lines():
    group = typer.main.get_command(cli.app)
    for name, command in {"cellgauge": group, **group.commands}.items():
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        types = get_type_hints(command.callback)
        for one in command.params:
            spellings = [f"<{arguments.index(one) + 1}>"] if one in arguments else one.opts
            for spelling in spellings:
                yield from (f"{name} {spelling} {fact}" for fact in _facts(one, types[one.name]))


def _facts(parameter, annotation):
    # Versions of typer describe a type each in its own way, so the function's is read.
    while get_args(annotation):
        annotation = get_args(annotation)[0]
    if annotation is bool:
        yield "is a flag"
        return
    if isinstance(annotation, EnumType):
        yield from (f"takes {choice.value}" for choice in annotation)
    else:
        yield f"takes {annotation.__name__ if annotation in (int, float) else 'text'}"
    if parameter.multiple or parameter.nargs == -1:
        yield "takes several"
    if parameter.required:
        yield "is required"
    elif parameter.default is not None:
        yield f"defaults to {parameter.default}"


def c_declarations():
    """By model, what its float and its fixed-point headers both declare."""
    found = {}
    for path in sorted(ROOT.glob("tests/fixtures/models/*.json")):
        model = cellgauge.load_model(path).model_copy(update={"name": "NAME"})
        templates = ("model.h.j2", "extras/selftest.h.j2")
        headers = [
            "".join(render(template, model, fixed=fixed) for template in templates)
            for fixed in {False, has_fixed(model)}
        ]
        found[path.stem] = set.intersection(*(set(_declared(header)) for header in headers))
    return found | {ALL_MODELS: set.intersection(*found.values())}


def _declared(header):
    code = re.sub(r"/\*.*?\*/", "", header, flags=re.DOTALL)
    yield from re.findall(r"#define (?:NAME_\w+|CG_NOT_MEASURED .*)", code)
    code = " ".join(re.sub(r"#.*", "", code).split())
    yield from re.findall(r"CG_\w+ = \d+", code)
    # A `slots_of` type only checks the size of the state.
    for body, name in re.findall(r"typedef [\w ]+{ ([^}]*?) } (?!NAME_slots_of)(\w+);", code):
        yield f"typedef struct {{ {body} }} {name}" if name == "cg_sample" else f"typedef {name}"
    for function in re.findall(r"\w+ NAME_\w+\(.*?\)", code):
        yield re.sub(r"(?<=[ *])\w+(?=[,)])", "", function).replace(" )", ")").replace(" ,", ",")


def c_lines():
    declared = c_declarations()
    for model, lines in declared.items():
        own = lines if model == ALL_MODELS else lines - declared[ALL_MODELS]
        yield from (f"{model}: {line}" for line in own)


def model_key_lines():
    """Each key below a model file's `estimator`, with its default if it has one."""
    for kind in KINDS:
        module = vars(pkgutil.resolve_name(f"cellgauge.estimators.{kind}")).values()
        for one in module:
            if inspect.isclass(one) and issubclass(one, Estimator):
                yield from _keys(one) if one.model_fields["kind"].default == kind else ()


def _keys(annotation):
    for inner in get_args(annotation):
        yield from _keys(inner)
    for name, field in getattr(annotation, "model_fields", {}).items():
        default = "" if field.is_required() else f" = {field.default!r}"
        yield f"{RELEASED_AS.get(annotation.__name__, annotation.__name__)}.{name}{default}"
        yield from _keys(field.annotation)


def additions():
    known = {line.partition("(")[0]: line for line in held("python.txt")}
    python = []
    for name in sorted({*known, *shown_names()}):
        line = python_line(name)
        python += [line] if name not in known or _grew(known[name], line) else []
    yield "python.txt", python
    for file, lines in {
        "commands.txt": command_lines(),
        "c.txt": c_lines(),
        "model_keys.txt": model_key_lines(),
    }.items():
        yield file, sorted(set(lines) - set(held(file)))


def _grew(old_line, new_line):
    return "(" in old_line and _parameters(new_line).keys() - _parameters(old_line).keys()


if __name__ == "__main__":
    for file, lines in additions():
        print(f"# {file}", *lines, sep="\n")
