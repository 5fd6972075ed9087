"""The headers that could stand for each log-table name, by their words and their units."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping

from cellgauge.logs import table as col
from cellgauge.logs.columns.headers import Header, parse_header
from cellgauge.logs.columns.vendors import (
    CELL_VOLTAGE_NAME,
    COMMON_NAMES,
    NAMES_WITH_UNIT,
    OTHER_THINGS,
    PLAIN,
    Profile,
)
from cellgauge.logs.grid import STAMP_HEADER
from cellgauge.logs.units import find_unit, is_count

# For these a wrong choice among rivals is a wrong log, so the user makes it.
ESSENTIAL = (col.TIME, col.VOLTAGE, col.CURRENT)


def recognised(
    headers: list[Header], profile: Profile, given: Mapping[str, list[Header]]
) -> dict[str, list[Header]]:
    usable = [header for header in headers if not re.fullmatch(profile.ignored, header.name)]
    found: dict[str, list[Header]] = {}
    for name, patterns in COMMON_NAMES.items():
        hits = given.get(name) or _matching(
            name, f"{profile.names.get(name, '')} {patterns}", usable
        )
        found[name], usable = hits, [header for header in usable if header not in hits]
    for header in usable:
        if numbered := CELL_VOLTAGE_NAME.fullmatch(header.name):
            name = col.cell_voltage_column(int(numbered[1] or numbered[2]))
            if _unit_fits(name, header):
                found.setdefault(name, []).append(header)
    found |= given
    for name in NAMES_WITH_UNIT:
        taken = {header for hits in found.values() for header in hits}
        usable = [header for header in usable if header not in taken]
        found[name] = found[name] or _by_unit(name, usable, found[col.VOLTAGE])
    return _with_one_current(_with_spare_clock(found, usable, profile), given)


def _by_unit(name: str, headers: list[Header], voltages: list[Header]) -> list[Header]:
    """`batt_A` is a current beside `batt_V`, but `Pack A` alone need not be."""
    return [
        header
        for header in headers
        if re.fullmatch(NAMES_WITH_UNIT[name], header.name)
        and find_unit(name, header.unit)
        and not (name == col.TIME and OTHER_THINGS.search(header.name))
        and (
            header.has_sure_unit or name == col.VOLTAGE or header.name in {v.name for v in voltages}
        )
    ]


def guessed_by_unit(
    headers: list[Header], found: Mapping[str, list[Header]], given: Collection[str]
) -> dict[str, list[Header]]:
    """For each quantity that is lacking, the only header in its unit."""
    taken = {header for hits in found.values() for header in hits}
    free = [h for h in headers if h not in taken and h.has_sure_unit]
    is_pack = bool(col.cell_voltage_columns(found))
    guesses = {}
    for name, stand_ins in col.STAND_INS.items():
        hits = [header for header in free if find_unit(name, header.unit)]
        is_lacking = not {*found, *given} & {name, *stand_ins} and not (
            is_pack and name == col.VOLTAGE
        )
        if is_lacking and len(hits) == 1 and not OTHER_THINGS.search(hits[0].name):
            guesses[name] = hits
    return guesses


def _with_spare_clock(
    found: dict[str, list[Header]], unused: list[Header], profile: Profile
) -> dict[str, list[Header]]:
    """A terminal's stamp, or a second time, serves where the first is missing or is no clock."""
    stamps = [header for header in unused if header.name == parse_header(0, STAMP_HEADER).name]
    if not found[col.TIME] and not found[col.UNIX_TIME]:
        return found | {col.TIME: stamps}
    if profile is PLAIN and not found[col.UNIX_TIME] and found[col.TIME][0].name == "runtime":
        return found | {
            col.UNIX_TIME: _matching(col.TIME, COMMON_NAMES[col.TIME], unused) or stamps
        }
    return found


def _with_one_current(
    found: dict[str, list[Header]], given: Mapping[str, list[Header]]
) -> dict[str, list[Header]]:
    """Beside the battery's own current, that of one direction is a charger's or a setting."""
    by_direction = not found[col.CURRENT] or given.keys() & {*col.ONE_WAY_CURRENTS}
    # What the load draws is the other half of what a charger gives.
    loads = [h for h in found[col.CURRENT] if "load" in h.name and col.CURRENT not in given]
    if loads and found[col.CHARGE_CURRENT] and not found[col.DISCHARGE_CURRENT]:
        found, by_direction = found | {col.DISCHARGE_CURRENT: loads}, True
    dropped = [col.CURRENT] if by_direction and col.CURRENT not in given else col.ONE_WAY_CURRENTS
    return {name: hits for name, hits in found.items() if name not in dropped}


def _matching(name: str, patterns: str, headers: list[Header]) -> list[Header]:
    for pattern in patterns.split():
        hits = [h for h in headers if re.fullmatch(pattern, h.name) and _unit_fits(name, h)]
        if hits:
            return hits
    return []


def _unit_fits(name: str, header: Header) -> bool:
    """An odd unit rules out a lesser column, such as `Charge (%)`. Elsewhere it is refused."""
    if not header.unit or name in ESSENTIAL or name in col.CLOCKS:
        return True
    if is_count(name):
        return not find_unit(col.TIME, header.unit)
    return find_unit(name, header.unit) is not None
