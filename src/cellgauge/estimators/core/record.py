"""The saved record: which model it is of, and which words of the state each version holds."""

from __future__ import annotations

import hashlib
import json
import struct
import zlib
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from cellgauge.dataset.chemistries import FAMILIES
from cellgauge.estimators.core.state import CARRIED, Portable, StateTable
from cellgauge.schema import Record

# The place of a word that is skipped when it is read, and written as zero.
NOWHERE = -1
# "CG", to which the layout's version is added.
RECORD_MARK = 0x43470000
# Added too in a portable record, if its SOC is on the rated basis.
RATED_FLAG = 0x80
# Ratings within this factor may be of the same battery: a label and a log differ by so much.
LIKE_CAPACITY = 1.25


class Word(NamedTuple):
    place: int
    """Among the words of the state, or NOWHERE."""
    steps_per_unit: float = 0.0
    """As in `OldWord`. It is always zero in the float C."""


def model_hash(model: Record, *, fixed: bool) -> int:
    """32 bits of what a saved state depends on. A field added with a default leaves them alone."""
    numbers = model.model_dump(mode="json", include={"estimator", "feeder"}, exclude_defaults=True)
    text = json.dumps([dict(model)["estimator"].kind, fixed, numbers], sort_keys=True)
    return int(hashlib.sha256(text.encode()).hexdigest()[:8], 16)


def battery_words(portable: Portable) -> tuple[int, int, int]:
    """The battery in one word, and then the lowest and the highest word of a like battery.

    12 bits name the family of chemistries and the number of cells. The other 20 are the leading
    bits of the rated capacity as a float, which rise with it.
    """
    cell = portable.cell
    # A lab's model names no chemistry, but the families' charge voltages do not overlap.
    top_v = round(cell.voltage_max_v / cell.series, 6)
    spans = {name: family.charge_voltages_v for name, family in FAMILIES.items()}
    name = next((n for n, (low, high) in spans.items() if low <= top_v <= high), f"{top_v:.1f}")
    kind = (zlib.crc32(name.encode()) + cell.series) % 2**12
    own, lowest, highest = (
        kind << 20 | int.from_bytes(struct.pack(">f", cell.capacity_ah * factor), "big") >> 11
        for factor in (1, 1 / LIKE_CAPACITY, LIKE_CAPACITY)
    )
    return own, lowest, highest


def rating_of(battery_word: int) -> float:
    """In Ah."""
    rating_ah: float = struct.unpack("<f", struct.pack("<I", (battery_word & 0xFFFFF) << 11))[0]
    return rating_ah


def portable_of(tables: Sequence[StateTable]) -> Portable | None:
    """A feeder's state is not carried over."""
    return tables[0].portable if len(tables) == 1 else None


def marks(tables: Sequence[StateTable]) -> list[int]:
    """The first word of each version. A portable one also gives the place of its last word."""
    found = [RECORD_MARK + version for version in range(1, newest_version(tables) + 1)]
    if portable := portable_of(tables):
        for index, words in enumerate(layouts(tables)[1:], 1):
            found[index] += ((3 + len(words)) << 8) + RATED_FLAG * portable.is_rated
    return found


def newest_version(tables: Sequence[StateTable]) -> int:
    return max(max(w.since, 1 + bool(t.first_record)) for t in tables for w in t.words())


def layout(table: StateTable, version: int, first: int = 0) -> list[Word]:
    """The words of one state in that version of the record. Its places count from `first`."""
    if version == 1 and table.first_record:
        places = {path: place for place, path in enumerate(table.paths(), first)}
        return [
            Word(places[old.path], old.steps_per_unit) if old.path in places else Word(NOWHERE)
            for old in table.first_record
        ]
    words = enumerate(table.words(), first)
    kept = [place for place, word in words if word.kept and word.since <= version]
    leading = [first + table.paths().index(name) for name in CARRIED if table.portable]
    return [Word(place) for place in dict.fromkeys(leading + kept)]


def layouts(tables: Sequence[StateTable]) -> list[list[Word]]:
    """From version 1 on, the words that a record holds of these states, which stand in one row.

    The newest is padded to the longest, so that a program's buffer also holds any older record.
    """
    firsts = list(accumulate((len(table.words()) for table in tables), initial=0))
    found = [
        [
            word
            for table, first in zip(tables, firsts, strict=False)
            for word in layout(table, version, first)
        ]
        for version in range(1, newest_version(tables) + 1)
    ]
    if portable_of(tables):
        # For the battery's word.
        found[1:] = [[Word(NOWHERE), *words] for words in found[1:]]
    found[-1] += [Word(NOWHERE)] * (max(map(len, found)) - len(found[-1]))
    return found
