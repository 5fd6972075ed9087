"""The saved record: which model it is of, and which words of the state each version holds."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Sequence
from typing import NamedTuple

from cellgauge.estimators.core.state import StateTable
from cellgauge.schema import Record

# The place of a word that is skipped when it is read, and written as zero.
NOWHERE = -1


class Word(NamedTuple):
    place: int
    """Among the words of the state, or NOWHERE."""
    unit: float = 0.0
    """As in `OldWord`. It is always zero in the float C."""


def model_hash(model: Record, *, fixed: bool) -> int:
    """32 bits of what a saved state depends on. A field added with a default leaves them alone."""
    numbers = model.model_dump(mode="json", include={"estimator", "feeder"}, exclude_defaults=True)
    text = json.dumps([dict(model)["estimator"].kind, fixed, numbers], sort_keys=True)
    return int(hashlib.sha256(text.encode()).hexdigest()[:8], 16)


def layouts(tables: Sequence[StateTable]) -> list[list[Word]]:
    """From version 1 on, the words that a record holds of these states, which stand in one row.

    The newest is padded to the longest, so that a program's buffer also holds any older record.
    """
    newest = max(max(w.since, 1 + bool(t.first_record)) for t in tables for w in t.words())
    found = []
    for version in range(1, newest + 1):
        words, first = list[Word](), 0
        for table in tables:
            words += _layout(table, version, first)
            first += len(table.words())
        found.append(words)
    found[-1] += [Word(NOWHERE)] * (max(map(len, found)) - len(found[-1]))
    return found


def _layout(table: StateTable, version: int, first: int) -> list[Word]:
    if version == 1 and table.first_record:
        places = {path: place for place, path in enumerate(table.paths(), first)}
        return [
            Word(places[old.path], old.unit) if old.path in places else Word(NOWHERE)
            for old in table.first_record
        ]
    words = enumerate(table.words(), first)
    return [Word(place) for place, word in words if word.kept and word.since <= version]
