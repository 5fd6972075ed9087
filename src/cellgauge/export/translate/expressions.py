"""A Python expression as C."""

from __future__ import annotations

import ast
import inspect
import math
import operator
from itertools import pairwise
from typing import Any

from cellgauge.estimators.core.kernel import clamp
from cellgauge.export.translate import values as v
from cellgauge.export.translate.definitions import Definitions
from cellgauge.export.translate.reader import UNKNOWN, ModuleText, plain, resolve
from cellgauge.export.translate.values import BOOL, FLOAT, INT, Type, Value

# Each operator's sign, how it binds, its function in integers, and what it does.
_ARITHMETIC: dict[type, tuple[str, int, str, Any]] = {
    ast.Add: ("+", v.SUM, "cg_add", operator.add),
    ast.Sub: ("-", v.SUM, "cg_sub", operator.sub),
    ast.Mult: ("*", v.PRODUCT, "cg_mul", operator.mul),
    ast.Div: ("/", v.PRODUCT, "cg_div", operator.truediv),
}
_COMPARISONS = {
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
}
# Those that are written by hand in both arithmetics, and how many floats each takes.
_PRIMITIVES: dict[Any, tuple[str, int]] = {
    min: ("cg_min", 2),
    max: ("cg_max", 2),
    abs: ("cg_abs", 1),
    round: ("cg_nearest", 1),
    math.sqrt: ("cg_sqrt", 1),
    plain(clamp): ("cg_clamp", 3),
}
# C promises no more of an int.
MOST_INT = 2**15 - 1


class Expressions:
    """Of one function. `Function` adds the statements, and knows the local names."""

    def __init__(self, program: Definitions, source: ModuleText, own_names: set[str]) -> None:
        self.program, self.source, self._own_names = program, source, own_names
        self.written: set[str] = set()
        self.whole: ast.expr | None = None
        """The one call of this statement that may change the state."""

    def local(self, node: ast.Name) -> Value:
        raise self.source.refusal(node, "It is not a constant.")

    def named(self, node: ast.expr) -> Any:
        is_own = isinstance(node, ast.Name) and node.id in self._own_names
        is_own |= isinstance(node, ast.Attribute) and self.named(node.value) is UNKNOWN
        return UNKNOWN if is_own else plain(resolve(node, vars(self.source.module)))

    def value(self, node: ast.expr) -> Value:
        match node:
            case ast.Constant(value=bool(is_true)):
                return v.truth(is_true)
            case ast.Constant(value=int(number) | float(number)):
                return self.program.literal(number)
            case ast.Name(id=name) | ast.Attribute(attr=name) if self.named(node) is not UNKNOWN:
                module = self.named(node.value) if isinstance(node, ast.Attribute) else None
                if found := self.program.constant(module or self.source.module, name):
                    return found
            case ast.Name():
                return self.local(node)
            case ast.Attribute(value=owner, attr=name):
                if found := self.program.member(self.value(owner), name):
                    return found
                raise self.source.refusal(node, "No state or NamedTuple has this member.")
            case ast.Subscript(value=owner, slice=index):
                return self._element(node, self.value(owner), self.typed(index, INT))
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                test = self.typed(operand, BOOL)
                negated = Value(f"!{test.within(v.UNARY)}", BOOL, v.UNARY)
                return negated if test.known is None else v.truth(not test.known)
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                (size,) = self._numbers(operand)
                known = None if size.known is None else -size.known
                return Value(f"-{size.within(v.ATOM)}", size.type, v.UNARY, known)
            case ast.BinOp():
                return self.arithmetic(node)
            case ast.BoolOp(op=op, values=operands):
                return self._logic(isinstance(op, ast.Or), operands)
            case ast.Compare(left=left, ops=[ast.In()], comparators=[ast.Tuple(elts=choices)]):
                tests = [self._comparison(node, ast.Eq(), left, one) for one in choices]
                return Value(" || ".join(tests), BOOL, v.EITHER)
            case ast.Compare(left=left, ops=ops, comparators=others):
                pairs = zip(ops, pairwise([left, *others]), strict=True)
                tests = [self._comparison(node, op, *sides) for op, sides in pairs]
                return Value(" && ".join(tests), BOOL, v.BOTH if tests[1:] else v.COMPARISON)
            case ast.IfExp():
                return self._choice(node)
            case ast.Call(keywords=[]):
                return self.call(node)
        raise self.source.refusal(node, "It is outside the subset that steps are written in.")

    def typed(self, node: ast.expr, wanted: Type) -> Value:
        """Only an int is converted, to a float."""
        found = self.value(node)
        if (found.type, wanted) == (INT, FLOAT):
            return self._as_float(found)
        if found.type != wanted:
            raise self.source.refusal(node, f"Its type is {found.type.kind}, not {wanted.kind}.")
        return self._checked(node, found)

    def _checked(self, node: ast.expr, found: Value) -> Value:
        if found.type == INT and abs(found.known or 0) > MOST_INT:
            raise self.source.refusal(node, "An int may have only 16 bits. Make it a float.")
        return found

    def _as_float(self, whole: Value) -> Value:
        if whole.known is not None and (self.program.fixed or whole.text == str(whole.known)):
            return self.program.literal(float(whole.known))
        if self.program.fixed:
            return Value(f"cg_real_of({whole.text})", FLOAT)
        return Value(f"(float){whole.within(v.UNARY)}", FLOAT, v.UNARY, whole.known)

    def _numbers(self, *nodes: ast.expr, are_floats: bool = False) -> list[Value]:
        """All ints, or else all floats."""
        found = [self.value(node) for node in nodes]
        for node, one in zip(nodes, found, strict=True):
            if one.type not in (INT, FLOAT):
                raise self.source.refusal(node, f"Its type is {one.type.kind}, not a number.")
        are_floats |= any(one.type == FLOAT for one in found)
        found = [self._as_float(one) if are_floats and one.type == INT else one for one in found]
        return list(map(self._checked, nodes, found))

    def _element(self, node: ast.expr, owner: Value, index: Value) -> Value:
        if owner.type not in (v.ARRAY, v.TABLE) or (index.known or 0) < 0:
            raise self.source.refusal(node, "Only an array or a table has an index, from 0 up.")
        if owner.type == v.TABLE:
            return Value(f"CG_READ({owner.text}, {index.text})", FLOAT)
        return Value(f"{owner.text}[{index.text}]", FLOAT, parameter=owner.parameter)

    def arithmetic(self, node: ast.BinOp) -> Value:
        is_by_two = ast.unparse(node.right) == "2"
        if isinstance(node.op, ast.Pow) and is_by_two:
            return Value(f"cg_square({self.typed(node.left, FLOAT).text})", FLOAT)
        if isinstance(node.op, ast.FloorDiv) and is_by_two:
            # C's division would round a negative number up.
            return Value(f"({self.typed(node.left, INT).within(v.UNARY)} >> 1)", INT)
        if type(node.op) not in _ARITHMETIC:
            raise self.source.refusal(node, "Use +, -, *, /, ** 2 or // 2.")
        sign, binds, function, operate = _ARITHMETIC[type(node.op)]
        left, right = self._numbers(node.left, node.right, are_floats=sign == "/")
        known = None if None in (left.known, right.known) else operate(left.known, right.known)
        if left.type == INT or not self.program.fixed:
            text = f"{left.within(binds)} {sign} {right.within(binds + 1)}"
            return Value(text, left.type, binds, known)
        if known is not None:
            return self.program.literal(known)
        for product, other in ((right, left), (left, right)):
            if sign == "+" and product.factors:
                return Value(f"cg_mul_add({product.factors}, {other.text})", FLOAT)
        both = f"{left.text}, {right.text}"
        return Value(f"{function}({both})", FLOAT, factors=both * (sign == "*"))

    def _comparison(self, node: ast.expr, op: ast.cmpop, *sides: ast.expr) -> str:
        if type(op) not in _COMPARISONS:
            raise self.source.refusal(node, "Compare numbers. For an option, use a bool constant.")
        return f" {_COMPARISONS[type(op)]} ".join(s.within(v.SUM) for s in self._numbers(*sides))

    def _logic(self, is_or: bool, operands: list[ast.expr]) -> Value:
        open_tests = []
        for operand in operands:
            if (test := self.typed(operand, BOOL)).known == is_or:
                return test
            open_tests += [test] * (test.known is None)
        if len(open_tests) < 2:
            return open_tests[0] if open_tests else v.truth(not is_or)
        sign, binds = (" || ", v.EITHER) if is_or else (" && ", v.BOTH)
        return Value(sign.join(t.within(v.BOTH + is_or) for t in open_tests), BOOL, binds)

    def _choice(self, node: ast.IfExp) -> Value:
        if (test := self.typed(node.test, BOOL)).known is not None:
            return self.value(node.body if test.known else node.orelse)
        first, second = self._numbers(node.body, node.orelse)
        parts = (part.within(v.EITHER) for part in (test, first, second))
        return Value("{} ? {} : {}".format(*parts), first.type, v.CHOICE)

    def call(self, node: ast.Call, *results: str) -> Value:
        """A function that returns a NamedTuple takes its address, as the one of `results`."""
        called, count = self.named(node.func), len(node.args)
        if called in (float, bool) and count == 1:
            return self.typed(node.args[0], FLOAT if called is float else BOOL)
        if called is len and count == 1 and (length := self.value(node.args[0]).length):
            return Value(length, INT)
        if (
            called in (min, max)
            and count == 2
            and (ends := self._numbers(*node.args))[0].type == INT
        ):
            first, second = (end.within(v.SUM) for end in ends)
            sign = "<" if called is min else ">"
            return Value(f"{first} {sign} {second} ? {first} : {second}", INT, v.CHOICE)
        if called in _PRIMITIVES and count == _PRIMITIVES[called][1]:
            texts = (one.text for one in self._numbers(*node.args, are_floats=True))
            return Value(f"{_PRIMITIVES[called][0]}({', '.join(texts)})", FLOAT)
        if not inspect.isfunction(called):
            raise self.source.refusal(node, "The subset has no such function.")
        signature = self.program.function(called, self.source, node)
        if count != len(signature.parameters):
            raise self.source.refusal(node, "Give every argument, by position.")
        if signature.returns.kind == "record" and not results:
            raise self.source.refusal(node, "Give its result a name that is new.")
        if signature.written and node is not self.whole:
            # C does not say in which order the parts of an expression are worked out.
            raise self.source.refusal(node, "Give this call a statement of its own.")
        arguments = []
        for argument, (name, wanted) in zip(node.args, signature.parameters.items(), strict=True):
            given = self.typed(argument, wanted)
            self.written |= {given.parameter} if name in signature.written else set()
            arguments.append(given.argument())
        return Value(f"{signature.name}({', '.join([*arguments, *results])})", signature.returns)
