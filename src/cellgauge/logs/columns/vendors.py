"""What is known of each source of logs. A new vendor is one more entry in PROFILES."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from cellgauge.logs import table as col

# Patterns for a header's name: lower case, without its unit, spaces or punctuation.
# Spaces separate patterns, of which the first that any header fits is used.
COMMON_NAMES: Mapping[str, str] = {
    col.TIME: r"(test|total|elapsed|run)time t|time|elapsed|seconds|millis|uptime|zeit"
    r" micros|duration|(boot|relative|sample|log)time|time(sinceboot|boot|elapsed|ofday)",
    col.VOLTAGE: r"[vu](batt?)?|volts?|(batt?|battery|cell|pack|terminal)?voltage|spannung"
    r" (bus|total)voltage|voltagemeasured|v(cell|pack)"
    r" (main|load)voltage|(batt?|battery)(v|volts?)"
    r"|v(bus|battery|batlatest)|voltage(batt?|battery|now)",
    col.CURRENT: r"i(batt?)?|amps|(batt?|battery|cell|pack)?current|strom"
    r" curr?|currentmeasured|i(cell|pack)"
    r" amperage(latest)?|amperes?|maincurrent|(batt?|battery)(i|curr?|amps)"
    r"|current(batt?|battery|now)"
    r" loadcurrent|iload|(avg|average)curr(ent)?",
    col.CHARGE_CURRENT: r"(charg(e|ing)|chg)(curr(ent)?|amps|i)|(i|current)(charge|chg)",
    col.DISCHARGE_CURRENT: r"(discharg(e|ing)|dchg|dis|dsg)(curr(ent)?|amps|i)"
    r"|(i|current)(discharge|dchg|dis|dsg)",
    col.SURFACE_TEMPERATURE: r"(surface|batt?|battery|cell|cellsurface)temp(erature)?"
    r" temp(erature?)?"
    r" (aux|surface|cell)?temp(erature?)?[at]?\d+|t\d+|t(batt?|cell|surf|probe|ntc)"
    r"|temperaturemeasured"
    r" (ntc|thermistor|thermocouple|probe|pack|ext(ernal)?)temp(erature)?\d*"
    r"|temp(erature)?(batt?|battery|cell|ntc)",
    col.AMBIENT_TEMPERATURE: r"(ambient|chamber)(temp(erature)?)?|tamb"
    r" (room|air|amb)temp(erature)?",
    col.NET_CAPACITY: r"netcapacity cap(acity)?|ah|amph(ou)?rs?|aha(cc|kk)u|charge"
    r" (cycle|step)netcapacity (cycle|step)?cumulativecapacity|discharged|consumed",
    col.CYCLE: r"cycle(count|index|number|id)?|cyc|zyklus",
    col.STEP: r"stepcount",
    col.UNIX_TIME: r"unix(time)?|epoch(time)? date(and)?time|timestamp|zeitstempel"
    r" (real|absolute|system)time date|datum ts|rtc|utc|clock",
    col.CHARGE_COUNTER: r"charg(e|ing)capacity|chg(ah|cap) (schedule|cycle|step)chargingcapacity",
    col.DISCHARGE_COUNTER: r"discharg(e|ing)capacity|disah|dchgcap"
    r" (schedule|cycle|step)dischargingcapacity",
    col.STEP_INDEX: r"stepid step(index)?|schritt step(number|no) steprecordindex",
    col.STEP_TIME: r"steptime|schritt(zeit|dauer)",
    col.STATE: r"state|status|zustand step(type|name) mode|md"
    r" (batt?|battery|charge|charger|charging)(state|status)"
    r"|direction|dir|phase|(is)?(dis)?charging",
}
# Where no name above fits, a header's unit tells its quantity, if its name is one of these.
NAMES_WITH_UNIT: Mapping[str, str] = {
    col.TIME: r"(time|elapsed|uptime|ticks?)[a-z]*",
    col.VOLTAGE: r"batt?|battery|cell|pack|main|lipo|vol|bus|load",
    col.CURRENT: r"batt?|battery|cell|pack|main|lipo|load|draw",
    col.CHARGE_CURRENT: r"charg(e|ing)|chg",
    col.DISCHARGE_CURRENT: r"discharg(e|ing)|dchg|dis|dsg",
    col.SURFACE_TEMPERATURE: r"(batt?|battery|cell|pack|ntc|thermistor|thermocouple|probe"
    r"|ds18b20)\d*",
}
# Names that are of a setting, a statistic or another part of the device, whatever their unit.
OTHER_THINGS = re.compile(
    r"set|limit|target|max|min|cut|ref|design|rated|nominal|remain|left|toempty|tofull|until"
    r"|err|delta|diff|offset|range|rate|gain|control|ocv|opencircuit|aux"
    r"|input|usb|supply|solar|panel|motor|cpu|mcu|chip|board|pcb|fet|mos|sink|internal|station"
)
CELL_VOLTAGE_NAME = re.compile(r"cell(\d+)(?:voltage|v)?|(?:cellvoltagea?|vcell)(\d+)")


@dataclass(frozen=True)
class Profile:
    name: str
    marks: tuple[str, ...] = ()
    """Patterns that must each match the start of a header, as it is written."""
    names: Mapping[str, str] = field(default_factory=dict)
    """Patterns that are tried before COMMON_NAMES."""
    ignored: str = ""
    """A pattern for names that mean something else here than in COMMON_NAMES."""
    discharge_positive: bool | None = False
    """None where the source has no convention."""
    base_units: bool = True
    """Whether a column that names no unit is known to be in s, V or A."""
    units: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """For a column that names no unit: the first of these in which its values are likely."""
    unknown: Mapping[str, float] = field(default_factory=dict)
    """What the source writes where it has no reading."""
    data_sheets: tuple[str, ...] = ()
    """How the names of the sheets with samples begin, where other sheets hold summaries."""
    layered: bool = False
    """Whether rows that sum up a cycle or a step may stand between indented samples."""


PLAIN = Profile("plain", discharge_positive=None, base_units=False)

PROFILES = (
    Profile(
        "BDF",
        marks=(r"test time / |test_time_(milli)?second", r"voltage / |voltage_volt"),
        names={col.TIME: "testtime", col.VOLTAGE: "voltage", col.UNIX_TIME: "unixtime"},
    ),
    Profile(
        "Landt",
        marks=(r"test_time_s$|testtime", r"channel_index|step_name|systime"),
        names={col.UNIX_TIME: "datetimeisostring|systime"},
    ),
    Profile("PEC", marks=(r"total time \(", r"load on time|real time$", r"test$")),
    Profile(
        "Neware",
        marks=(
            r"total[ _]time|relative time|time\s*(\(h:|$)",
            r"datapoint|record (id|index|number|serial)|step[ _]type|jumpto|d?chg\. cap",
        ),
        names={
            col.TIME: "totaltime relativetime",
            col.VOLTAGE: "voltage|vol",
            col.CHARGE_COUNTER: "capacitancechg",
            col.DISCHARGE_COUNTER: "capacitancedchg",
        },
        data_sheets=("record", "Detail_"),
        base_units=False,
        layered=True,
    ),
    Profile(
        "Arbin",
        marks=(r"test[_ ]time\s*(\(|$)", r"data[_ ]point|cycle[_ ]index"),
        data_sheets=("Channel",),
    ),
    Profile(
        "Maccor",
        marks=(r"rec#?$|cyc#", r"test\s*(time|\()"),
        names={
            col.TIME: "test(time)?",
            col.CYCLE: "cyc|cyclec cyclep",
            col.UNIX_TIME: "dpt(time)?",
            col.SURFACE_TEMPERATURE: r"logtemp\d+",
            col.AMBIENT_TEMPERATURE: "evtemp",
            col.STEP_TIME: "steptime",
        },
        # Its unlabelled test time is in seconds or in minutes, as the export was set up.
        base_units=False,
    ),
    Profile(
        "BioLogic",
        marks=(r"time/", r"<?e(cell|we)(-ece)?>?/"),
        names={
            col.VOLTAGE: "ecell meanecell eweece ewe meanewe",
            col.CURRENT: "i meani",
            col.NET_CAPACITY: "qqo",
            col.CHARGE_COUNTER: "qcharge",
            col.DISCHARGE_COUNTER: "qdischarge",
            col.STEP_INDEX: "ns",
        },
        ignored="mode",
    ),
    Profile(
        "Digatron",
        marks=(r"prog(ram)?[ .]*time|progr?(amm)?[ .]*(zeit|dauer)", r"status|zustand"),
        names={col.TIME: "prog(ram)?time|progr?(amm)?(zeit|dauer)"},
    ),
    Profile("Digatron", marks=(r"battery_temp_degc$", r"ah$", r"wh$")),
    Profile(
        "Basytec",
        marks=(r"~?time\s*\[", r"dataset|t-step|t-set|command"),
        names={
            col.CYCLE: "cyccount",
            col.STEP_INDEX: "line",
            col.STEP_TIME: "tstep",
            col.STATE: "command",
        },
        ignored="state",
    ),
    Profile(
        "Novonix",
        marks=(r"run time", r"potential"),
        names={col.VOLTAGE: "potential"},
    ),
    Profile(
        "Bitrode",
        marks=(r"total time", r"loop counter|amp-hours"),
        names={col.CHARGE_COUNTER: "amphourscharge", col.DISCHARGE_COUNTER: "amphoursdischarge"},
    ),
    # The field names of Plett's ESC toolbox, whose files use either sign.
    Profile(
        "ESC toolbox",
        marks=(r"chgah$", r"disah$"),
        names={col.SURFACE_TEMPERATURE: r"ts\d*", col.AMBIENT_TEMPERATURE: "tf"},
        discharge_positive=None,
    ),
    Profile(
        "Gamry",
        marks=(r"pt$", r"vf$"),
        names={col.VOLTAGE: "vf", col.CURRENT: "im"},
        discharge_positive=None,
    ),
    Profile("ZKETECH", marks=(r"cur\(a\)", r"vol\(v\)"), discharge_positive=None),
    Profile(
        "bqStudio",
        marks=(r"elapsedtime$", r"logrowtime|logstatus|remcap$"),
        ignored="chg(curr|volt).*|charging(current|voltage)|status",
        units={
            col.VOLTAGE: ("mV",),
            col.CURRENT: ("mA",),
            col.SURFACE_TEMPERATURE: ("degC", "0.1 K"),
        },
    ),
    Profile(
        "PX4",
        marks=(r"timestamp$", r"voltage_v$", r"discharged_mah$"),
        names={col.TIME: "timestamp"},
        ignored="capacity|cyclecount|mode",
        discharge_positive=True,
        units={col.TIME: ("µs",)},
        unknown={col.CURRENT: -1, col.NET_CAPACITY: -1},
    ),
    Profile(
        "ArduPilot",
        marks=(r"timeus$", r"currtot$"),
        names={col.NET_CAPACITY: "currtot"},
        discharge_positive=True,
        units={col.NET_CAPACITY: ("mAh",)},
    ),
    Profile(
        "Betaflight",
        marks=(r"loopiteration$", r"vbat(latest)? \("),
        names={col.NET_CAPACITY: "energycumulative"},
        discharge_positive=True,
    ),
    Profile(
        "Crazyflie",
        marks=(r"timestamp$", r"pm\.(ext)?vbat"),
        names={col.TIME: "timestamp", col.VOLTAGE: "pmvbat pmextvbat", col.CURRENT: "pmextcurr"},
        ignored="pmchargecurrent|pmstate",
        discharge_positive=None,
        units={col.TIME: ("ms",)},
    ),
    Profile(
        "Linux power supply",
        marks=(r"(power_supply_)?voltage_now$",),
        names={
            col.VOLTAGE: "(powersupply)?voltagenow",
            col.CURRENT: "(powersupply)?currentnow",
            col.SURFACE_TEMPERATURE: "(powersupply)?temp",
            col.STATE: "(powersupply)?status",
        },
        ignored="capacity|cyclecount",
        discharge_positive=None,
        base_units=False,
        units={
            col.VOLTAGE: ("V", "µV"),
            col.CURRENT: ("A", "µA"),
            col.SURFACE_TEMPERATURE: ("0.1 degC",),
        },
    ),
    PLAIN,
)


def profile_of(headers: Sequence[str]) -> Profile:
    def has(mark: str) -> bool:
        return any(re.match(mark, header.strip(), re.IGNORECASE) for header in headers)

    return next(profile for profile in PROFILES if all(map(has, profile.marks)))
