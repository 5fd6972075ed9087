"""The one place where the sign of the current is settled: positive charges."""

from __future__ import annotations

import numpy as np
import pandas as pd

from cellgauge.arrays import Floats, Mask
from cellgauge.errors import InputError
from cellgauge.logs import table as col
from cellgauge.logs.columns.flow_direction import stated_directions
from cellgauge.logs.columns.values import TYPICAL_ROWS
from cellgauge.logs.columns.vendors import Profile
from cellgauge.logs.findings import Findings

# Of the peak current. Smaller changes move the voltage less than its own drift does.
LOAD_FRACTION = 0.1
# The share of the evidence that settles the sign. Real logs give 0.95 or more.
CLEAR_SHARE = 0.85
# Fewer observations than this can agree by chance.
FEWEST_VOTES = 5
# A log this short can show nothing, and is too short to build on, so it is only doubted.
FEWEST_ROWS = 10


def charge_positive(
    table: pd.DataFrame, profile: Profile, discharge_positive: bool | None, findings: Findings
) -> pd.DataFrame:
    """Go by the user's setting, else the file's states, its format, or how the voltage answers."""
    if col.CURRENT not in table:
        findings.notes.append("There is no current column: this is a voltage-only log.")
        return table
    current_a = table[col.CURRENT].to_numpy()
    if not (np.any(current_a > 0) or np.any(current_a < 0)):
        return table
    stated = None
    if told := stated_directions(table):
        stated = _stated_discharge_positive(current_a, told[0])
        if _is_unsigned(current_a, told[0], stated):
            return table.assign(**{col.CURRENT: _signed(current_a, *told, findings)})
    share = _share_opposed(table[col.VOLTAGE].to_numpy(), current_a)
    seen = _verdict(share)
    if discharge_positive is not None:
        reverse = _as_set(discharge_positive, seen, findings)
    elif told and stated is not None and seen in (None, stated):
        sign = "positive, and was reversed" if stated else "negative"
        findings.notes.append(f"By the {told[1]}, discharge is logged as {sign}.")
        reverse = stated
    else:
        _refuse_mixed(current_a, share)
        has_convention = profile.discharge_positive is not None
        reverse = (
            _by_convention(profile, seen)
            if has_convention
            else _as_seen(seen, len(table), findings)
        )
    # Subtracted from zero, so that a rest does not become -0.0.
    return table.assign(**{col.CURRENT: 0.0 - current_a}) if reverse else table


def _stated_discharge_positive(current_a: Floats, ways: Floats) -> bool | None:
    """None unless the rows of charge and those of discharge say the same."""
    verdicts = set()
    for way in (1, -1):
        along_a = way * current_a[ways == way]
        if total_a := np.nansum(np.abs(along_a)):
            verdicts.add(_verdict(float(-along_a[along_a < 0].sum() / total_a)))
    return verdicts.pop() if len(verdicts) == 1 else None


def _is_unsigned(current_a: Floats, ways: Floats, stated: bool | None) -> bool:
    """Whether the current is positive in both directions. A sensor's offset may be negative."""
    if stated is not None or np.nanmin(current_a) < -LOAD_FRACTION * np.nanmax(current_a):
        return False
    return all(np.any(ways == way) and np.nanmedian(current_a[ways == way]) > 0 for way in (1, -1))


def _signed(current_a: Floats, ways: Floats, source: str, findings: Findings) -> Floats:
    findings.notes.append(f"The current is logged without sign, and took it from the {source}.")
    if unknown := np.count_nonzero(np.isnan(ways) & (current_a > 0)):
        findings.doubts.append(
            f"{unknown} row(s) carry current with no direction in the {source}, and were given "
            "that of the row before."
        )
    return np.where(pd.Series(ways).ffill() < 0, 0.0 - current_a, current_a)


def _refuse_mixed(current_a: Floats, share: float | None) -> None:
    is_mixed = share is not None and 1 - CLEAR_SHARE < share < CLEAR_SHARE
    if is_mixed and not np.any(current_a < 0):
        raise InputError(
            "the current is never negative, yet the voltage shows both charge and discharge, so "
            f"it seems to be logged without sign. Name its direction with `columns: {{{col.STATE}: "
            "HEADER}`, or set `discharge_positive` if it flows only one way."
        )


def _as_set(discharge_positive: bool, seen: bool | None, findings: Findings) -> bool:
    if seen is not None and seen != discharge_positive:
        findings.doubts.append(
            f"`discharge_positive: {str(discharge_positive).lower()}` was followed, but "
            f"{_evidence(seen)}. Check the setting."
        )
    if discharge_positive:
        findings.notes.append("The current's sign was reversed, as `discharge_positive` says.")
    return discharge_positive


def _by_convention(profile: Profile, seen: bool | None) -> bool:
    if seen is not None and seen != profile.discharge_positive:
        raise InputError(
            f"{_evidence(seen)}, which is not the {profile.name} convention. Set "
            f"`discharge_positive: {str(seen).lower()}` for this log, or "
            f"`{str(not seen).lower()}` if the convention does hold."
        )
    return bool(profile.discharge_positive)


def _as_seen(seen: bool | None, rows: int, findings: Findings) -> bool:
    if seen is None and rows >= FEWEST_ROWS:
        raise InputError(
            "the voltage does not show which sign of current charges. Set `discharge_positive` "
            "to true if this log has discharge as positive, and to false if as negative."
        )
    if seen is None:
        findings.doubts.append(
            "Too few rows to show which sign of current charges; positive was assumed. "
            "Set `discharge_positive` to true or false."
        )
    elif seen:
        findings.doubts.append(
            f"The current's sign was reversed, because {_evidence(seen)}. Confirm with "
            "`discharge_positive: true`."
        )
    else:
        findings.notes.append("The voltage follows the current, so positive current charges.")
    return bool(seen)


def _evidence(seen: bool) -> str:
    sign = "positive" if seen else "negative"
    return f"the voltage answers the current as if discharge were logged as {sign}"


def _verdict(share: float | None) -> bool | None:
    return None if share is None or 1 - CLEAR_SHARE < share < CLEAR_SHARE else share > 0.5


def _stepped(current_a: Floats, threshold_a: float) -> Mask:
    # In pieces, which spares a long log a copy of its current.
    pieces = (
        current_a[row : row + TYPICAL_ROWS + 1] for row in range(0, current_a.size, TYPICAL_ROWS)
    )
    return np.concatenate([np.abs(np.diff(piece)) > threshold_a for piece in pieces])


def _share_opposed(voltage_v: Floats, current_a: Floats) -> float | None:
    """How much of the voltage's movement is against the current; None with too little of it."""
    both = np.isfinite(voltage_v) & np.isfinite(current_a)
    if not both.all():
        voltage_v, current_a = voltage_v[both], current_a[both]
    if current_a.size <= FEWEST_VOTES:
        return None
    sizes_a = np.abs(current_a[:: 1 + current_a.size // TYPICAL_ROWS])
    threshold_a = LOAD_FRACTION * (np.quantile(sizes_a, 0.99) or np.abs(current_a).max())
    stepped = _stepped(current_a, threshold_a)
    rows = np.flatnonzero(stepped)
    rows = rows[:: 1 + rows.size // TYPICAL_ROWS]
    rise_a = current_a[rows + 1] - current_a[rows]
    # The best evidence is the ohmic jump at a step of the current.
    votes = np.sign((voltage_v[rows + 1] - voltage_v[rows]) * rise_a)
    if np.count_nonzero(votes) < FEWEST_VOTES:
        # Failing that, the drift under a steady load, over strides that rise above the noise.
        rows = np.flatnonzero(~stepped & (np.abs(current_a[1:]) > threshold_a))
        drift_v = np.diff(voltage_v)[rows] * np.sign(current_a[1:][rows])
        strides_v = np.array([part.sum() for part in np.array_split(drift_v, 4 * FEWEST_VOTES)])
        # While the voltage is held, its noise has no vote.
        moving = np.abs(strides_v) > LOAD_FRACTION * np.abs(strides_v).mean()
        votes = np.append(votes, np.sign(strides_v[moving]))
    cast = np.count_nonzero(votes)
    return float(np.count_nonzero(votes < 0) / cast) if cast >= FEWEST_VOTES else None
