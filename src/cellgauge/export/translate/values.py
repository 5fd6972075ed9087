"""The types of the subset, and a C expression of one of them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

# How tightly C binds an expression, from the loosest.
CHOICE, EITHER, BOTH, COMPARISON, SUM, PRODUCT, UNARY, ATOM = range(8)


@dataclass(frozen=True)
class Type:
    """An `array` is in the state, and a `table` in flash. A `record` is a NamedTuple."""

    kind: Literal["void", "float", "int", "bool", "array", "table", "state", "record"]
    of: Any = None
    """A state's table, or a record's class."""

    def is_scalar(self) -> bool:
        return self.kind in ("float", "int", "bool")


VOID, FLOAT, INT, BOOL = Type("void"), Type("float"), Type("int"), Type("bool")
ARRAY, TABLE = Type("array"), Type("table")


@dataclass(frozen=True)
class Value:
    text: str
    type: Type
    binds: int = ATOM
    known: Any = None
    """Its value, if that is the same at every step."""
    is_pointer: bool = False
    """For a state or a record: whether `text` points to it."""
    parameter: str = ""
    """The one through which it is reached, which is `const` if nothing is written there."""
    length: str = ""
    """Of an array, where C knows it."""
    factors: str = ""
    """Of a product in integers, which a sum can take into `cg_mul_add`."""

    def within(self, binds: int) -> str:
        return self.text if self.binds >= binds else f"({self.text})"

    def argument(self) -> str:
        needs_address = self.type.kind in ("state", "record") and not self.is_pointer
        return "&" * needs_address + self.text


def truth(is_true: bool) -> Value:
    return Value(str(is_true).lower(), BOOL, known=is_true)


@dataclass(frozen=True)
class Signature:
    name: str
    parameters: dict[str, Type]
    returns: Type
    written: frozenset[str] = frozenset()
    """The parameters through which it changes the state."""
