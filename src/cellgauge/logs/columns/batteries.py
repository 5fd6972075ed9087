"""Keep one battery's rows, where a file holds those of several."""

from __future__ import annotations

import re
from collections.abc import Mapping

import pandas as pd

from cellgauge.errors import InputError
from cellgauge.logs.columns.layout import Layout, called
from cellgauge.logs.findings import Findings

_ID = re.compile(
    r"(batt?|battery|cell|pack|device|channel|slot|node|unit|sensor)(id|no|nr|num(ber)?|name|index)?"
    r"|inst(ance)?|id|ch|serial(no|number)?"
)
_QUOTABLE = re.compile(r"[\w$.:-]{1,24}")
# An id is one of so few, and each battery has at least so many rows.
MOST_BATTERIES, FEWEST_ROWS = 64, 3


def one_battery(
    fields: pd.DataFrame, layout: Layout, only: Mapping[str, str], findings: Findings
) -> pd.DataFrame:
    for text, value in only.items():
        if not (headers := called(text, layout.headers)):
            raise InputError(f"there is no column `{text}`, which `only` names. Give its header.")
        kept = _texts(fields[headers[0].position]).isin([value, value.removesuffix(".0")])
        if not kept.any():
            raise InputError(f"no row has `{value}` under `{text}`. Correct the value in `only`.")
        findings.notes.append(f"{(~kept).sum()} row(s) were left out, as `only` says.")
        fields = fields[kept]
    used = {header for headers in layout.candidates.values() for header in headers}
    for header in layout.headers:
        if header not in used and not header.unit and _ID.fullmatch(header.name):
            _check_one(fields[header.position], header.text, findings)
    return fields


def _texts(fields: pd.Series) -> pd.Series:
    return fields.astype("string").str.strip().str.removesuffix(".0")


def _check_one(fields: pd.Series, header: str, findings: Findings) -> None:
    counts = fields.value_counts(sort=False)
    usual = counts.index[counts >= FEWEST_ROWS].difference([header], sort=False)
    if not 1 < len(usual) <= MOST_BATTERIES or len(counts) > 2 * len(usual):
        return
    ids = _texts(fields[fields.isin(usual)])
    # Fractions, and numbers that only creep, are readings.
    if fields.dtype.kind == "f" and ((usual % 1).any() or (len(usual) > 2 and usual.min() > 99)):
        return
    first = ids.iloc[0] if _QUOTABLE.fullmatch(ids.iloc[0]) else "VALUE"
    fault = f"`{header}` has {len(usual)} values, as for the rows of several batteries"
    way_out = f"Choose one with `only: {{{header}: {first}}}`."
    if (ids != ids.shift()).sum() >= FEWEST_ROWS * len(usual):
        raise InputError(f"{fault}, and they take turns. {way_out}")
    findings.doubts.append(f"{fault}. They were read as one log. {way_out}")
