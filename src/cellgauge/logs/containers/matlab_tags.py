"""Check a MATLAB file's tags. SciPy trusts them, so a damaged one can end the process."""

from __future__ import annotations

import math
import struct
import zlib
from collections.abc import Iterator

from cellgauge.logs import limits

_HEADER_BYTES, _TAG_BYTES = 128, 8
# The codes of MAT-file level 5: types of data element, then classes of array.
_DATA_TYPES = frozenset({1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18})
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_COMPLEX_FLAG = 0x800
# Blank text and structs without fields state a size that no bytes in the file bear out.
MOST_UNSTORED_ELEMENTS = 100_000


def check_tags(content: bytes) -> None:
    """Raise ValueError, struct.error or zlib.error unless each array holds what it states."""
    order = "<" if content[:_HEADER_BYTES].endswith(b"IM") else ">"
    for variable in _variables(memoryview(content), order):
        _Cursor(variable, order).pass_array()


def _variables(content: memoryview, order: str) -> Iterator[memoryview]:
    tag, at, total_bytes = struct.Struct(f"{order}II"), _HEADER_BYTES, 0
    while at < len(content):
        kind, size_bytes = tag.unpack_from(content, at)
        start, at = at, at + _TAG_BYTES + size_bytes
        packed = content[start + _TAG_BYTES : at]
        if kind == _COMPRESSED:
            _, size_bytes = tag.unpack(zlib.decompressobj().decompress(packed, _TAG_BYTES))
        total_bytes += size_bytes
        limits.check_unpacked_size(total_bytes)
        if kind == _COMPRESSED:
            yield memoryview(zlib.decompressobj().decompress(packed, _TAG_BYTES + size_bytes))
        else:
            yield content[start:]


class _Cursor:
    """Moves as SciPy will: from element to element, whatever length their array states."""

    def __init__(self, data: memoryview, order: str) -> None:
        self._data, self._order, self._at = data, order, 0
        self._pair = struct.Struct(f"{order}II").unpack_from

    def pass_array(self) -> None:
        kind, size_bytes = self._pair(self._data, self._at)
        self._at += _TAG_BYTES
        if kind != _MATRIX:
            raise ValueError(f"an array has the type {kind}")
        if size_bytes:
            flags, _ = self._pair(self._data, self._at + _TAG_BYTES)
            self._at += 2 * _TAG_BYTES
            for _ in range(self._pass_own_data(flags & 0xFF, bool(flags & _COMPLEX_FLAG))):
                self.pass_array()

    def _pass_own_data(self, array_class: int, is_complex: bool) -> int:
        """Returns how many arrays follow inside this one."""
        if array_class == _OPAQUE:
            self._pass_elements(3)
            return 1
        shape = self._integers()
        _name, count = self._element(), math.prod(shape)
        if min(shape, default=-1) < 0:
            raise ValueError(f"an array has the shape {shape}")
        if array_class in (_CELL, _FUNCTION):
            return count if array_class == _CELL else 1
        if array_class in (_STRUCT, _OBJECT):
            self._pass_elements(array_class == _OBJECT)
            (name_bytes,) = self._integers()
            if name_bytes <= 0:
                raise ValueError(f"a struct's field names take {name_bytes} bytes")
            fields = len(self._element()) // name_bytes
            _check_stored(count, fields > 0)
            return count * fields
        if array_class == _CHAR:
            _check_stored(count, len(self._element()) > 0)
        else:
            self._pass_elements((3 if array_class == _SPARSE else 1) + is_complex)
        return 0

    def _pass_elements(self, count: int) -> None:
        for _ in range(count):
            self._element()

    def _integers(self) -> tuple[int, ...]:
        data = self._element()
        return struct.unpack(f"{self._order}{len(data) // 4}i", data)

    def _element(self) -> memoryview:
        kind, size_bytes = self._pair(self._data, self._at)
        start = self._at + _TAG_BYTES
        self._at = start + size_bytes + -size_bytes % 8
        # Up to four bytes are stored inside their tag, with their size beside the type.
        if kind >> 16:
            kind, size_bytes, start, self._at = kind & 0xFFFF, kind >> 16, start - 4, start
        if kind not in _DATA_TYPES or start + size_bytes > len(self._data):
            raise ValueError(f"an element has the type {kind} and {size_bytes} bytes")
        return self._data[start : start + size_bytes]


def _check_stored(count: int, has_data: bool) -> None:
    if not has_data and count > MOST_UNSTORED_ELEMENTS:
        raise ValueError(f"an array states {count} elements and stores none")
