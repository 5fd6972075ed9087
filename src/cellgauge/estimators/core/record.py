"""The saved record: which model it is of, and which words of the state each version holds."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from cellgauge.estimators.core.state import StateTable
from cellgauge.schema import Record

# The place of a word that is skipped when it is read, and written as zero.
NOWHERE = -1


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
    return [Word(place) for place, word in words if word.kept and word.since <= version]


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
    found[-1] += [Word(NOWHERE)] * (max(map(len, found)) - len(found[-1]))
    return found
