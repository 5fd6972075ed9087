"""A Python function as C."""

from __future__ import annotations

import ast
import re
from dataclasses import dataclass, replace

from cellgauge.export.translate import values as v
from cellgauge.export.translate.definitions import Definitions
from cellgauge.export.translate.expressions import Expressions
from cellgauge.export.translate.layout import INDENT, comment, wrapped
from cellgauge.export.translate.reader import ModuleText, names_in
from cellgauge.export.translate.values import BOOL, INT, Signature, Type, Value

_C_WORDS = (
    "auto bool case char const default do double enum extern false float goto inline int long "
    "register restrict result short signed sizeof static struct switch true typedef union unsigned "
    "void volatile"
)


@dataclass
class _Line:
    depth: int
    text: str
    remark: str = ""
    """The empty line and the comment before it."""


@dataclass
class _Local:
    value: Value
    block: tuple[object, ...] = ()
    """The blocks around the line that first sets it."""
    line: _Line | None = None
    """That line. A parameter and the counter of a loop have none."""
    is_set_again: bool = False
    is_used_outside: bool = False


class Function(Expressions):
    def __init__(self, program: Definitions, source: ModuleText, node: ast.FunctionDef) -> None:
        stored = (one for one in ast.walk(node) if isinstance(getattr(one, "ctx", 0), ast.Store))
        own = {one.id for one in stored if isinstance(one, ast.Name)}
        super().__init__(program, source, own | {one.arg for one in node.args.args})
        self._node, self._locals, self._lines = node, dict[str, _Local](), list[_Line]()
        self._block: tuple[object, ...] = ()
        self._counted: set[str] = set()
        """The counters and the bounds of the loops around this line, which must not change."""
        self._remark = ""

    def translated(self, name: str) -> tuple[Signature, str, str]:
        """Also the C's first line from its type on, and its body."""
        node, arguments = self._node, self._node.args
        if arguments.defaults or len(list(ast.iter_child_nodes(arguments))) > len(arguments.args):
            raise self.source.refusal(node, "Its parameters must be plain, with no defaults.")
        parameters = {
            a.arg: self.program.type_of(self.source, a.annotation or a) for a in arguments.args
        }
        self._returns = self.program.type_of(self.source, node.returns or node)
        for own, kind in parameters.items():
            self._declare(node, own, Value(own, kind, is_pointer=True, parameter=own))
        self._statements(node.body[bool(ast.get_docstring(node)) :])
        heads = [self._declaration(self._locals[own]) for own in parameters]
        returns = self.program.c_type(self._returns)
        if self._returns.kind == "record":
            heads, returns = [*heads, f"{returns} *result"], "void"
        signature = Signature(name, parameters, self._returns, frozenset(self.written))
        return signature, f"{returns} {name}({', '.join(heads) or 'void'})", self._body()

    def _body(self) -> str:
        top, code = [], " ".join(line.text for line in self._lines)
        for name, local in self._locals.items():
            if local.line is None:
                top += [f"(void){name};"] * (not re.search(rf"(?<![>.])\b{name}\b", code))
            elif local.is_used_outside:
                top.append(f"{self._declaration(local)};")
            else:
                local.line.text = self._declaration(local) + local.line.text.removeprefix(name)
        lines = [*(_Line(1, text) for text in top), *self._lines]
        lines = lines[: -1 if lines and lines[-1].text == "return;" else None]
        return "".join(line.remark + wrapped(line.text, INDENT * line.depth) for line in lines)

    def _declaration(self, local: _Local) -> str:
        value = local.value
        if value.type.is_scalar() or not value.is_pointer:
            is_const = bool(local.line) and not (local.is_set_again or local.is_used_outside)
            return f"{'const ' * is_const}{self.program.c_type(value.type)} {value.text}"
        is_const = value.parameter not in self.written or value.type.kind in ("table", "record")
        return f"{'const ' * is_const}{self.program.c_type(value.type)} *{value.text}"

    def _declare(self, node: ast.AST, name: str, value: Value, line: _Line | None = None) -> None:
        if name in _C_WORDS.split() or name.lower().startswith("cg_"):
            raise self.source.refusal(node, f"C needs the name `{name}`. Choose another.")
        self._locals[name] = _Local(value, self._block, line)

    def _reach(self, node: ast.Name) -> _Local:
        local = self._locals.get(node.id)
        if local and self._block[: len(local.block)] != local.block:
            local.is_used_outside = True
            local = local if local.line and local.value.type.is_scalar() else None
        if local is None:
            raise self.source.refusal(node, "Set it first, in a block that holds this line.")
        return local

    def local(self, node: ast.Name) -> Value:
        return self._reach(node).value

    def _emit(self, text: str) -> _Line:
        self._lines.append(_Line(1 + len(self._block), text, self._remark))
        self._remark = ""
        return self._lines[-1]

    def _statements(self, body: list[ast.stmt]) -> bool:
        """Whether they surely end by leaving the block, so that what follows is dead."""
        for node in body:
            text, is_apart = self.source.comment_above(node)
            remark = "\n" * is_apart + comment(text, INDENT * (1 + len(self._block)))
            self._remark += remark.lstrip("\n") if node is body[0] else remark
            self.whole = getattr(node, "value", getattr(node, "test", None))
            if self._statement(node):
                return True
        return False

    def _inside(self, head: str, body: list[ast.stmt]) -> None:
        self._emit(f"{head} {{")
        self._block += (object(),)
        self._statements(body)
        self._block = self._block[:-1]

    def _statement(self, node: ast.stmt) -> bool:
        match node:
            case ast.Assign(targets=[ast.Tuple(elts=targets)], value=ast.Tuple(elts=values)):
                names = {one.id for one in targets if isinstance(one, ast.Name)}
                if (
                    len(names) != len(targets)
                    or len(names) != len(values)
                    or names & names_in(*values)
                ):
                    raise self.source.refusal(node, "Set these one at a time.")
                for target, value in zip(targets, values, strict=True):
                    self._assign(target, value)
            case ast.Assign(targets=[target], value=value):
                self._assign(target, value)
            case ast.AugAssign(target=target, op=op, value=value):
                self.whole = self.whole if isinstance(target, ast.Name) else None
                self._assign(target, ast.copy_location(ast.BinOp(target, op, value), node))
            case ast.Expr(value=ast.Call(keywords=[]) as call):
                found = self.call(call)
                self._emit(f"{'(void)' * (found.type != v.VOID)}{found.text};")
            case ast.If():
                return self._branch(node, "if")
            case ast.While(test=test, body=body, orelse=[]):
                self._inside(f"while ({self.typed(test, BOOL).text})", body)
                self._emit("}")
            case ast.For(target=ast.Name(id=name), iter=ast.Call() as call, orelse=[]) if (
                self.named(call.func) is range
            ):
                self._loop(node, name, call.args)
            case ast.Break() | ast.Continue():
                self._emit(f"{ast.unparse(node)};")
            case ast.Return(value=value):
                self._return(value)
            case _:
                raise self.source.refusal(
                    node, "It is outside the subset that steps are written in."
                )
        return isinstance(node, ast.Return | ast.Break | ast.Continue)

    def _assign(self, target: ast.expr, node: ast.expr) -> None:
        if isinstance(target, ast.Name) and target.id not in self._locals:
            self._introduce(target, node)
            return
        if isinstance(target, ast.Name):
            local = self._reach(target)
            place, local.is_set_again = local.value, True
            is_free = place.type.is_scalar() and target.id not in self._counted
        else:
            place = self.value(target)
            is_free = place.type == v.FLOAT and bool(place.parameter)
            self.written.add(place.parameter)
        if not is_free:
            raise self.source.refusal(target, "Only a slot or a number of its own can be set.")
        found = self.typed(node, place.type)
        text = f"{place.text} = {found.text};"
        if (
            isinstance(node, ast.BinOp)
            and found.binds in (v.SUM, v.PRODUCT)
            and node.left is target
        ):
            sign = found.text.removeprefix(place.text).split()[0]
            text = f"{place.text} {sign}= {self.typed(node.right, place.type).text};"
        self._emit(text)

    def _introduce(self, target: ast.Name, node: ast.expr) -> None:
        name = target.id
        if fields := self._built(node):
            members = ", ".join(f".{field} = {text}" for field, text in fields[1].items())
            self._declare(
                target, name, Value(name, fields[0]), self._emit(f"{name} = {{{members}}};")
            )
            return
        if isinstance(node, ast.Call) and self.program.returns_record(self.named(node.func)):
            found = self.call(node, f"&{name}")
            self._declare(target, name, Value(name, found.type), self._emit(f"{name};"))
            self._locals[name].is_set_again = True
            self._emit(f"{found.text};")
            return
        if (found := self.value(node)).type == v.VOID:
            raise self.source.refusal(node, "It returns nothing.")
        own = Value(name, found.type, is_pointer=True, parameter=found.parameter)
        line = self._emit(f"{name} = {found.argument()};")
        self._declare(target, name, replace(own, length=found.length), line)

    def _built(self, node: ast.expr | None) -> tuple[Type, dict[str, str]] | None:
        """The type and the fields, if this makes a NamedTuple."""
        if not isinstance(node, ast.Call) or not hasattr(self.named(node.func), "_fields"):
            return None
        kind = self.program.type_of(self.source, node.func)
        fields = self.program.fields_of(kind.of)
        if len(node.args) != len(fields):
            raise self.source.refusal(node, "Give every field, by position.")
        pairs = zip(fields.items(), node.args, strict=True)
        return kind, {name: self.typed(one, wanted).argument() for (name, wanted), one in pairs}

    def _return(self, node: ast.expr | None) -> None:
        if node and self._returns.is_scalar():
            self._emit(f"return {self.typed(node, self._returns).text};")
            return
        if isinstance(node, ast.Call) and self.program.returns_record(self.named(node.func)):
            self._emit(f"{self.call(node, 'result').text};")
        elif built := self._built(node):
            for field, text in built[1].items():
                self._emit(f"result->{field} = {text};")
        elif node:
            raise self.source.refusal(node, "Return a number, a bool, or a new NamedTuple.")
        self._emit("return;")

    def _branch(self, node: ast.If, head: str) -> bool:
        self.whole = node.test
        if (test := self.typed(node.test, BOOL)).known is not None:
            taken = node.body if test.known else node.orelse
            if head == "if":
                self._remark *= bool(taken)
                return self._statements(taken)
            self._otherwise(taken)
            return False
        self._inside(f"{head} ({test.text})", node.body)
        self._otherwise(node.orelse)
        return False

    def _otherwise(self, body: list[ast.stmt]) -> None:
        if len(body) == 1 and isinstance(body[0], ast.If):
            self._branch(body[0], "} else if")
            return
        if body:
            self._inside("} else", body)
        self._emit("}")

    def _loop(self, node: ast.For, name: str, arguments: list[ast.expr]) -> None:
        ends, own = [self.typed(one, INT) for one in arguments], "turn" if name == "_" else name
        step = ends.pop().known if len(ends) == 3 else 1
        if step not in (1, -1) or len(ends) > 2 or name in self._locals:
            raise self.source.refusal(node, "Count by 1 or -1, with a name of the loop's own.")
        first, stop = ends[0].text if ends[1:] else "0", ends[-1].within(v.SUM)
        test, turn = (f"< {stop}", "++") if step == 1 else (f"> {stop}", "--")
        self._declare(node, name, Value(own, INT))
        outer, self._counted = self._counted, self._counted | {name} | names_in(*arguments)
        self._inside(f"for (int {own} = {first}; {own} {test}; {turn}{own})", node.body)
        self._emit("}")
        self._counted = outer
        del self._locals[name]
