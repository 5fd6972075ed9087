"""All the C that some functions of a model need, in the order in which C needs it."""

from __future__ import annotations

import ast
import importlib
import inspect
from collections.abc import Collection
from graphlib import TopologicalSorter
from pathlib import Path
from typing import Any

from cellgauge.estimators.core.arithmetic.exponential import bounded_exp, pade_exp
from cellgauge.estimators.core.kernel import Kernel
from cellgauge.estimators.core.samples import Sample
from cellgauge.export.c_joiner import Source, names_of
from cellgauge.export.translate.definitions import Definition, Definitions, instances
from cellgauge.export.translate.functions import Function
from cellgauge.export.translate.layout import comment, wrapped
from cellgauge.export.translate.reader import ModuleText, definition_of, plain
from cellgauge.export.translate.values import Signature, Type

LITERALS = "/* Each number that the code uses, as a cg_real. */"


class Program(Definitions):
    def __init__(self, kernel: Kernel, *, fixed: bool) -> None:
        super().__init__(kernel, fixed=fixed)
        self._signatures: dict[Any, Signature | None] = {}
        self._functions: dict[str, tuple[str, str]] = {}

    def function(self, function: Any, caller: ModuleText, call: ast.AST) -> Signature:
        # There is no libm.
        function = pade_exp if function is bounded_exp else function
        if function not in self._signatures:
            self._signatures[function] = None
            name, (source, node) = self.c_name(function), definition_of(function)
            self._signatures[function], head, body = Function(self, source, node).translated(name)
            self.define(name, source, node)
            self._functions[name] = head, body
        if (signature := self._signatures[function]) is None:
            raise caller.refusal(call, "A step may not call itself, since its stack must be known.")
        return signature

    def add(self, function: Any) -> None:
        self.function(plain(function), *definition_of(plain(function)))

    def add_step(self, kind: str) -> None:
        """And the commands, by the names that a model's own C calls them."""
        entries = [plain(self.kernel.step), *(plain(one.function) for one in self.kernel.commands)]
        self.names |= {entry: f"cg_{kind}_{entry.__name__}" for entry in entries}
        self.names[type(self.kernel.constants)] = f"cg_{kind}"
        for entry in entries:
            self.add(entry)

    def add_structs(self, kind: str, constants: Any) -> None:
        """For hand-written C, which may read any field of a struct that is not translated C's."""
        self.names[type(constants)] = f"cg_{kind}"
        for one in instances(constants):
            self.c_type(Type("record", type(one)))
            self.read[type(one)] = self.read[type(one)] or set(one._fields)

    def add_used(self, path: Path, c_names: Collection[str]) -> None:
        """What hand-written C with these names takes from the module in this file."""
        parts = path.relative_to(Path(__file__).resolve().parents[3]).with_suffix("").parts
        module = importlib.import_module(".".join(parts))
        for name, found in vars(module).items():
            is_own = getattr(found, "__module__", None) == module.__name__
            if f"CG_{name}" in c_names:
                self.constant(module, name)
            elif is_own and self.c_name(found) in c_names and inspect.isclass(found):
                self.c_type(Type("record", found))
            elif is_own and self.c_name(found) in c_names:
                self.add(found)

    def sources(self) -> list[Source]:
        """One for each module of Python."""
        for record in [one for one in self.read if one is not Sample]:
            self.defined[self.c_name(record)].text = self.struct(record)
        bodies = "".join(body for _, body in self._functions.values())
        for name, (head, body) in self._functions.items():
            own = self.defined[name]
            # GCC copies too much into several callers, but for sums of a few numbers.
            is_shared = bodies.count(f"{name}(") > 1 and "->" in body
            start = wrapped(f"{'CG_ONE_COPY' if is_shared else 'static'} {head}")
            about = comment(ast.get_docstring(own.node) or "")  # type: ignore[arg-type]
            own.text = f"{about}{start}{{\n{body}}}\n"
        needs: dict[ModuleText, list[ModuleText]] = {}
        for own in self.defined.values():
            used = (self.defined[n].source for n in sorted(names_of(own.text)) if n in self.defined)
            needs.setdefault(own.source, []).extend(one for one in used if one is not own.source)
        modules = [self._source(module) for module in TopologicalSorter(needs).static_order()]
        return [Source(LITERALS, self.literal_macros()), *modules]

    def _source(self, module: ModuleText) -> Source:
        own = [one for one in self.defined.values() if one.source is module]
        # A function was defined after all that it calls, and so keeps its place.
        own.sort(key=lambda one: (_rank(one), one.node.lineno * (_rank(one) < 2)))
        code, last = "", None
        for one in own:
            text = module.comment_above(one.node)[0] * (one.node is not last)
            code += "\n" * bool(_rank(one) or text) + comment(text) + one.text
            last = one.node
        return Source(comment(ast.get_docstring(module.tree) or "").rstrip(), code)


def _rank(definition: Definition) -> int:
    return [ast.Assign, ast.ClassDef, ast.FunctionDef].index(type(definition.node))
