"""A state, declared once. Python's record, C's struct, the saved words and their checks follow."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from cellgauge.dataset.cell import Cell

# One record of a table's `dtype`. A step reads and writes its slots by name, as C does.
State = Any
# The values of `state.stage`. GIVEN: the SOC was set, and no sample has come since.
FRESH, GIVEN, RUNNING = 0.0, 1.0, 2.0
# A portable record begins with these, in every model and in every later version.
CARRIED = ("soc_percent", "health_percent", "cycle_count")


@dataclass(frozen=True)
class Slot:
    """A number of a state, or `count` of them. It starts at zero, and is a word in C."""

    name: str
    unit: str
    meaning: str = ""
    low: float | None = None
    high: float | None = None
    """A saved state outside these is refused: a step could index or overflow with it."""
    count: int | None = None
    of: StateTable | None = None
    """In place of a number, a table of its own. The bounds are then those of its first word."""
    multiple_of: int = 1
    kept: bool = True
    """Across a power-off. If not, it is left out of the saved record and restored as zero."""
    unsaved: tuple[int, ...] = ()
    """The same, for these of its words alone."""
    since: int = 1
    """The version of the record that first held it. An older record restores it as zero."""

    def words(self) -> Iterator[Slot]:
        """A plain slot for each of its words, in C's order."""
        inner = [self] if self.of is None else self.of.words()
        if self.of and (self.low, self.high) != (None, None):
            inner[0] = replace(inner[0], low=self.low, high=self.high)
        for index, word in enumerate(inner * (1 if self.count is None else self.count)):
            kept = self.kept and word.kept and index not in self.unsaved
            yield replace(word, kept=kept, unsaved=(), since=max(self.since, word.since))


class OldWord(NamedTuple):
    """A word of a released record that is laid out unlike today's state."""

    path: str
    """As `StateTable.paths` gives it. The word is dropped if the state has no such path."""
    steps_per_unit: float = 0.0
    """For a whole number that is now a real."""


class Portable(NamedTuple):
    """The battery that a state is of. Other models of a like one take over its CARRIED slots."""

    cell: Cell
    is_rated: bool
    """Whether the SOC is on the rated basis."""


@dataclass(frozen=True)
class StateTable:
    """C knows it as `cg_<name>_state`, and by the names of the tables that it `extends`."""

    name: str
    slots: tuple[Slot, ...]
    extends: tuple[str, ...] = ()
    first_record: tuple[OldWord, ...] = ()
    """Version 1 of the record, if that is not simply the first of today's slots."""
    portable: Portable | None = None

    def plus(self, name: str, *slots: Slot) -> StateTable:
        """With more slots at its end. Code for this table also runs on that one."""
        return StateTable(name, (*self.slots, *slots), (*self.extends, self.name))

    def without(self, name: str, *left_out: str) -> StateTable:
        return StateTable(name, tuple(slot for slot in self.slots if slot.name not in left_out))

    def inserted(self, after: str, *slots: Slot) -> StateTable:
        index = [slot.name for slot in self.slots].index(after) + 1
        return replace(self, slots=(*self.slots[:index], *slots, *self.slots[index:]))

    def changed(self, name: str, **fields: Any) -> StateTable:
        """For a slot whose bounds or count depend on the model."""
        index = [slot.name for slot in self.slots].index(name)
        slots = (
            *self.slots[:index],
            replace(self.slots[index], **fields),
            *self.slots[index + 1 :],
        )
        return replace(self, slots=slots)

    def words(self) -> list[Slot]:
        return list(self._words())

    @cache  # noqa: B019 (as `dtype`)
    def _words(self) -> tuple[Slot, ...]:
        return tuple(word for slot in self.slots for word in slot.words())

    def paths(self) -> list[str]:
        """For each word, where it is in the state: `mean_v[2]`, or `filter.age_s`."""
        return [
            slot.name + index + inner
            for slot in self.slots
            for index in ([""] if slot.count is None else [f"[{n}]" for n in range(slot.count)])
            for inner in ([f".{path}" for path in slot.of.paths()] if slot.of else [""])
        ]

    def fresh(self) -> State:
        return np.zeros(1, self.dtype())[0]

    @cache  # noqa: B019 (tables are few, and live as long as the program)
    def dtype(self) -> np.dtype[np.void]:
        # Backwards, or numba would take an extended table for a subtype of the first, and warn.
        return np.dtype(
            [
                (s.name, s.of.dtype() if s.of else float, () if s.count is None else (s.count,))
                for s in reversed(self.slots)
            ],
            align=True,
        )


_STAGE = Slot("stage", "", "0 at first, 1 once the SOC is set, 2 after a sample", FRESH, RUNNING)
SOC_REMAINDER = Slot("soc_remainder", "%", "what a float has rounded away from the SOC")


def float_state(name: str, *slots: Slot) -> StateTable:
    """A kind's table. All begin alike, so that starting, setting and reading are written once."""
    return StateTable(name, (_STAGE, Slot("soc_percent", "%", "", 0, 100), *slots))


def fixed_state(name: str, *slots: Slot) -> StateTable:
    """The same in 32-bit integers. In a unit, Qn means times 2ⁿ."""
    return StateTable(name, (_STAGE, Slot("soc", "% Q24", "", 0, 100 * 2**24), *slots))
