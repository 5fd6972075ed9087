"""One digest of the installed code, for caches that cannot see it change."""

from __future__ import annotations

import hashlib
from functools import cache
from pathlib import Path

SOURCE_SUFFIXES = (".py", ".c", ".h", ".j2", ".yaml")


@cache
def source_hash() -> str:
    return hash_of(Path(__file__).parents[1])


def hash_of(package: Path) -> str:
    """The same on Windows, which sorts paths without their case, and may end lines in CRLF."""
    digest = hashlib.sha256()
    # Only a wheel holds the sample study, and it must hash as its checkout does.
    found = set(package.rglob("*")) - set(package.glob("sample/*"))
    names = (
        path.relative_to(package).as_posix() for path in found if path.suffix in SOURCE_SUFFIXES
    )
    for name in sorted(names):
        digest.update(name.encode() + b"\0")
        digest.update((package / name).read_bytes().replace(b"\r\n", b"\n") + b"\0")
    return digest.hexdigest()
