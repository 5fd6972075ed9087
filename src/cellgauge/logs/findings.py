"""What the steps of reading have to tell the user."""

from __future__ import annotations

from dataclasses import dataclass, field

import pandas as pd


@dataclass(frozen=True)
class Reading:
    """A log table, with what was inferred (`notes`) and what the user should check (`doubts`)."""

    table: pd.DataFrame
    format: str
    notes: tuple[str, ...]
    doubts: tuple[str, ...]
    zone_s: float | None = None
    """How far its dates are ahead of UTC: NaN if they name no zone, and None if it has none."""


@dataclass(frozen=True)
class Findings:
    """The notes and doubts of a reading in progress, to which each step appends."""

    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    zones_s: list[float] = field(default_factory=list)

    def about(self, table: pd.DataFrame, format_name: str) -> Reading:
        # The sheets of one workbook would each say the same.
        notes, doubts = dict.fromkeys(self.notes), dict.fromkeys(self.doubts)
        return Reading(
            table, format_name, tuple(notes), tuple(doubts), next(iter(self.zones_s), None)
        )
