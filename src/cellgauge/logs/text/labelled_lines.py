"""A line of a serial port or a logger to its labels and values. A new layout is one entry."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterator, Mapping
from functools import partial

from cellgauge.logs import table as col
from cellgauge.logs.grid import STAMP_HEADER
from cellgauge.logs.units import UNIT_IN_TEXT, find_unit

Record = dict[str, str]

_TIME = r"\d{1,4}:\d\d(?::\d\d)?(?:\.\d+)?(?: ?[AP]M)?"
_MOMENT = rf"\d{{1,4}}[-/.]\d\d?[-/.]\d{{1,4}}[T ]{_TIME}(?:Z|[-+]\d\d:?\d\d)?|\d{{8}}T\d{{6}}Z?"
_C_MOMENT = rf"[A-Z][a-z]{{2}} [A-Z][a-z]{{2}} +\d\d? {_TIME}(?: [A-Z]{{3,4}})? \d{{4}}"
# What a terminal or a logging library puts before a line, and the header that it gets.
_STAMPS = {
    re.compile(rf"\[?({_MOMENT}|{_C_MOMENT}|{_TIME})(?:,\d{{3}})?\]?"): STAMP_HEADER,
    re.compile(rf"[A-Z][a-z]{{2}} +\d\d? ({_TIME})"): STAMP_HEADER,
    re.compile(r"[EWIDV] \((\d+)\)"): f"{STAMP_HEADER} (ms)",
    re.compile(r"\[? *(\d+(?:\.\d+)?(?: ?[mu]?s\b)?)(?:\]|[\s:,;])"): STAMP_HEADER,
}
_COLOUR = re.compile(r"\x1b\[[\d;]{0,12}m")
_WORD, _UNIT = r"[^\W\d][\w.-]{0,40}+", r"(?: ?[(\[][^)\]]{1,12}[)\]])?"
# Before `=` a label is one word. Before `:` it may be three and a number, as in `Cell 1: 4.1`.
_PAIR = re.compile(
    rf"(?<![\w.])(?:({_WORD}{_UNIT}) ?="
    rf"|({_WORD}(?: {_WORD}){{0,2}}(?: \d\d?(?=: ))?{_UNIT})['\"]? ?:)"
    rf"\s{{0,40}}+({_MOMENT}|{_TIME}|\"[^\"]{{0,80}}\""
    rf"|[-+]?\.?\d[\d.]*+(?:,\d++)?(?:[eE][-+]?\d+)?(?: ?{UNIT_IN_TEXT}(?![\w(]| ?[:=]))?\w*+"
    rf"|{_WORD}(?! ?[:=]))"
)
_QUANTITY = re.compile(rf"(?<![\w.])([-+]?\d[\d.]*+ ?({UNIT_IN_TEXT}))(?!\w)")
_LABELS = {col.VOLTAGE: "Voltage", col.CURRENT: "Current", col.SURFACE_TEMPERATURE: "Temperature"}
_LONE_NUMBER = re.compile(r"(?<![\w.])\d[\d.]*+(?!\w)")
_JSON_DEPTH = 4


def split_stamp(line: str) -> tuple[Record, str]:
    line = _COLOUR.sub("", line).strip()
    for pattern, header in _STAMPS.items():
        if found := pattern.match(line):
            return {header: found[1]}, line[found.end() :]
    return {}, line


def labelled(line: str) -> Record:
    """`V: 4.1 V  I: 20 mA`, `v=4.1 i=0.02` or `4.1V 20mA`, unless it is rather a table's row."""
    pairs = [(word or words, value.strip('"')) for word, words, value in _PAIR.findall(line)]
    rest = _PAIR.sub(" ", line)
    bare = [(_label_of(unit), value) for value, unit in _QUANTITY.findall(rest)]
    if pairs or (len(bare) > 1 and not re.search(r"[,;|\t]|   ", line)):
        pairs, rest = pairs + bare, _QUANTITY.sub(" ", rest)
    record: Record = {}
    for label, value in pairs:
        # Twice on one line, a label stands for two things.
        record[label + " " * (label in record)] = value
    return record if len(record) > len(_LONE_NUMBER.findall(rest)) else {}


def _label_of(unit: str) -> str:
    return next((label for name, label in _LABELS.items() if find_unit(name, unit)), "Other")


def json_object(line: str) -> Record:
    try:
        content = json.loads(line[line.index("{") :].rstrip(",] "), parse_float=str, parse_int=str)
    except (ValueError, RecursionError):
        return {}
    return dict(flattened(content))


def flattened(content: object, path: tuple[str, ...] = ()) -> Iterator[tuple[str, str]]:
    if isinstance(content, list):
        content = {str(number): one for number, one in enumerate(content, 1)}
    if isinstance(content, dict) and content.keys() == {"value", "unit"}:
        content = f"{content['value']} {content['unit']}"
    if not isinstance(content, dict):
        yield ".".join(path), "" if content is None else str(content)
    elif len(path) < _JSON_DEPTH:
        for key, one in content.items():
            yield from flattened(one, (*path, key))


def _by_position(pattern: str, headers: str, line: str) -> Record:
    found = re.fullmatch(pattern, line)
    return dict(zip(headers.split(","), found.groups(), strict=True)) if found else {}


LAYOUTS: Mapping[str, Callable[[str], Record]] = {
    "JSON lines": json_object,
    # Of the Duo and X models. Lines with another second field hold resistances.
    "iCharger lines": partial(
        _by_position,
        r"\$(\d);[12];(\d+);\d+;\d+;(-?\d+);\d+;(\d+);(-?\d+);-?\d+;(-?\d+)(?:;\d+){7,11}",
        "Channel,Time (ms),Current (10 mA),Voltage (mV),Capacity (mAh),Temperature (0.1 °C)",
    ),
    "labelled lines": labelled,
}
