"""`cellgauge fetch`: fill data/raw as sources.yaml lists, by download or from a local copy."""

from __future__ import annotations

import errno
import shutil
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO

from cellgauge.errors import InputError
from cellgauge.logs.containers.bounded_zip import BoundedZip
from cellgauge.study.fetch.download import download
from cellgauge.study.fetch.sources import SourceFile, Sources, read_sources
from cellgauge.study.lock import locked
from cellgauge.support import terminal
from cellgauge.support.files import replacing_file, sha256_of, tidy

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)

# Writes a file's checked content to the given path, or raises an InputError.
Supplier = Callable[[SourceFile, Path], None]
Opener = Callable[[str], IO[bytes]]


def fetch(study: Path, source: Path | None = None) -> None:
    """Download what `<study>/data/raw` lacks, or copy it from `source`, a folder or a zip."""
    sources = read_sources(study)
    raw = study / "data" / "raw"
    terminal.say(f"Credit: {sources.credit}\nLicence: {sources.licence}")
    with locked(study), _supplier(sources, source) as supply, terminal.progress() as progress:
        missing = _missing(sources.files, raw)
        for folder in {(raw / file.path).parent for file in missing}:
            tidy(folder)
        for file in progress.track(missing, description="Fetching"):
            with _reporting(raw / file.path), replacing_file(raw / file.path) as draft:
                supply(file, draft)
    verb = "downloaded" if source is None else "copied"
    kept = len(sources.files) - len(missing)
    terminal.say(f"{raw}: {len(missing)} {verb}, {kept} already there. Every SHA-256 matches.")


@contextmanager
def _reporting(target: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{target}: cannot be stored or read ({error.strerror or error}). "
            "Check the folders on its path, their permissions and the free space."
        ) from None


def _missing(files: Sequence[SourceFile], raw: Path) -> list[SourceFile]:
    """The files to fetch. One with other content may be the user's work, so it stops the fetch."""
    missing, changed = [], []
    for file in files:
        target = raw / file.path
        with _reporting(target):
            if not target.exists():
                missing.append(file)
            elif not target.is_file() or sha256_of(target) != file.sha256:
                changed.append(target)
    if changed:
        raise InputError(
            "\n".join(f"{target}: differs from its SHA-256 in sources.yaml." for target in changed)
            + "\nNothing was changed. Move or delete what is listed, and fetch again."
        )
    return missing


@contextmanager
def _supplier(sources: Sources, source: Path | None) -> Iterator[Supplier]:
    if source is None:
        yield lambda file, draft: download(file, sources.url_of(file), draft)
    elif source.is_dir():
        names = _names_in(source, sources.files)
        yield partial(_copy, source, names, lambda name: (source / name).open("rb"))
    else:
        with _open_zip(source) as archive:
            yield partial(_copy, source, archive.namelist(), archive.open)


def _names_in(folder: Path, wanted: Sequence[SourceFile]) -> list[str]:
    found = {path.relative_to(folder).as_posix() for path in folder.rglob("*")}
    # rglob does not enter linked folders, so the listed paths are tried as well.
    return sorted(found | {file.path for file in wanted if (folder / file.path).exists()})


def _open_zip(path: Path) -> BoundedZip:
    try:
        return BoundedZip(path)
    except OSError as error:
        cause = f"cannot be read ({error.strerror})"
    except zipfile.BadZipFile:
        cause = "neither a folder nor a whole zip"
    raise InputError(f"{path}: {cause}. Give `--from` a folder or a zip that holds the dataset.")


def _copy(source: Path, names: list[str], opener: Opener, file: SourceFile, draft: Path) -> None:
    """Take the first file of the right path and content, under whatever top folders it lies."""
    candidates = sorted((name for name in names if f"/{name}".endswith(f"/{file.path}")), key=len)
    fault = f"{source}: holds no `{file.path}`"
    for name in candidates:
        try:
            # Content only: the permissions of a read-only source are not taken over.
            with opener(name) as content, draft.open("wb") as output:
                shutil.copyfileobj(content, output)
        # Each decompressor has errors of its own.
        except Exception as error:
            if isinstance(error, OSError) and error.errno in NO_ROOM:
                raise
            fault = f"{source}: `{name}` cannot be copied ({error})"
            continue
        if (found := sha256_of(draft)) == file.sha256:
            return
        fault = f"{source}: `{name}` has the SHA-256 {found}, not {file.sha256}"
    raise InputError(
        f"{fault}. Give `--from` a whole, unchanged copy of the dataset, or leave it out to "
        "download the rest."
    )
