"""One digest of the installed code, for caches that cannot see it change."""

from __future__ import annotations

import hashlib
from functools import cache
from pathlib import Path

SOURCE_SUFFIXES = (".py", ".c", ".h", ".j2", ".yaml")


@cache
def source_hash() -> str:
    package = Path(__file__).parent
    digest = hashlib.sha256()
    # Only a wheel holds the sample study, and it must hash as its checkout does.
    found = set(package.rglob("*")) - set(package.glob("sample/*"))
    for path in sorted(path for path in found if path.suffix in SOURCE_SUFFIXES):
        digest.update(path.relative_to(package).as_posix().encode() + b"\0")
        digest.update(path.read_bytes() + b"\0")
    return digest.hexdigest()
