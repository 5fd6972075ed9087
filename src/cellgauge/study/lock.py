"""One command at a time works on a study."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from cellgauge.errors import InputError
from cellgauge.support.files import tidy

LOCK = ".cellgauge.lock"
WRITTEN_FOLDERS = (".", "data", "models", "export", "reports", "reports/search")


@contextmanager
def locked(root: Path) -> Iterator[None]:
    """The system holds the lock, so it ends with its process, however that ends."""
    lock = FileLock(root / LOCK)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"{root.resolve()}: another cellgauge is working on this study. Wait for it to end, "
            "or work on a copy of the folder."
        ) from None
    try:
        for name in WRITTEN_FOLDERS:
            tidy(root / name)
        for bundle in root.glob("export/*/"):
            tidy(bundle)
        yield
    finally:
        lock.release()
