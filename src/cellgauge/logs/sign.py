"""The one place where the sign of the current is settled: positive charges."""

from __future__ import annotations

import numpy as np
import pandas as pd

from cellgauge.arrays import Floats
from cellgauge.errors import InputError
from cellgauge.logs import columns as col
from cellgauge.logs.findings import Findings
from cellgauge.logs.profiles import Profile

# Of the peak current. Smaller changes move the voltage less than its own drift does.
LOAD_FRACTION = 0.1
# The share of the evidence that settles the sign. Real logs give 0.95 or more.
CLEAR_SHARE = 0.85
# Fewer observations than this can agree by chance.
FEWEST_VOTES = 5


def charge_positive(
    table: pd.DataFrame, profile: Profile, discharge_positive: bool | None, findings: Findings
) -> pd.DataFrame:
    """Go by the user's setting, else by the format, else by how the voltage answers."""
    if col.CURRENT not in table:
        findings.notes.append("There is no current column: this is a voltage-only log.")
        return table
    current_a = table[col.CURRENT].to_numpy()
    seen = _seen_discharge_positive(table[col.VOLTAGE].to_numpy(), current_a)
    if discharge_positive is not None:
        reverse = _as_set(discharge_positive, seen, findings)
    elif profile.discharge_positive is not None:
        reverse = _by_convention(profile, seen)
    else:
        reverse = bool(np.any(np.abs(current_a) > 0)) and _as_seen(seen, findings)
    # Subtracted from zero, so that a rest does not become -0.0.
    return table.assign(**{col.CURRENT: 0.0 - current_a}) if reverse else table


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


def _as_seen(seen: bool | None, findings: Findings) -> bool:
    if seen is None:
        findings.doubts.append(
            "The voltage does not show which sign of current charges; positive was assumed. "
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


def _seen_discharge_positive(voltage_v: Floats, current_a: Floats) -> bool | None:
    share = _share_opposed(voltage_v, current_a)
    return None if share is None or 1 - CLEAR_SHARE < share < CLEAR_SHARE else share > 0.5


def _share_opposed(voltage_v: Floats, current_a: Floats) -> float | None:
    """How much of the voltage's movement is against the current; None with too little of it."""
    both = np.isfinite(voltage_v) & np.isfinite(current_a)
    voltage_v, current_a = voltage_v[both], current_a[both]
    if current_a.size <= FEWEST_VOTES:
        return None
    threshold_a = LOAD_FRACTION * np.quantile(np.abs(current_a), 0.99)
    rise_v, rise_a = np.diff(voltage_v), np.diff(current_a)
    stepped = np.abs(rise_a) > threshold_a
    # The best evidence is the ohmic jump at a step of the current.
    votes = np.sign(rise_v * rise_a)[stepped]
    if np.count_nonzero(votes) < FEWEST_VOTES:
        # Failing that, the drift under a steady load, over strides that rise above the noise.
        loaded = np.flatnonzero(~stepped & (np.abs(current_a[1:]) > threshold_a))
        drift_v = (rise_v * np.sign(current_a[1:]))[loaded]
        strides = np.array_split(drift_v, 4 * FEWEST_VOTES)
        votes = np.append(votes, np.sign([stride.sum() for stride in strides]))
    cast = np.count_nonzero(votes)
    return float(np.count_nonzero(votes < 0) / cast) if cast >= FEWEST_VOTES else None
