"""Arguments that several commands share, and spellings that click cannot parse by itself."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

if TYPE_CHECKING:
    from cellgauge.logs.options import ReadOptions

# These take every word up to the next option, so that the shell may expand a pattern.
LIST_OPTIONS = ("--logs", "--test")
PICTURE_ENDINGS = (".png", ".svg", ".pdf", ".jpg")

StudyFolder = Annotated[Path, Argument(metavar="STUDY", help="A folder with a params.yaml.")]
ModelFile = Annotated[Path, Argument(metavar="MODEL", help="A model file from models/.")]
LogFile = Annotated[Path, Argument(metavar="LOG", help="A cycler's or a logger's file.")]
LogFiles = Annotated[list[Path], Argument(metavar="LOG...", help="A log, or the parts of one.")]
ExtraLogs = Annotated[list[Path] | None, Option("--log", help="Verify on this log too.")]
Force = Annotated[bool, Option("--force", help="Replace what is there.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="A Dask scheduler, in place of the local cores.")
]
ReaderSettings = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="SETTING",
        help="For the reader, as discharge_positive=true or units.current_ampere=mA.",
    ),
]


def spelled_out(words: Sequence[str]) -> list[str]:
    """`--logs a b` as `--logs a --logs b`, and a bare `--plot` as one with no name."""
    result: list[str] = []
    option = ""
    for word, following in zip(words, [*words[1:], ""], strict=False):
        if word.startswith("-"):
            option = word.partition("=")[0]
        elif option in LIST_OPTIONS and result[-1] != option:
            result.append(option)
        bare = word == "--plot" and not following.lower().endswith(PICTURE_ENDINGS)
        result.append("--plot=" if bare else word)
    return result


def as_flags(message: str) -> str:
    """With the reader's settings, which messages give as in params.yaml, as they are typed here."""

    def flags(found: re.Match[str]) -> str:
        key, value = found.groups()
        pairs = re.split(r", (?=\w+_\w+: )", value[1:-1]) if value.startswith("{") else None
        settings = (
            [f"{key}.{p.replace(': ', '=', 1)}" for p in pairs] if pairs else [f"{key}={value}"]
        )
        # Double quotes work in every shell.
        quoted = (one if re.fullmatch(r"[\w.=]+", one) else f'"{one}"' for one in settings)
        return "`" + " ".join(f"--set {one}" for one in quoted) + "`"

    keys = "columns|units|only|discharge_positive|date_order|table|mend"
    return re.sub(rf"`({keys}): ([^`]+)`", flags, message)


@contextmanager
def advice_as_flags() -> Iterator[None]:
    """For the errors and warnings of a command that takes `--set`."""
    from cellgauge.errors import InputError

    show = warnings.showwarning
    warnings.showwarning = lambda message, *rest, **more: show(
        as_flags(str(message)), *rest, **more
    )
    try:
        yield
    except InputError as error:
        raise InputError(as_flags(str(error))) from None
    finally:
        warnings.showwarning = show


def read_options(settings: Sequence[str] | None) -> ReadOptions:
    """Each setting is `key: value` as in params.yaml, or `key=value`, or `key.name=value`."""
    from cellgauge.errors import InputError
    from cellgauge.logs.options import ReadOptions
    from cellgauge.schema import parse, parse_yaml

    given: dict[str, Any] = {}
    for setting in settings or ():
        if not (found := re.fullmatch(r"\s*(\w+)(?:\.([^=]+))?\s*[:=](.*)", setting)):
            raise InputError(f"--set {setting!r} is not `key=value`, as in temperature_c=25.")
        key, name, text = found.groups()
        value = {name: text.strip()} if name else parse_yaml(text, f"--set {key}")
        both_maps = isinstance(value, dict) and isinstance(given.get(key), dict)
        given[key] = {**given[key], **value} if both_maps else value
    return parse(ReadOptions, given, "--set", "")
