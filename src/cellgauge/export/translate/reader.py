"""Find the source of a function, a class or a constant, with its comments."""

from __future__ import annotations

import ast
import builtins
import inspect
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from types import ModuleType
from typing import Any

from cellgauge.errors import CheckError

UNKNOWN: Any = object()


@dataclass(frozen=True, eq=False)
class ModuleText:
    module: ModuleType
    lines: list[str]
    tree: ast.Module

    def refusal(self, node: ast.AST, reason: str) -> CheckError:
        code = ast.unparse(node).splitlines()[0]
        return CheckError(
            f"{self.module.__file__}, line {getattr(node, 'lineno', 1)}: `{code}` cannot be "
            f"translated to C. {reason}"
        )

    def comment_above(self, node: ast.stmt) -> tuple[str, bool]:
        """The comment, and whether an empty line comes before that."""
        first = node.lineno - 1
        while first and self.lines[first - 1].lstrip().startswith("#"):
            first -= 1
        text = " ".join(line.lstrip("# ") for line in self.lines[first : node.lineno - 1])
        return text, not self.lines[first - 1].strip()


@cache
def text_of(module: ModuleType) -> ModuleText:
    source = inspect.getsource(module)
    return ModuleText(module, source.splitlines(), ast.parse(source))


def plain(function: Any) -> Any:
    """The function as it was written, if numba has wrapped it."""
    return getattr(function, "py_func", function)


def definition_of(defined: Any) -> tuple[ModuleText, Any]:
    """The `def` or the `class` at the top level of its module."""
    text = text_of(sys.modules[defined.__module__])
    for node in text.tree.body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef) and node.name == defined.__name__:
            return text, node
    raise CheckError(f"{text.module.__file__}: define `{defined.__name__}` at the top level.")


def assignment_of(module: ModuleType, name: str) -> tuple[ModuleText, ast.Assign]:
    """Where a constant is set, in this module or in the one that it is imported from."""
    text = text_of(module)
    for node in text.tree.body:
        if isinstance(node, ast.Assign) and name in names_in(*node.targets):
            return text, node
        if isinstance(node, ast.ImportFrom) and name in (one.name for one in node.names):
            return assignment_of(sys.modules[str(node.module)], name)
    raise CheckError(f"{module.__file__}: set `{name}` by a plain assignment at the top level.")


def names_in(*nodes: ast.AST) -> set[str]:
    return {one.id for node in nodes for one in ast.walk(node) if isinstance(one, ast.Name)}


def resolve(node: ast.AST | None, namespace: Mapping[str, Any]) -> Any:
    """What a global name, or a name in an imported module, stands for; else UNKNOWN."""
    match node:
        case ast.Name(id=name):
            return namespace.get(name, getattr(builtins, name, UNKNOWN))
        case ast.Attribute(value=owner, attr=name) if inspect.ismodule(
            module := resolve(owner, namespace)
        ):
            return getattr(module, name, UNKNOWN)
    return UNKNOWN
