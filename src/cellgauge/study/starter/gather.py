"""Find the files that a user points at, and read them."""

from __future__ import annotations

import fnmatch
import shutil
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath

import pandas as pd

from cellgauge.dataset.cleaning import Cleaning, clean
from cellgauge.dataset.runs import has_values
from cellgauge.dataset.survey.datasheet import rough_cell
from cellgauge.errors import InputError, located
from cellgauge.logs.containers.bounded_zip import BoundedZip
from cellgauge.logs.options import ReadOptions
from cellgauge.logs.reader import read_file
from cellgauge.logs.table import CURRENT, VOLTAGE
from cellgauge.study.ingest import is_hidden, is_much
from cellgauge.support.files import in_order, sha256_of
from cellgauge.support.parallel import mapped

# Far more than any test campaign's archive, and less than most disks have free.
MAX_UNPACKED_BYTES = 50 * 2**30


@dataclass(frozen=True)
class Found:
    """A file, by the name that it will have in the study. `table` is roughly cleaned."""

    name: str
    path: Path
    table: pd.DataFrame | None
    fault: str = ""
    doubts: tuple[str, ...] = ()


def gather(paths: Sequence[Path], scratch: Path) -> dict[str, Path]:
    """Files by name. Folders are searched, and zips are unpacked into `scratch`."""
    files: dict[str, Path] = {}
    for number, path in enumerate(paths):
        if not path.exists():
            raise InputError(f"{path}: no such file or folder. Check `--logs`.")
        if path.is_file() and path.suffix.lower() == ".zip":
            path = _unpacked(path, scratch / str(number))
        root = path.resolve()
        top = root if root.is_dir() and len(paths) == 1 else root.parent
        for file in in_order(root.rglob("*")) if root.is_dir() else [root]:
            name = file.relative_to(top)
            if file.is_file() and not is_hidden(name) and file not in files.values():
                clash = name.as_posix() in files
                files[(f"{number + 1}" / name if clash else name).as_posix()] = file
    if not files:
        raise InputError(f"{paths[0]}: holds no files. Give `--logs` a folder of logs.")
    return files


def _unpacked(path: Path, scratch: Path) -> Path:
    """Every member becomes a plain file under the folder that is returned, links included."""
    folder = scratch / (path.stem if path.stem.strip(".") else "logs")
    try:
        folder.mkdir(parents=True)
        with BoundedZip(path) as archive:
            members = [one for one in archive.infolist() if not one.filename.endswith(("/", "\\"))]
            _check_room(sum(member.file_size for member in members), folder)
            _extract(archive, members, folder)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    # Each decompressor has errors of its own, as has a full disk or a name that is too long.
    except Exception as error:
        raise InputError(f"{path}: cannot be unpacked ({error}). Unpack it yourself.") from None
    return folder


def _check_room(size_bytes: int, folder: Path) -> None:
    # Unpacking stops at the size that a member states, so a false one gains nothing.
    room_bytes = min(MAX_UNPACKED_BYTES, shutil.disk_usage(folder).free)
    if size_bytes > room_bytes:
        raise InputError(
            f"unpacks to {size_bytes / 2**30:.3g} GiB, and there is room for "
            f"{room_bytes / 2**30:.3g} GiB. Unpack what you need."
        )


def _extract(archive: BoundedZip, members: list[zipfile.ZipInfo], folder: Path) -> None:
    written: dict[str, zipfile.ZipInfo] = {}
    for member in members:
        # Some Windows tools part folders with backslashes.
        member.filename = member.filename.replace("\\", "/")
        # zipfile drops `..`, drives and leading slashes, so no member lands outside the folder.
        first = written.setdefault(archive.extract(member, folder), member)
        if first.CRC != member.CRC:
            raise InputError(
                f"`{first.filename}` and `{member.filename}` differ, but unpack to one file. "
                "Unpack it yourself, and rename one."
            )


def read_all(files: dict[str, Path], options: ReadOptions, capacity_ah: float) -> Iterator[Found]:
    first_with: dict[str, str] = {}
    job = partial(_read, options, capacity_ah)
    for found in mapped(job, list(files.items()), "Reading", heavy=is_much(files.values())):
        if (first := first_with.setdefault(sha256_of(found.path), found.name)) != found.name:
            found = Found(found.name, found.path, None, f"a copy of {first}.")
        yield found


def _read(options: ReadOptions, capacity_ah: float, file: tuple[str, Path]) -> Found:
    name, path = file
    try:
        reading = read_file(path, options)
        with located(path):
            table = _roughly_cleaned(reading.table, capacity_ah)
    except InputError as error:
        return Found(name, path, None, str(error).removeprefix(f"{path}: "))
    return Found(name, path, table, doubts=reading.doubts)


def _roughly_cleaned(log: pd.DataFrame, capacity_ah: float) -> pd.DataFrame:
    if not has_values(log, CURRENT):
        raise InputError("it has no current, so its SOC cannot be labelled for training.")
    if (cell := rough_cell(log, capacity_ah)) is None:
        raise InputError(f"its voltage is typically {log[VOLTAGE].median():g} V. Check `units`.")
    table = clean(log, cell, Cleaning())[0]
    if len(table) < 3:
        raise InputError(f"it has only {len(table)} row(s).")
    return table


def matching(files: dict[str, Path], patterns: Sequence[str]) -> set[str]:
    """A pattern may fit a file's name, the end of its path, or a folder that it is in."""
    matched = set()
    for pattern in patterns:
        glob = Path(pattern).as_posix().replace("**/", "*")
        own = {
            name
            for name, path in files.items()
            if path.is_relative_to(Path(pattern).resolve())
            or fnmatch.fnmatch(str(path), str(Path(pattern).absolute()))
            or any(
                _fits(part, glob) for part in (PurePosixPath(name), *PurePosixPath(name).parents)
            )
        }
        if not own:
            raise InputError(
                f"`--test {pattern}` matches none of the {len(files)} files, such as "
                f"{next(iter(files))}. Put the pattern in quotes, as in --test '*US06*'."
            )
        matched |= own
    return matched


def _fits(path: PurePosixPath, glob: str) -> bool:
    return any(fnmatch.fnmatch(f"/{path}", form) for form in (f"/{glob}", f"*/{glob}"))
