"""The constants, types and functions that translated code refers to, each defined once."""

from __future__ import annotations

import ast
import inspect
import re
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from types import ModuleType
from typing import Annotated, Any, get_origin

from cellgauge.estimators.core import state
from cellgauge.estimators.core.arithmetic.reals import real
from cellgauge.estimators.core.kernel import Kernel, Table
from cellgauge.estimators.core.samples import Sample
from cellgauge.estimators.core.state import StateTable
from cellgauge.export.translate import values as v
from cellgauge.export.translate.layout import INDENT, comment, wrapped
from cellgauge.export.translate.reader import ModuleText, assignment_of, definition_of, resolve
from cellgauge.export.translate.values import Signature, Type, Value
from cellgauge.support.arrays import Floats

_ANNOTATIONS = ((float, v.FLOAT), (int, v.INT), (bool, v.BOOL), (Floats, v.ARRAY), (Table, v.TABLE))


@dataclass
class Definition:
    source: ModuleText
    node: ast.stmt
    text: str = ""


def instances(constants: Any) -> Iterator[Any]:
    yield constants
    for field in constants:
        yield from instances(field) if isinstance(field, tuple) else ()


def _tables(table: StateTable) -> Iterator[tuple[str, StateTable]]:
    yield from ((name, table) for name in (*table.extends, table.name))
    for slot in table.slots:
        yield from _tables(slot.of) if slot.of else ()


class Definitions(ABC):
    """For one model, in floats or with `fixed` in integers. `Program` adds the functions."""

    def __init__(self, kernel: Kernel, *, fixed: bool) -> None:
        self.fixed, self.kernel = fixed, kernel
        self.names: dict[Any, str] = {}
        """Of the functions and classes that have another name in C than their own."""
        self._states = dict(_tables(kernel.state))
        self._constants = {type(one): one for one in instances(kernel.constants)}
        self.defined: dict[str, Definition] = {}
        self.literals: dict[str, float] = {}
        self.read: defaultdict[Any, set[str]] = defaultdict(set)
        """The fields of each NamedTuple that C needs. Its struct has no others."""

    @abstractmethod
    def function(self, function: Any, caller: ModuleText, call: ast.AST) -> Signature: ...

    def c_name(self, defined: Any) -> str:
        name = defined.__name__.replace("Constants", defined.__module__.rpartition(".")[2])
        words = re.sub("(?<=[a-z])(?=[A-Z])", "_", name).lower().lstrip("_")
        return self.names.get(defined, f"cg_{words}")

    def define(self, name: str, source: ModuleText, node: ast.stmt, text: str = "") -> Definition:
        found = self.defined.setdefault(name, Definition(source, node, text))
        if found.node is not node:
            place = f"{found.source.module.__name__}, line {found.node.lineno}"
            raise source.refusal(node, f"C would have two `{name}`: see {place}. Rename one.")
        return found

    def literal(self, number: float) -> Value:
        binds = v.UNARY if number < 0 else v.ATOM
        if isinstance(number, int):
            return Value(str(number), v.INT, binds, number)
        size = f"{abs(number):.9g}".replace("e+0", "e").replace("e-0", "e-")
        text = f"{size}{'.0' * size.isdigit()}f"
        if self.fixed:
            text = "CG_REAL_" + size.upper().replace(".", "_").replace("-", "_MINUS_").replace(
                "+", ""
            )
            self.literals[text] = abs(number)
        return Value("-" * (number < 0) + text, v.FLOAT, binds, number)

    def constant(self, module: ModuleType, name: str) -> Value | None:
        found = getattr(module, name)
        is_table = isinstance(found, tuple) and all(isinstance(one, float) for one in found)
        if not (is_table or isinstance(found, float) or type(found) is int):
            return None
        (source, node), own = assignment_of(module, name), f"CG_{name.lstrip('_')}"
        if source.module is state:
            return Value(own.replace("_", "_REAL_", self.fixed), v.FLOAT, known=found)
        if is_table:
            numbers = ", ".join(self.literal(one).text for one in found)
            table = f"static const {self.c_type(v.FLOAT)} {own}[] CG_TABLE = {{{numbers}}};"
            self.define(own, source, node, wrapped(table))
            return Value(own, v.TABLE, length=f"CG_LENGTH({own})")
        number = self.literal(found)
        form = "enum {{ {} = {} }};\n" if number.type == v.INT else "#define {} {}\n"
        self.define(own, source, node, form.format(own, number.within(v.ATOM)))
        return Value(own, number.type, known=found)

    def type_of(self, source: ModuleText, annotation: ast.AST) -> Type:
        found = resolve(annotation, vars(source.module))
        for known, kind in _ANNOTATIONS:
            if known == found or known in getattr(found, "__constraints__", ()):
                return kind
        if isinstance(annotation, ast.Constant) and annotation.value is None:
            return v.VOID
        if found is Any:
            return Type("state", self.kernel.state)
        if get_origin(found) is Annotated and found.__metadata__[0] in self._states:
            return Type("state", self._states[found.__metadata__[0]])
        if found is Sample or hasattr(found, "_fields"):
            return Type("record", found)
        raise source.refusal(
            annotation, "Annotate it as float, int, bool, Floats, Table, a state or a NamedTuple."
        )

    def returns_record(self, function: Any) -> bool:
        if not inspect.isfunction(function):
            return False
        source, node = definition_of(function)
        return hasattr(resolve(node.returns, vars(source.module)), "_fields")

    def c_type(self, kind: Type) -> str:
        if kind.kind == "state":
            return f"cg_{kind.of.name}_state"
        if kind.of is Sample:
            return "cg_real_input" if self.fixed else "cg_input"
        if kind.kind == "record":
            self.define(self.c_name(kind.of), *definition_of(kind.of))
            self.read[kind.of] |= set() if kind.of in self._constants else set(kind.of._fields)
            return self.c_name(kind.of)
        number = "cg_real" if self.fixed else "float"
        return kind.kind if kind.kind in ("void", "int", "bool") else number

    def fields_of(self, record: Any) -> dict[str, Type]:
        source, node = definition_of(record)
        fields = (one for one in node.body if isinstance(one, ast.AnnAssign))
        return {ast.unparse(one.target): self.type_of(source, one.annotation) for one in fields}

    def member(self, owner: Value, name: str) -> Value | None:
        text = f"{owner.text}{'->' if owner.is_pointer else '.'}{name}"
        if owner.type.kind == "state":
            for slot in owner.type.of.slots:
                if slot.name == name and not (slot.of and slot.count):
                    kind = Type("state", slot.of) if slot.of else v.ARRAY if slot.count else v.FLOAT
                    length = f"CG_LENGTH({text})" * bool(slot.count)
                    return Value(text, kind, parameter=owner.parameter, length=length)
        if owner.type.kind != "record" or name not in (fields := self.fields_of(owner.type.of)):
            return None
        if fields[name] == v.BOOL and owner.type.of in self._constants:
            # A switch is decided here, so that the C holds only this model's branch.
            return v.truth(bool(getattr(self._constants[owner.type.of], name)))
        self.read[owner.type.of].add(name)
        self.c_type(fields[name])
        return Value(text, fields[name])

    def struct(self, record: Any) -> str:
        node, lines = definition_of(record)[1], ""
        fields = self.fields_of(record)
        for field, after in pairwise([*node.body, None]):
            name = ast.unparse(field.target) if isinstance(field, ast.AnnAssign) else ""
            if name in self.read[record]:
                kind = self.c_type(fields[name])
                note = after.value.value if isinstance(after, ast.Expr) else ""  # type: ignore[attr-defined]
                start = f"const {kind} *" if fields[name] in (v.TABLE, v.ARRAY) else f"{kind} "
                lines += f"{comment(note, INDENT)}{INDENT}{start}{name};\n"
        # C has no empty struct.
        lines = lines or f"{INDENT}int unused;\n"
        about = comment(ast.get_docstring(node) or "")
        return f"{about}typedef struct {{\n{lines}}} {self.c_name(record)};\n"

    def literal_macros(self) -> str:
        ordered = sorted(self.literals.items(), key=lambda pair: pair[1])
        return "".join(f"#define {name} INT32_C({real(size):#x})\n" for name, size in ordered)
