"""A text file as blocks of whole lines, each ended by a line feed whatever the file uses."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cellgauge.logs import limits
from cellgauge.logs.containers.archives import Source
from cellgauge.logs.findings import Findings

# No more than the limit of a line, so that any longer line spans two blocks and is noticed.
BLOCK_CHARACTERS = limits.LINE_CHARACTERS

_NULS_AT_AN_END = re.compile(r"^\0+|(?<!\0)\0+$", re.MULTILINE)
_NULS_BY_A_DIGIT = re.compile(r"^\0+[-\d]|\d\0+$", re.MULTILINE)


@dataclass(frozen=True)
class Block:
    first_line: int
    text: str
    line_count: int
    is_unended: bool = False
    """Whether this is a last line to which the file gave no line end."""

    @property
    def lines(self) -> list[str]:
        return self.text.split("\n")[:-1]


def read_blocks(source: Source, encoding: str, findings: Findings) -> Iterator[Block]:
    line, rest = 1, ""
    with io.TextIOWrapper(source.open(), encoding, errors="replace", newline="") as file:
        while more := file.read(BLOCK_CHARACTERS):
            text, rest = _whole_lines(rest + more)
            limits.check_line_length(text.find("\n") if text else len(rest), line)
            if count := _line_count(text):
                yield Block(line, _cleaned(text, line, findings), count)
            line += count
    # DOS ends a file with Ctrl-Z.
    if last := rest.rstrip("\r\0\x1a"):
        yield Block(line, _cleaned(last + "\n", line, findings), 1, not rest.endswith("\r"))


def _line_count(text: str) -> int:
    # Five times as fast as str.count.
    return int(np.count_nonzero(np.frombuffer(text.encode(), np.uint8) == ord("\n")))


def _whole_lines(text: str) -> tuple[str, str]:
    """The lines that are complete, and the rest. A closing CR may yet be followed by LF."""
    held = ""
    if "\r" in text:
        body = text.rstrip("\r")
        held, text = text[len(body) :][-2:], body.replace("\r\r\n", "\n").replace("\r\n", "\n")
        text = text.replace("\r", "\n")
    end = text.rfind("\n") + 1
    rest = text[end:]
    # Space that a logger reserved and never filled can be longer than any line.
    if rest.endswith("\0"):
        rest = rest.rstrip("\0") + "\0"
    return text[:end], rest + held


def _cleaned(text: str, first_line: int, findings: Findings) -> str:
    # Files that were glued together keep their byte-order marks.
    text = text.replace("\ufeff", "")
    if "\0" not in text:
        return text
    if touching := _NULS_BY_A_DIGIT.search(text):
        line = first_line + text.count("\n", 0, touching.start())
        findings.doubts.append(
            f"NUL bytes beside a number were skipped, first at line {line}. If the logger lost "
            "power there, check that line."
        )
    # Inside a line they stay visible, or a damaged 4.17 would pass for 4.7.
    return _NULS_AT_AN_END.sub("", text).replace("\0", "\N{REPLACEMENT CHARACTER}")
