"""The one place where the sign of the current is settled: positive charges."""

from __future__ import annotations

import numpy as np

from cellgauge.arrays import Floats
from cellgauge.errors import InputError
from cellgauge.logs.findings import Findings
from cellgauge.logs.profiles import Profile

# Of the peak current. Smaller changes move the voltage less than its own drift does.
LOAD_FRACTION = 0.1
# The share of the evidence that settles the sign. Real logs give 0.95 or more.
CLEAR_SHARE = 0.85
# Fewer observations than this can agree by chance.
FEWEST_VOTES = 5


def is_discharge_positive(
    voltage_v: Floats, current_a: Floats, profile: Profile, findings: Findings
) -> bool:
    """Tell the file's convention from its format, or else from how the voltage answers."""
    share = _share_opposed(voltage_v, current_a)
    seen = None if share is None or 1 - CLEAR_SHARE < share < CLEAR_SHARE else share > 0.5
    if profile.discharge_positive is not None:
        if seen is not None and seen != profile.discharge_positive:
            raise InputError(
                f"the voltage answers the current as if discharge were logged as "
                f"{'positive' if seen else 'negative'}, which is not the {profile.name} "
                f"convention. Set `discharge_positive: {str(seen).lower()}` for this log, or "
                f"`{str(not seen).lower()}` if the convention does hold."
            )
        return profile.discharge_positive
    if seen:
        findings.doubts.append(
            f"The voltage moves against the current in {share:.0%} of the evidence, so discharge "
            "is logged as positive and the sign was reversed. Confirm with "
            "`discharge_positive: true`."
        )
    elif seen is not None:
        findings.notes.append("The voltage follows the current, so positive current charges.")
    elif np.any(np.abs(current_a) > 0):
        findings.doubts.append(
            "The voltage does not show which sign of current charges; positive was assumed. "
            "Set `discharge_positive` to true or false."
        )
    return bool(seen)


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
