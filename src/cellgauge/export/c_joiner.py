"""Join the hand-written and the translated C into one text that holds only what a model uses.

A source is a comment, its includes, and then declarations. The first of them to mention a name
that begins with cg_ or CG_ defines it, so a source has no forward declarations and no guards.
"""

from __future__ import annotations

import operator
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

_COMMENT = re.compile(r"/\*.*?(?:\*/|\Z)", re.DOTALL)
_INCLUDE = re.compile(r'^#include "(.+)"\n', re.MULTILINE)
_SETTING = re.compile(r"#if (CG_SET_\w+)(?: (>|!=) (\d+))?")
_COMPARISONS = {">": operator.gt, "!=": operator.ne}


@dataclass(frozen=True)
class Source:
    title: str
    code: str
    python: tuple[Path, ...] = ()
    """The modules that it includes, whose C is translated."""


def read_sources(paths: Iterable[Path], seen: set[Path] | None = None) -> Iterator[Source]:
    """Each file once, after those that it includes."""
    seen = set() if seen is None else seen
    for path in map(Path.resolve, paths):
        if path not in seen:
            seen.add(path)
            title, code = path.read_text(encoding="ascii").split("*/\n", 1)
            included = [(path.parent / name).resolve() for name in _INCLUDE.findall(code)]
            yield from read_sources((one for one in included if one.suffix != ".py"), seen)
            python = tuple(one for one in included if one.suffix == ".py")
            yield Source(f"{title}*/", _INCLUDE.sub("", code), python)


def joined(sources: Iterable[Source], settings: Mapping[str, int], header: str, user: str) -> str:
    """What the code `user` needs of the sources, directly or not, that `header` lacks."""
    known, declarations = names_of(header), []
    for source in sources:
        for text in _declarations(_resolved(source.code, settings)):
            declarations.append((source, text, names_of(text) - known))
            known |= names_of(text)
    needed, kept = names_of(user), dict[Source, str]()
    for source, text, defined in reversed(declarations):
        if defined & needed:
            needed |= names_of(text)
            kept[source] = text + kept.get(source, "")
    return "".join(f"{s.title}\n\n{text.strip()}\n\n" for s, text in reversed(kept.items()))


def names_of(code: str) -> set[str]:
    return set(re.findall(r"\b(?:cg|CG)_\w+", _COMMENT.sub("", code)))


def _resolved(code: str, settings: Mapping[str, int]) -> Iterator[str]:
    """The lines that remain once each `#if CG_SET_…` is decided."""
    # For each open `#if`: whether its present branch is taken, or None if that is the compiler's.
    taken: list[bool | None] = []
    for line in code.splitlines(keepends=True):
        if test := _SETTING.fullmatch(_COMMENT.sub("", line).strip()):
            taken.append(_COMPARISONS[test[2] or "!="](settings[test[1]], int(test[3] or 0)))
            continue
        if line.startswith("#if"):
            taken.append(None)
        elif line.startswith("#else") and taken[-1] is not None:
            taken[-1] = not taken[-1]
            continue
        elif line.startswith("#endif") and taken.pop() is not None:
            continue
        if False not in taken:
            yield line


def _declarations(lines: Iterable[str]) -> Iterator[str]:
    """Each function, type, table, macro or `#if` block, with the comment before it."""
    text = ""
    for line in lines:
        text += line
        code = _COMMENT.sub("", text).strip()
        is_closed = code.count("{") == code.count("}") and code.count("#if") == code.count("#endif")
        is_ended = code.endswith((";", "}")) or (code.startswith("#") and not code.endswith("\\"))
        if is_closed and is_ended and text.count("/*") == text.count("*/"):
            yield text
            text = ""
