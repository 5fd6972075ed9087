"""Quoted fields that span lines, put on one. Empty lines before it keep the lines' numbers."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from cellgauge.logs.grid import is_mostly_values
from cellgauge.logs.text.line_blocks import Block

# A remark is no longer. A stray quote would otherwise hold the rest of the file.
MOST_LINES = 100


def unfolded(blocks: Iterable[Block]) -> Iterator[Block]:
    held: Block | None = None
    for block in blocks:
        if held:
            block = Block(
                held.first_line, held.text + block.text, held.line_count + block.line_count
            )
        held, odd = None, _odd_lines(block.text)
        if not odd:
            yield block
            continue
        lines, opened = block.lines, odd[0]
        for line in odd[1:]:
            if 0 <= opened >= line - MOST_LINES and _is_one_row(lines[opened : line + 1]):
                lines[opened : line + 1] = [""] * (line - opened) + [
                    " ".join(lines[opened : line + 1])
                ]
                line = -1
            opened = line
        if opened > max(0, len(lines) - MOST_LINES) or (opened == 0 and len(lines) < MOST_LINES):
            held = replace(_part(block, lines, opened, len(lines)), is_unended=block.is_unended)
        if end := opened if held else len(lines):
            yield _part(block, lines, 0, end)
    if held:
        yield held


def _part(block: Block, lines: Sequence[str], start: int, end: int) -> Block:
    return Block(block.first_line + start, "\n".join(lines[start:end]) + "\n", end - start)


def _odd_lines(text: str) -> list[int]:
    """Those with an odd number of quotes."""
    if '"' not in text:
        return []
    codes = np.frombuffer(text.encode(), np.uint8)
    quotes = np.searchsorted(np.flatnonzero(codes == ord('"')), np.flatnonzero(codes == ord("\n")))
    odd: list[int] = np.flatnonzero(np.diff(quotes, prepend=0) % 2).tolist()
    return odd


def _is_one_row(lines: Sequence[str]) -> bool:
    """Whether the quote opens a field, and holds nothing that looks like a sample."""
    before = lines[0].replace('""', "").rpartition('"')[0].rstrip(" ")
    inside = (line for text in "\n".join(lines).split('"')[1::2] for line in text.split("\n")[1:])
    has_sample = any(is_mostly_values(re.split(r"[,;|\t]", line)) for line in inside)
    return before[-1:] in ",;|\t" and not has_sample
