"""What follows in C from a model's state tables: the structs, the saved record and its checks."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby

from cellgauge.estimators.core.state import Slot, StateTable

# Where a slot states no bound. A float's square is still a float, and an integer can be negated.
MOST_FLOAT, MOST_INTEGER = 1e18, 2**31 - 1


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


def checks(table: StateTable, *, fixed: bool) -> Iterator[Check]:
    """The bounds that the table states. An array of bounded tables shares one set of rows."""
    words: list[Slot] = []
    for slot in table.slots:
        if slot.of and slot.count and (rows := _rows(slot.of.words(), fixed)):
            yield Check(rows, slot)
            slot = replace(slot, of=StateTable("", (Slot("", "", count=len(slot.of.words())),)))
        words += (replace(word, name=slot.name) for word in slot.words())
    yield Check(_rows(words, fixed))


def _rows(words: list[Slot], fixed: bool) -> list[Bounds]:
    most, number = (MOST_INTEGER, round) if fixed else (MOST_FLOAT, float)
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


def first_versions(table: StateTable) -> list[int]:
    """For each word, the first version of the record that holds it, or 0 if none does."""
    return [word.since * word.kept for word in table.words()]


def kept_length(table: StateTable) -> int:
    """Up to its last word that is saved."""
    return max(index for index, first in enumerate(first_versions(table)) if first) + 1


def is_plain(table: StateTable) -> bool:
    """Whether every record holds just those words."""
    return set(first_versions(table)[: kept_length(table)]) == {1}


def saved_words(tables: Iterable[StateTable]) -> list[int]:
    """How many words of these states each version of the record holds, from version 1."""
    firsts = [first for table in tables for first in first_versions(table) if first]
    return [sum(first <= version for first in firsts) for version in range(1, max(firsts) + 1)]
