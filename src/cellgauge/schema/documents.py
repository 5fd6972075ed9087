"""YAML and JSON from anyone, as plain data of a bounded size. Nothing in them is run."""

from __future__ import annotations

import json
import math
import re
import reprlib
import stat
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.constructor import DuplicateKeyError
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from cellgauge.errors import InputError
from cellgauge.support.files import explaining_json, read_bytes

# YAML is written by hand and parsed slowly. The JSON limits leave room for a model with the
# loss curves of the longest training allowed.
MOST_YAML_BYTES, MOST_YAML_VALUES = 2**20, 50_000
MOST_JSON_BYTES, MOST_JSON_VALUES = 16 * 2**20, 500_000
# Three times the deepest of our own files, and far from Python's recursion limit.
MOST_DEPTH = 32
# As long as a path can be.
MOST_CHARACTERS = 4096
MOST_INTEGER = 2**63 - 1

Keys = Sequence[str | int]
_TOO_DEEP = f"nested more than {MOST_DEPTH} deep."
_SURROGATE = re.compile("[\ud800-\udfff]")
# What comes along with text copied from a web page or a chat.
_UNSEEN_CAUSES = {
    r"\s*```": ("a Markdown fence", "Remove the lines of backticks."),
    "[^#'\"]*[\u00a0\u202f]": ("a no-break space", "Type the line's spaces again."),
}


def read_strict_json(path: Path, remedy: str) -> Any:
    """Unlike `files.read_json`, it refuses repeated keys, NaN and whatever is oversized."""
    content = _read(path, MOST_JSON_BYTES)
    with explaining_json(path, remedy):
        try:
            data = json.loads(content, object_pairs_hook=_without_repeats, parse_int=_integer)
        except InputError as error:
            raise InputError(f"{path}: {error} {remedy}") from None
        except RecursionError:
            raise InputError(f"{path}: {_TOO_DEEP} {remedy}") from None
    _check_values(data, path, remedy)
    return data


def read_yaml(path: Path) -> Any:
    content = _read(path, MOST_YAML_BYTES)
    try:
        return parse_yaml(content.decode("utf-8-sig"), path)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not UTF-8. Save the file as UTF-8.") from None


def parse_yaml(text: str, path: object) -> Any:
    """Plain data from YAML 1.2, read as DVC reads it."""
    try:
        _check_outline(text, path)
        data = YAML(typ="rt").load(text)
    except InputError:
        raise
    except DuplicateKeyError as error:
        reason = str(error.problem).split(" with value")[0]
        raise InputError(f"{_at(path, error.problem_mark)}: {reason}. Keep one.") from None
    except MarkedYAMLError as error:
        raise InputError(_syntax_fault(text, path, error)) from None
    except YAMLError as error:
        reason = str(error).splitlines()[0]
        raise InputError(f"{path}: not valid YAML ({reason}). Save it as UTF-8 text.") from None
    except Exception as error:
        # ruamel lets through whatever Python raises, as for the date 2024-13-01 or the number 0x_.
        raise InputError(
            f"{path}: not valid YAML ({error}). Put quotes around text that looks like a date "
            "or a number."
        ) from None
    _check_values(data, path, "Correct it.")
    return data


def place_of(source: object, data: Any, keys: Keys) -> str:
    """As in `params.yaml, line 7: logs.files[0]`. Only data from YAML knows its lines."""
    if not keys:
        return str(source)
    for key in keys[:-1]:
        data = data[key]
    lines = getattr(getattr(data, "lc", None), "data", None) or {}
    line = f", line {lines[keys[-1]][0] + 1}" if keys[-1] in lines else ""
    path = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in keys)
    return f"{source}{line}: {path.lstrip('.')}"


def _read(path: Path, most_bytes: int) -> bytes:
    # `read_bytes` explains a path that cannot be read.
    with suppress(OSError):
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path}: a folder or a device, not a file. Check the path.")
        if status.st_size > most_bytes:
            raise InputError(
                f"{path}: {status.st_size:,} bytes, where at most {most_bytes:,} are read. "
                "Check that it is the right file."
            )
    return read_bytes(path)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError(f"found duplicate key {reprlib.repr(repeated)}.")
    return found


def _integer(digits: str) -> int:
    """Python refuses thousands of digits with no place. Cut short, they are still too many."""
    return int(digits[:40])


def _at(path: object, mark: Any) -> str:
    return f"{path}, line {mark.line + 1}" if mark else str(path)


def _syntax_fault(text: str, path: object, error: MarkedYAMLError) -> str:
    last = error.problem_mark.line if error.problem_mark else 0
    lines = text.split("\n")[: last + 1]
    # The parser may stumble only on a line after the one at fault.
    for number in range(len(lines), max(len(lines) - 3, 0), -1):
        for pattern, (cause, remedy) in _UNSEEN_CAUSES.items():
            if re.match(pattern, lines[number - 1]):
                return f"{path}, line {number}: not valid YAML ({cause}). {remedy}"
    return (
        f"{_at(path, error.problem_mark)}: not valid YAML ({error.problem}). Check the "
        "indentation (spaces, no tabs), and put 'single quotes' around values that start with * "
        "or hold a colon or a backslash."
    )


def _check_outline(text: str, path: object) -> None:
    """Before anything is built, since a few lines of aliases can stand for a billion values."""
    sizes: dict[str | None, float] = {}
    opened: list[tuple[str | None, float]] = []
    total = 0.0
    for event in YAML(typ="rt").parse(text):
        place = _at(path, event.start_mark)
        if tag := getattr(event, "tag", None):
            raise InputError(f"{place}: the tag `{tag}` is not read. Remove it, or add quotes.")
        if isinstance(event, events.CollectionStartEvent):
            opened.append((event.anchor, total))
            # An alias inside its own anchor never ends.
            sizes[event.anchor] = math.inf
            total += 1
        elif isinstance(event, events.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor] = total - before
        elif isinstance(event, events.AliasEvent):
            total += sizes.get(event.anchor, 1)
        elif isinstance(event, events.ScalarEvent):
            sizes[event.anchor] = 1
            total += 1
        if len(opened) > MOST_DEPTH:
            raise InputError(f"{place}: {_TOO_DEEP} Check the brackets and the indentation.")
        if total > MOST_YAML_VALUES:
            raise InputError(
                f"{place}: over {MOST_YAML_VALUES:,} values, with each alias written out. "
                "Check the aliases, or use glob patterns in place of lists."
            )


def _check_values(data: Any, source: object, remedy: str) -> None:
    for count, (keys, value) in enumerate(_walk(data, ())):
        if count > MOST_JSON_VALUES:
            raise InputError(f"{source}: over {MOST_JSON_VALUES:,} values. {remedy}")
        if fault := (_TOO_DEEP if len(keys) > MOST_DEPTH else _fault(value)):
            raise InputError(f"{place_of(source, data, keys)}: {fault} {remedy}")


def _walk(value: Any, keys: Keys) -> Iterator[tuple[Keys, Any]]:
    yield keys, value
    if isinstance(value, Mapping | list):
        for key, child in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from _walk(child, (*keys, key))


def _fault(value: Any) -> str | None:
    match value:
        case float() if not math.isfinite(value):
            return f"{value} is not a finite number."
        case int() if abs(value) > MOST_INTEGER:
            return "the number is too large for 64 bits."
        case str() if len(value) > MOST_CHARACTERS:
            return f"{reprlib.repr(value)} has over {MOST_CHARACTERS} characters."
        case str() if _SURROGATE.search(value):
            return f"{reprlib.repr(value)} is not valid Unicode."
        case Mapping():
            return next(filter(None, map(_fault, value)), None)
    return None
