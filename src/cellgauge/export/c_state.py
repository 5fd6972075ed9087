"""What follows in C from a model's state tables: the structs, the saved record and its checks."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby

from cellgauge.estimators.core.arithmetic.integers import INT32_MAX
from cellgauge.estimators.core.arithmetic.reals import real
from cellgauge.estimators.core.kernel import FixedKernel, Kernel
from cellgauge.estimators.core.record import NOWHERE, layout
from cellgauge.estimators.core.state import Slot, StateTable
from cellgauge.estimators.core.stepping import LARGEST_WORD


@dataclass(frozen=True)
class Bounds:
    """The words from `first` to `last` each lie from `low` to `high`."""

    first: int
    last: int
    low: float
    high: float
    names: str


@dataclass(frozen=True)
class Check:
    """Rows for the state itself, or for each element of its slot `array`."""

    rows: list[Bounds]
    array: Slot | None = None


def structs(tables: Iterable[StateTable]) -> list[StateTable]:
    """Inner tables first, without empty arrays. Of two with one name, the larger serves both."""
    found: dict[str, StateTable] = {}
    for table in sorted(tables, key=lambda table: len(table.words())):
        slots = tuple(slot for slot in table.slots if slot.count != 0)
        found.pop(table.name, None)
        found |= {inner.name: inner for inner in structs(slot.of for slot in slots if slot.of)}
        found[table.name] = replace(table, slots=slots)
    return list(found.values())


def largest(kernel: Kernel | FixedKernel) -> float:
    """Of a slot that states no bound."""
    if isinstance(kernel, Kernel):
        return LARGEST_WORD
    return real(LARGEST_WORD) if kernel.is_real else INT32_MAX


def checks(table: StateTable, most: float = LARGEST_WORD) -> Iterator[Check]:
    """The bounds that the table states. An array of bounded tables shares one set of rows."""
    words: list[Slot] = []
    for slot in table.slots:
        if slot.of and slot.count and (rows := _rows(slot.of.words(), most)):
            yield Check(rows, slot)
            slot = replace(slot, of=StateTable("", (Slot("", "", count=len(slot.of.words())),)))
        words += (replace(word, name=slot.name) for word in slot.words())
    yield Check(_rows(words, most))


def _rows(words: list[Slot], most: float) -> list[Bounds]:
    number = round if isinstance(most, int) else float
    rows, first = [], 0
    for (low, high), run in groupby(words, lambda word: (word.low, word.high)):
        names = [word.name for word in run]
        if (low, high) != (None, None):
            ends = number(-most if low is None else low), number(most if high is None else high)
            rows.append(
                Bounds(first, first + len(names) - 1, *ends, ", ".join(dict.fromkeys(names)))
            )
        first += len(names)
    return rows


@dataclass
class Run:
    """So many words of a record go to the slots from `place` on, or are skipped."""

    place: int
    count: int
    steps_per_unit: int
    """As a `cg_real`, or zero for words that are taken as they are."""


def runs(table: StateTable, versions: int) -> list[list[Run]]:
    """For each version of the record."""
    found: list[list[Run]] = []
    for version in range(1, versions + 1):
        own: list[Run] = []
        for place, steps in ((w.place, real(w.steps_per_unit)) for w in layout(table, version)):
            following = own and own[-1].place + own[-1].count * (own[-1].place != NOWHERE)
            if own and (place, steps) == (following, own[-1].steps_per_unit):
                own[-1].count += 1
            else:
                own.append(Run(place, 1, steps))
        found.append(own)
    return found


def plain_length(table: StateTable, versions: int) -> int:
    """If every version of the record holds just the state's first words, their number; else 0."""
    first, *later = runs(table, versions)
    is_plain = first == [Run(0, first[0].count, 0)] and all(one == first for one in later)
    return first[0].count * is_plain
