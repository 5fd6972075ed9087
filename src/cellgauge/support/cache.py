"""Results that can be made again. One that is damaged, or cannot be stored, is simply absent."""

from __future__ import annotations

import hashlib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from cellgauge.support.files import replacing_file

DIGEST_BYTES = 32


@dataclass(frozen=True)
class Cache:
    """A file per key, so that processes can share it without a lock."""

    folder: Path

    def get(self, key: str) -> bytes | None:
        try:
            stored = self._file(key).read_bytes()
        except OSError:
            return None
        content = stored[DIGEST_BYTES:]
        return content if stored[:DIGEST_BYTES] == _digest(key, content) else None

    def put(self, key: str, content: bytes) -> None:
        with suppress(OSError), replacing_file(self._file(key)) as draft:
            draft.write_bytes(_digest(key, content) + content)

    def _file(self, key: str) -> Path:
        return self.folder / _digest(key).hex()


def _digest(key: str, content: bytes = b"") -> bytes:
    return hashlib.sha256(key.encode() + content).digest()
