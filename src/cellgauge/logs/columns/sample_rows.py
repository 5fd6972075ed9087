"""Tell samples from the other rows under a header: units, repeats, summaries and footers."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from cellgauge.errors import InputError
from cellgauge.logs import table as col
from cellgauge.logs.columns.headers import Header
from cellgauge.logs.columns.layout import Layout
from cellgauge.logs.findings import Findings
from cellgauge.logs.grid import VALUE_START
from cellgauge.support.arrays import Mask

_SUMMARY = r"(?i)\s*(?:(?:grand )?totals?|sum|summary|average|avg|mean|m(?:in|ax)(?:imum)?)\s*:?\s*"
# A footer has a row per statistic, and no more than this.
MOST_SUMMARY_ROWS = 10
_MEASURED = (col.VOLTAGE, col.CURRENT, *col.ONE_WAY_CURRENTS, *col.TEMPERATURES)


def without_layers(fields: pd.DataFrame, layout: Layout) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The indented samples of a layered export, and the cycle and step that head each."""
    indent = layout.headers[0].position
    if not (layout.profile.layered and indent and layout.row):
        return fields, pd.DataFrame()
    summary = fields.iloc[:, :indent].notna().any(axis="columns")
    if summary.all():
        return fields, pd.DataFrame()
    counts = pd.DataFrame({col.STEP_INDEX: summary.cumsum().astype(float)})
    if indent > 1:
        counts[col.CYCLE] = pd.to_numeric(fields[0], errors="coerce").ffill().astype(float)
    return fields[~summary], counts[~summary]


def sample_rows(
    fields: pd.DataFrame, headers: Mapping[str, list[Header]], layout: Layout, findings: Findings
) -> pd.DataFrame:
    """Without the rows that hold no sample. Their text is never shown: it may name people."""
    fields = _without_summary(fields, layout, findings)
    clock = next(headers[name][0] for name in col.CLOCKS if name in headers)
    voltage = headers[col.VOLTAGE][0]
    timed, has_voltage = _has_value(fields[clock.position]), _has_value(fields[voltage.position])
    whole = timed & has_voltage
    if whole.all():
        return fields
    measured = np.logical_or.reduce(
        [_has_value(fields[headers[name][0].position]) for name in _MEASURED if name in headers]
    )
    keep = measured.copy() if layout.grid.has_records else timed | measured
    if whole.any():
        repeats = _repeats(fields[voltage.position], voltage)
        keep &= ~_preambles(whole, repeats)
        end = len(whole) - int(whole[::-1].argmax())
        faulty = fields[voltage.position].iloc[end:].notna().to_numpy()
        keep[end:] &= timed[end:] & (measured[end:] | faulty)
    dropped = fields[~keep].dropna(how="all").index
    if len(dropped):
        _refuse_moved_columns(fields.loc[dropped], headers, layout)
        findings.notes.append(
            f"{len(dropped)} row(s) that hold no sample, such as headers and footers, were left "
            f"out, first at {layout.grid.place(dropped[0])}."
        )
    return fields if keep.all() else fields[keep]


def _without_summary(fields: pd.DataFrame, layout: Layout, findings: Findings) -> pd.DataFrame:
    """Without last rows that start with a word such as `Total`, where samples have no word."""
    first = fields.iloc[:, 0]
    if first.dtype.kind in "fiumM":
        return fields
    last = fields.tail(2 * MOST_SUMMARY_ROWS).dropna(how="all").iloc[:, 0].astype("string")
    labelled = last.str.fullmatch(_SUMMARY).fillna(False).to_numpy(dtype=bool)
    footer = last.index[np.logical_and.accumulate(labelled[::-1])[::-1]]
    if not 0 < len(footer) <= MOST_SUMMARY_ROWS:
        return fields
    above = first[first.index < footer[0]]
    # In a column of step names, `Average` could be a step's. A row of units is one word.
    if (above.notna() & ~_has_value(above)).sum() > max(1, len(above) // 2) or above.empty:
        return fields
    findings.notes.append(
        f"{len(footer)} summary row(s) at the end were left out, first at "
        f"{layout.grid.place(footer[0])}."
    )
    return fields.drop(footer)


def _refuse_moved_columns(
    dropped: pd.DataFrame, headers: Mapping[str, list[Header]], layout: Layout
) -> None:
    """A later header with the same names in other places would swap the values below it."""
    text = dropped.astype(object).map(lambda field: str(field).strip()).astype(object)
    used = [rivals[0] for rivals in headers.values()]
    found = sum(text.eq(header.text).any(axis="columns") for header in used)
    in_place = sum(text[header.position].eq(header.text) for header in used)
    if (moved := np.flatnonzero((found > 1) & (in_place < found))).size:
        raise InputError(
            f"{layout.grid.place(dropped.index[moved[0]])}: the header comes again with its "
            "columns in another order. Split the file there."
        )


def _has_value(fields: pd.Series) -> Mask:
    if fields.dtype.kind in "fiumM":
        return np.asarray(fields.notna(), dtype=bool)
    return np.asarray(fields.astype("string").str.match(VALUE_START).fillna(False), dtype=bool)


def _repeats(fields: pd.Series, header: Header) -> Mask:
    if fields.dtype.kind in "fiu":
        return np.zeros(len(fields), dtype=bool)
    return np.asarray(fields.astype("string").str.strip().eq(header.text).fillna(False), dtype=bool)


def _preambles(whole: Mask, repeats: Mask) -> Mask:
    """The rows from the last whole sample down to each repeat of the header."""
    inside = np.zeros(len(whole), dtype=bool)
    samples = np.append(-1, np.flatnonzero(whole))
    for row in np.flatnonzero(repeats):
        inside[samples[np.searchsorted(samples, row) - 1] + 1 : row + 1] = True
    return inside
