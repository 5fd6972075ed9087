"""Read a zip's members in bounded pieces, whatever sizes they state.

zipfile unpacks all that it has read of a bzip2 or LZMA member at once, which may be gigabytes, and
only then cuts it to the stated size.
"""

from __future__ import annotations

import bz2
import copy
import lzma
import struct
import sys
import zipfile
from typing import IO, Any, cast

from cellgauge.errors import InputError
from cellgauge.logs import limits

_PIECE_BYTES = 1 << 18


class BoundedZip(zipfile.ZipFile):
    """Only for reading."""

    def open(self, name: str | zipfile.ZipInfo, *_: Any, **__: Any) -> IO[bytes]:
        member = self.getinfo(name) if isinstance(name, str) else name
        # Given the content as if it were stored, zipfile stops at its size and checks its CRC.
        stored = _changed(member, compress_type=zipfile.ZIP_STORED, compress_size=member.file_size)
        content: Any = self._content(member)
        return cast("IO[bytes]", zipfile.ZipExtFile(content, "r", stored, close_fileobj=True))

    def check_sizes(self) -> None:
        """Comes before a library gets the archive, as it may read on past a stated size."""
        for member in self.infolist():
            left_bytes = member.file_size
            with self._content(member) as content:
                while left_bytes >= 0 and (piece := content.read(_PIECE_BYTES)):
                    left_bytes -= len(piece)
            if left_bytes < 0:
                raise InputError(
                    f"its part {member.filename[:80]!r} holds more than the {member.file_size:,} "
                    "bytes that it states, so the file is damaged. Copy or export the log again."
                )

    def _content(self, member: zipfile.ZipInfo) -> IO[bytes]:
        """To the end of the packed stream. A read unpacks little more than it asks for."""
        unchecked = _changed(member, file_size=sys.maxsize, CRC=None)
        if member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            return super().open(unchecked)
        packed = super().open(_changed(unchecked, compress_type=zipfile.ZIP_STORED))
        if member.compress_type == zipfile.ZIP_BZIP2:
            return bz2.BZ2File(packed)
        if member.compress_type == zipfile.ZIP_LZMA:
            return lzma.LZMAFile(packed, format=lzma.FORMAT_RAW, filters=[_lzma_filter(packed)])
        raise InputError(
            f"{member.filename[:80]!r} is packed by the zip method {member.compress_type}, and "
            "not by deflate, bzip2 or LZMA. Unpack it first."
        )


def _changed(member: zipfile.ZipInfo, **fields: int | None) -> zipfile.ZipInfo:
    changed = copy.copy(member)
    for name, value in fields.items():
        setattr(changed, name, value)
    return changed


def _lzma_filter(packed: IO[bytes]) -> dict[str, int]:
    """After the packer's version and a length, one byte holds (pb * 5 + lp) * 9 + lc."""
    bits, dictionary_bytes = struct.unpack("<4xBI", packed.read(9))
    limits.check_dictionary_size(dictionary_bytes)
    widths = {"lc": bits % 9, "lp": bits // 9 % 5, "pb": bits // 45}
    return {"id": lzma.FILTER_LZMA1, "dict_size": dictionary_bytes, **widths}
