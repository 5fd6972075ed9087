"""The encoding of a text file, from its first bytes."""

from __future__ import annotations

import codecs
import re

import charset_normalizer

from cellgauge.logs.findings import Findings

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_WIDE = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
# Those of Windows, DOS and the classic Mac, the most common first.
_CODE_PAGES = ("cp1252", "gb18030", "cp932", "cp949", "cp950", "cp1251", "cp850", "mac_roman")
_UNIT_SIGN = re.compile(r"[°º][CF]|℃|[µμ][AVs]")
_SAMPLE_BYTES = 1 << 14


def encoding_of(start: bytes, findings: Findings) -> str:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if b"\0" in start and (wide := _wide_encoding(start[:_SAMPLE_BYTES])):
        findings.notes.append(f"The text was read as {wide.upper()}.")
        return wide
    if _is_utf8(start):
        return "utf-8"
    lines = b"\n".join(line for line in start.splitlines() if not line.isascii())
    code_page = _code_page(lines[:_SAMPLE_BYTES])
    findings.notes.append(f"The text is not UTF-8, and was read as {code_page}.")
    return code_page


def _wide_encoding(sample: bytes) -> str | None:
    """A log is mostly ASCII, which stays so only in the right width and byte order."""
    for encoding in _WIDE:
        text = sample.decode(encoding, errors="replace")
        if 2 * len(re.findall(r"[\t\n\r -~]", text)) > len(text):
            return encoding
    return None


def _is_utf8(start: bytes) -> bool:
    # Incremental, because `start` may end inside a character.
    text = codecs.getincrementaldecoder("utf-8")("ignore").decode(start)
    lost_bytes = len(start) - len(text.encode())
    # A unit sign shows that the header is UTF-8, whatever stray bytes lie around it.
    return lost_bytes == 0 or _UNIT_SIGN.search(text) is not None


def _code_page(sample: bytes) -> str:
    """Statistics need more text than a header has, so the signs of units count first."""
    signs = {page: len(_UNIT_SIGN.findall(sample.decode(page, "replace"))) for page in _CODE_PAGES}
    likely = [page for page in _CODE_PAGES if signs[page] == max(signs.values())]
    # Western text has its accents one or two at a time, and other scripts come in runs.
    if not re.search(rb"[\x80-\xff]{3}", sample):
        return likely[0]
    best = charset_normalizer.from_bytes(sample, cp_isolation=likely).best()
    return best.encoding if best else likely[0]
