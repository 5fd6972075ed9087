"""The sheets of a workbook, or the structs of a MATLAB file, to one table on one time axis."""

from __future__ import annotations

import re
from collections.abc import Mapping
from itertools import pairwise

import pandas as pd

from cellgauge.errors import InputError
from cellgauge.logs import table as col
from cellgauge.logs.findings import Findings

# A cell that rests after a full discharge recovers by up to this share of its voltage.
LARGEST_RECOVERY = 0.2


def stacked(sheets: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """The sheets across which a long log was spread, as one table."""
    if not sheets:
        raise InputError("there is a header, but no rows of data. Export the log again.")
    for (earlier, before), (later, after) in pairwise(sheets.items()):
        start_s, end_s = after[col.TIME].min(), before[col.TIME].max()
        if start_s < end_s:
            raise InputError(
                f"sheet `{later}` starts at {start_s:g} s, before `{earlier}` ends at {end_s:g} s, "
                f"so they are not one log. Choose one, as with `table: {earlier}`."
            )
    return pd.concat(sheets.values(), ignore_index=True)


def consecutive_structs(
    structs: Mapping[str, pd.DataFrame], findings: Findings
) -> dict[str, pd.DataFrame]:
    """In the order of their numbers, each shifted to start where the one before it ends."""
    if len(structs) < 2:
        return dict(structs)
    paths = sorted(structs, key=lambda path: [int(n) for n in re.findall(r"\d+", path)])
    _check_one_test(structs, paths)
    parts = {paths[0]: structs[paths[0]]}
    for earlier, later in pairwise(paths):
        time_s = structs[later][col.TIME]
        end_s = parts[earlier][col.TIME].max()
        if time_s.min() >= structs[earlier][col.TIME].max():
            start_s = end_s + time_s.min() - structs[earlier][col.TIME].max()
        else:
            start_s = end_s + max(time_s.min(), 0)
        parts[later] = structs[later].assign(**{col.TIME: time_s - time_s.min() + start_s})
    findings.doubts.append(
        f"{_listed(paths)} were read as consecutive parts of one test, with time running on where "
        "it restarts. Any pause or change of temperature between them is unknown. To read one "
        f"alone, set `table: {paths[0]}`."
    )
    return parts


def _check_one_test(structs: Mapping[str, pd.DataFrame], paths: list[str]) -> None:
    choose = f"Choose one, as with `table: {paths[0]}`."
    if len({re.sub(r"\d+", "", path) for path in paths}) > 1:
        raise InputError(f"{_listed(paths)} each hold a log, and are no numbered series. {choose}")
    for earlier, later in pairwise(paths):
        end_v = structs[earlier][col.VOLTAGE].dropna().iloc[-1]
        start_v = structs[later][col.VOLTAGE].dropna().iloc[0]
        if abs(start_v - end_v) > LARGEST_RECOVERY * max(abs(start_v), abs(end_v)):
            raise InputError(
                f"`{earlier}` ends at {end_v:.3g} V and `{later}` starts at {start_v:.3g} V, so "
                f"they are not parts of one test. {choose}"
            )


def _listed(paths: list[str]) -> str:
    shown = [f"`{path}`" for path in paths]
    return ", ".join(shown if len(shown) <= 4 else [*shown[:2], "…", shown[-1]])
