"""Copy a function or a class with all that it uses, as it was written but for one namespace.

The text is edited, and not printed from its syntax tree, so that comments and layout stay.
"""

from __future__ import annotations

import ast
import inspect
import textwrap
from collections.abc import Iterator, Mapping
from types import ModuleType
from typing import Any

from cellgauge.errors import CheckError
from cellgauge.export.translate.reader import (
    UNKNOWN,
    assignment_of,
    definition_of,
    names_in,
    plain,
    resolve,
)

WIDTH = 100
# The text from one line and column to another, and what stands in its place.
Edit = tuple[int, int, int, int, str]


class Definitions:
    """`switches` are the constants' fields that are True or False, by name."""

    def __init__(self, switches: Mapping[str, bool]) -> None:
        self._switches = switches
        self._meanings: dict[str, Any] = {}
        self.imports: set[str] = set()
        self.constants: dict[tuple[str, int], str] = {}
        self.code: list[str] = []

    def add(self, defined: Any) -> str:
        """Returns its name in the file."""
        defined = plain(defined)
        if self._is_new(name := str(defined.__name__), defined):
            text, node = definition_of(defined)
            if hasattr(defined, "_fields"):
                self.code.append(_named_tuple(defined, node))
            else:
                source = "\n".join(text.lines[node.lineno - 1 : node.end_lineno])
                source = _without_annotations(_without_dead_code(source, self._switches))
                self.code.append(_edited(source, list(self._renamings(source, text.module))))
        return name

    def _is_new(self, name: str, meaning: Any) -> bool:
        if name not in self._meanings:
            self._meanings[name] = meaning
            return True
        if self._meanings[name] != meaning:
            raise CheckError(f"`{name}` has two meanings in this gauge's source. Rename one.")
        return False

    def _renamings(self, source: str, module: ModuleType) -> Iterator[Edit]:
        """`module.name` becomes `name`, and a local variable that would hide it gives way."""
        nodes = list(ast.walk(ast.parse(source)))
        names = [node for node in nodes if isinstance(node, ast.Name)]
        arguments = [node for node in nodes if isinstance(node, ast.arg)]
        local = {n.id for n in names if isinstance(n.ctx, ast.Store)} | {a.arg for a in arguments}
        namespace = {name: value for name, value in vars(module).items() if name not in local}
        used = set()
        for node in nodes:
            if isinstance(node, ast.Name) and node.id in namespace:
                home, name = module, node.id
            elif isinstance(node, ast.Attribute) and _is_ours(resolve(node.value, namespace)):
                home, name = resolve(node.value, namespace), node.attr
            else:
                continue
            if not _is_ours(getattr(home, name)):
                used.add(name := self._add_global(home, name))
                yield (*_span(node), name)
        for one, name in [(n, n.id) for n in names] + [(a, a.arg) for a in arguments]:
            if name in used & local:
                yield (*_span(one), name + "_")

    def _add_global(self, module: ModuleType, name: str) -> str:
        value = getattr(module, name, UNKNOWN)
        if inspect.ismodule(value):
            self.imports.add(value.__name__)
            return value.__name__
        if callable(value):
            return self.add(value)
        if self._is_new(name, value):
            text, node = assignment_of(module, name)
            code = "\n".join(text.lines[node.lineno - 1 : node.end_lineno])
            target = ast.unparse(node.targets[0]).strip("()")
            values = [getattr(text.module, one) for one in target.split(", ")]
            for one, meaning in zip(target.split(", "), values, strict=True):
                self._is_new(one, meaning)
            if names_in(node.value):
                code = f"{target} = {', '.join(map(literal, values))}"
            place = text.module.__name__, node.lineno
            self.constants[place] = _comment(text.comment_above(node)[0]) + code
        return name


def literal(value: Any, indent: str = "") -> str:
    """A number, a table as a tuple, or a named tuple of these."""
    inner = indent + "    "
    if hasattr(value, "_fields"):
        fields = (f"{inner}{k}={literal(v, inner)},\n" for k, v in value._asdict().items())
        return f"{type(value).__name__}(\n{''.join(fields)}{indent})"
    value = value.tolist() if hasattr(value, "tolist") else value
    if not isinstance(value, tuple | list):
        text = repr(value).replace("'", '"')
        return f'float("{text}")' if text in ("inf", "-inf", "nan") else text
    items = [literal(item, inner) for item in value]
    if len(line := ", ".join(items)) < WIDTH - 30 - len(indent):
        return f"({line}{',' * (len(items) == 1)})"
    is_table = not any("(" in item for item in items)
    lines = textwrap.wrap(line + ",", WIDTH - len(inner)) if is_table else [f"{i}," for i in items]
    return "(\n" + "".join(f"{inner}{one}\n" for one in lines) + indent + ")"


def _is_ours(value: Any) -> bool:
    return inspect.ismodule(value) and value.__name__.startswith("cellgauge.")


def _comment(text: str, indent: str = "") -> str:
    return "".join(f"{indent}# {line}\n" for line in textwrap.wrap(text, WIDTH - 2 - len(indent)))


def _named_tuple(defined: Any, node: ast.ClassDef) -> str:
    parts = [""]
    for one in node.body:
        if isinstance(one, ast.AnnAssign):
            parts.append(f'    "{ast.unparse(one.target)}",\n')
        elif isinstance(one, ast.Expr):
            text = " ".join(ast.literal_eval(one.value).split())
            parts[-1] = _comment(text, "    " * (len(parts) > 1)) + parts[-1]
    name = defined.__name__
    return f'{parts[0]}{name} = namedtuple("{name}", [\n{"".join(parts[1:])}])'


def _span(node: Any) -> tuple[int, int, int, int]:
    return node.lineno, node.col_offset, node.end_lineno, node.end_col_offset


def _edited(source: str, edits: list[Edit]) -> str:
    # Columns count bytes.
    lines = source.encode().split(b"\n")
    for first, start, last, end, text in sorted(edits, reverse=True):
        lines[first - 1 : last] = [lines[first - 1][:start] + text.encode() + lines[last - 1][end:]]
    return b"\n".join(lines).decode()


def _without_annotations(source: str) -> str:
    edits: list[Edit] = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.AnnAssign) and node.value:
            edits.append((*_span(node.target)[2:], *_span(node.value)[:2], " = "))
        elif isinstance(node, ast.FunctionDef) and node.returns:
            for argument in node.args.args:
                argument.annotation = None
            head = f"def {node.name}({ast.unparse(node.args)})"
            edits.append((*_span(node)[:2], *_span(node.returns)[2:], head))
    return _edited(source, edits)


def _fixed(test: ast.expr, switches: Mapping[str, bool]) -> bool | None:
    """The value of a test that the model's switches decide."""
    match test:
        case ast.Attribute(attr=name):
            return switches.get(name)
        case ast.UnaryOp(op=ast.Not(), operand=inner):
            return None if (value := _fixed(inner, switches)) is None else not value
        case ast.BoolOp(op=operator, values=values):
            neutral = isinstance(operator, ast.And)
            known = (_fixed(value, switches) for value in values)
            return next((value for value in known if value is not neutral), neutral)
    return None


def _without_dead_code(source: str, switches: Mapping[str, bool]) -> str:
    """A branch that the model never takes may call what only the package can run."""
    lines = source.split("\n")
    for parent in ast.walk(ast.parse(source)):
        body, orelse = getattr(parent, "body", []), getattr(parent, "orelse", [])
        for block in (body, orelse):
            for node in block if isinstance(block, list) else ():
                if isinstance(node, ast.Return) and node is not block[-1]:
                    del lines[node.end_lineno : block[-1].end_lineno]
                elif (
                    isinstance(node, ast.If) and (taken := _fixed(node.test, switches)) is not None
                ):
                    kept = _branch(lines, node, taken)
                    is_needed = len(block) == 1 and block is body
                    filler = [" " * node.col_offset + "pass"] * is_needed
                    first = node.lineno - 1 if kept else _with_comment(lines, node)
                    lines[first : node.end_lineno] = kept or filler
                else:
                    continue
                return _without_dead_code("\n".join(lines), switches)
    return source


def _with_comment(lines: list[str], node: ast.stmt) -> int:
    """The index of a statement's first line, or of the comment above it."""
    first = node.lineno - 1
    while lines[first - 1].lstrip().startswith("#"):
        first -= 1
    return first


def _branch(lines: list[str], node: Any, taken: bool) -> list[str]:
    """What is left of an `if` or an `elif` whose test is known."""
    is_elif = lines[node.lineno - 1].lstrip().startswith("elif")
    rest = lines[node.body[-1].end_lineno : node.end_lineno]
    if taken:
        first = _with_comment(lines, node.body[0])
        rest = [" " * node.col_offset + "else:", *lines[first : node.body[-1].end_lineno]]
    while rest and not rest[0].lstrip().startswith(("else", "elif")):
        del rest[0]
    if is_elif or not rest:
        return rest
    if rest[0].lstrip().startswith("elif"):
        return [rest[0].replace("elif", "if", 1), *rest[1:]]
    return [line[4:] for line in rest[1:]]
