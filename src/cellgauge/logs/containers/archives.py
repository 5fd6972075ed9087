"""Where a log's bytes come from: a file, or what a gzip or zip file holds."""

from __future__ import annotations

import gzip
import io
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, cast

from cellgauge.errors import InputError
from cellgauge.logs import limits
from cellgauge.logs.containers.bounded_zip import BoundedZip
from cellgauge.logs.grid import decoding

GZIP_SIGNATURE = b"\x1f\x8b"
ZIP_SIGNATURE = b"PK\x03\x04"

_CHUNK_BYTES = 1 << 22


@dataclass(frozen=True)
class Source:
    open: Callable[[], IO[bytes]]
    """Gives a new stream each time, so that readers share no position."""
    is_unpacked: bool = False

    def read(self, size_bytes: int = -1) -> bytes:
        with self.open() as file:
            return file.read(size_bytes)

    def open_seekable(self) -> IO[bytes]:
        # Each step back in a packed stream would unpack it from the start.
        return io.BytesIO(self.read()) if self.is_unpacked else self.open()


def file_source(path: Path) -> Source:
    if path.is_dir():
        raise InputError("this is a folder. Give a log file, or a list of the files of one test.")
    try:
        limits.check_file_size(path.stat().st_size)
        if not path.is_file():
            raise InputError("this is a pipe or a device. Save the log as a file first.")
        path.open("rb").close()
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Check the path.") from None
    return Source(lambda: path.open("rb"))


def gzip_content(source: Source) -> Source:
    def open_content() -> IO[bytes]:
        return cast("IO[bytes]", _Gzip(source.open()))

    return _checked(Source(open_content, is_unpacked=True), "gzip file")


class _Gzip(gzip.GzipFile):
    """Closes the stream that it reads, which GzipFile leaves open."""

    def __init__(self, packed: IO[bytes]) -> None:
        self._packed = packed
        super().__init__(fileobj=packed, mode="rb")

    def close(self) -> None:
        super().close()
        self._packed.close()


def zip_members(source: Source) -> list[zipfile.ZipInfo]:
    """The files in a zip archive, without those that macOS and Windows add."""
    with decoding("workbook or zip archive"), source.open_seekable() as file:
        members = zipfile.ZipFile(file).infolist()
    limits.check_unpacked_size(sum(member.file_size for member in members))
    if any(member.flag_bits & 1 for member in members):
        raise InputError("this zip archive has a password. Unpack it first.")
    return [one for one in members if not one.is_dir() and not _is_clutter(one.filename)]


def _is_clutter(name: str) -> bool:
    base = PurePosixPath(name).name
    return base.startswith("._") or base in (".DS_Store", "Thumbs.db", "desktop.ini")


def zip_content(path: Path, members: list[zipfile.ZipInfo]) -> Source:
    if len(members) != 1:
        raise InputError(
            f"this zip archive holds {len(members)} files, and not one log. Unpack it first."
        )

    def open_content() -> IO[bytes]:
        # The member keeps the file open after the archive is closed.
        with BoundedZip(path) as archive:
            return archive.open(members[0])

    return _checked(Source(open_content, is_unpacked=True), "zip archive")


def _checked(content: Source, kind: str) -> Source:
    """Unpack once and keep nothing, so that damage and size are known before any parsing."""
    size_bytes = 0
    with decoding(kind), content.open() as file:
        while size_bytes <= limits.UNPACKED_BYTES and (chunk := file.read(_CHUNK_BYTES)):
            size_bytes += len(chunk)
    limits.check_unpacked_size(size_bytes)
    return content
