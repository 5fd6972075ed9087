"""The one place where the sign of the current is settled: positive charges."""

from __future__ import annotations

import numpy as np
import pandas as pd

from cellgauge.errors import InputError
from cellgauge.logs import table as col
from cellgauge.logs.columns.flow_direction import stated_directions
from cellgauge.logs.columns.vendors import Profile
from cellgauge.logs.columns.voltage_response import (
    FEWEST_VOTES,
    LOAD_FRACTION,
    MINORITY_SHARE,
    share_opposed,
    verdict,
    ways_seen,
)
from cellgauge.logs.findings import Findings
from cellgauge.support.arrays import Floats

# A log this short can show nothing, and is too short to build on, so it is only doubted.
FEWEST_ROWS = 10


def charge_positive(
    table: pd.DataFrame, profile: Profile, discharge_positive: bool | None, findings: Findings
) -> pd.DataFrame:
    """Go by the user's setting, else the file's states, its format, or how the voltage answers."""
    if not table.columns.intersection(col.ONE_WAY_CURRENTS).empty:
        return _from_one_way_currents(table, findings)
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
    voltage_v = table[col.VOLTAGE].to_numpy()
    share = share_opposed(voltage_v, current_a)
    seen = verdict(share)
    # A state column may have a word for one direction that is not known here.
    is_told = told and stated is not None and not np.any(np.isnan(told[0]) & (current_a > 0))
    if discharge_positive is None and not is_told and _is_one_sided(current_a):
        ways, is_mixed = ways_seen(voltage_v, np.abs(current_a))
        if is_mixed or (share is not None and seen is None and stated is None):
            signed_a = _signed_by_voltage(voltage_v, current_a, ways, profile, findings)
            return table.assign(**{col.CURRENT: signed_a})
    if discharge_positive is not None:
        reverse = _as_set(discharge_positive, seen, findings)
    elif told and stated is not None and seen in (None, stated):
        sign = "positive, and was reversed" if stated else "negative"
        findings.notes.append(f"By the {told[1]}, discharge is logged as {sign}.")
        reverse = stated
    else:
        has_convention = profile.discharge_positive is not None
        reverse = (
            _by_convention(profile, seen)
            if has_convention
            else _as_seen(seen, len(table), findings)
        )
    # Subtracted from zero, so that a rest does not become -0.0.
    return table.assign(**{col.CURRENT: 0.0 - current_a}) if reverse else table


def _from_one_way_currents(table: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """One such column may be signed after all, and is then positive the way that it is named."""
    parts = table.filter(col.ONE_WAY_CURRENTS)
    if (is_alone := parts.shape[1] == 1) and any(
        _is_one_sided(s * parts.to_numpy()[:, 0]) for s in (1, -1)
    ):
        findings.doubts.append(
            f"The only current is {parts.columns[0]}, so what flowed the other way is missing. If "
            f"another column holds the battery's current, set `columns: {{{col.CURRENT}: HEADER}}`."
        )
    ways = [(-1.0 if name == col.DISCHARGE_CURRENT else 1.0) for name in parts]
    ways *= np.where((parts.max() < -LOAD_FRACTION * parts.min()), -1.0, 1.0)
    findings.notes.append(f"{col.CURRENT} is from {' and '.join(parts.columns)}.")
    current_a = 0.0 + (parts * ways).sum(axis="columns", min_count=1)
    if is_alone and verdict(share_opposed(table[col.VOLTAGE].to_numpy(), current_a.to_numpy())):
        raise InputError(
            f"the voltage answers {parts.columns[0]} as if it flowed the other way. Name it with "
            f"`columns: {{{col.CURRENT}: HEADER}}`."
        )
    return table.assign(**{col.CURRENT: current_a})


def _is_one_sided(current_a: Floats) -> bool:
    """Whether it is never negative, but for a sensor's offset."""
    return bool(-np.fmin.reduce(current_a) <= MINORITY_SHARE * np.fmax.reduce(current_a))


def _stated_discharge_positive(current_a: Floats, ways: Floats) -> bool | None:
    """None unless the rows of charge and those of discharge say the same."""
    verdicts = set()
    for way in (1, -1):
        along_a = way * current_a[ways == way]
        if total_a := np.nansum(np.abs(along_a)):
            verdicts.add(verdict(float(-along_a[along_a < 0].sum() / total_a)))
    return verdicts.pop() if len(verdicts) == 1 else None


def _is_unsigned(current_a: Floats, ways: Floats, stated: bool | None) -> bool:
    """Whether the current is positive in both directions. A sensor's offset may be negative."""
    if stated is not None or np.nanmin(current_a) < -LOAD_FRACTION * np.nanmax(current_a):
        return False
    loaded = current_a > LOAD_FRACTION * np.nanmax(current_a)
    # Under a flag such as `Charging`, most rows of 0 may be a rest.
    return all(
        np.any(rows) and (np.nanmedian(current_a[rows]) > 0 or loaded[rows].sum() >= FEWEST_VOTES)
        for rows in (ways == 1, ways == -1)
    )


def _signed(current_a: Floats, ways: Floats, source: str, findings: Findings) -> Floats:
    findings.notes.append(f"The current is logged without sign, and took it from the {source}.")
    if unknown := np.count_nonzero(np.isnan(ways) & (current_a > 0)):
        findings.doubts.append(
            f"{unknown} row(s) carry current with no direction in the {source}, and were given "
            "that of the row before."
        )
    return np.where(pd.Series(ways).ffill() < 0, 0.0 - current_a, current_a)


def _signed_by_voltage(
    voltage_v: Floats, current_a: Floats, ways: Floats, profile: Profile, findings: Findings
) -> Floats:
    """Only where each load shows its direction, and the result explains the voltage."""
    # A taper goes on in the direction of its load.
    filled = pd.Series(ways).where(ways != 0).ffill().bfill().to_numpy()
    signed_a: Floats = 0.0 + np.where(filled < 0, -1.0, 1.0) * np.abs(current_a)
    is_sure = (
        {1, -1} <= {*np.unique(ways)}
        and not np.isnan(ways).any()
        and verdict(share_opposed(voltage_v, signed_a)) is False
    )
    fault = "voltage shows both charge and discharge, so the current seems to be without sign"
    way_out = f"If a column holds the direction, name it with `columns: {{{col.STATE}: HEADER}}`."
    if not is_sure or profile.discharge_positive is not None:
        raise InputError(
            f"the {fault}. {way_out} If it flows only one way, set `discharge_positive: true`, or "
            "false for a charge."
        )
    findings.doubts.append(f"The {fault}. Each load took its sign from the voltage. {way_out}")
    return signed_a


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
            "the voltage does not show which sign of current charges. Set "
            "`discharge_positive: true` if this log has discharge as positive, and false if not."
        )
    if seen is None:
        findings.doubts.append(
            "Too few rows to show which sign of current charges; positive was assumed. "
            "Set `discharge_positive: false` if so, and true if not."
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
