"""What is known of each source of logs. A new vendor is one more entry in PROFILES."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from cellgauge.logs import columns as col

# Patterns for a header's name: lower case, without its unit, spaces or punctuation.
COMMON_NAMES: Mapping[str, str] = {
    col.TIME: r"t|(test|total|elapsed)?time|elapsed|seconds|millis",
    col.VOLTAGE: r"[vu](batt?)?|volts?|(batt|battery|cell|pack|terminal)?voltage",
    col.CURRENT: r"i(batt?)?|amps|(batt|battery|cell|pack)?current",
    col.SURFACE_TEMPERATURE: r"(surface|batt|battery|cell)?temp(erature)?",
    col.AMBIENT_TEMPERATURE: r"(ambient|chamber)(temp(erature)?)?|tamb",
    col.NET_CAPACITY: r"netcapacity",
    col.CYCLE: r"cycle(count|index|number)?",
    col.STEP: r"stepcount",
    col.UNIX_TIME: r"unix(time)?|epoch|datetime|timestamp",
    col.CHARGE_COUNTER: r"charg(e|ing)capacity",
    col.DISCHARGE_COUNTER: r"discharg(e|ing)capacity",
    col.STEP_INDEX: r"step(index|number)?",
}
CELL_VOLTAGE_NAME = re.compile(r"cell(\d+)voltage")


@dataclass(frozen=True)
class Profile:
    name: str
    marks: tuple[str, ...] = ()
    """Patterns that must each match the start of a header, as it is written."""
    names: Mapping[str, str] = field(default_factory=dict)
    """Patterns that are tried before COMMON_NAMES."""
    discharge_positive: bool | None = None
    """None where the source has no convention."""
    data_sheets: str = ""
    """How the names of the sheets with samples begin, where other sheets hold summaries."""


PROFILES = (
    Profile(
        "BDF",
        marks=(r"test time / |test_time_(milli)?second", r"voltage / |voltage_volt"),
        names={col.TIME: "testtime", col.VOLTAGE: "voltage", col.UNIX_TIME: "unixtime"},
        discharge_positive=False,
    ),
    Profile(
        "Arbin",
        marks=(r"test[_ ]time\s*(\(|$)", r"data[_ ]point|cycle[_ ]index"),
        names={col.SURFACE_TEMPERATURE: r"(aux)?temperature1"},
        discharge_positive=False,
        data_sheets="Channel",
    ),
    Profile("plain"),
)


def profile_of(headers: Sequence[str]) -> Profile:
    def has(mark: str) -> bool:
        return any(re.match(mark, header.strip(), re.IGNORECASE) for header in headers)

    return next(profile for profile in PROFILES if all(map(has, profile.marks)))
