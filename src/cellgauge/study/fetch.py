"""Fill a study's data/raw from the list in its sources.yaml, by download or from a local copy."""

from __future__ import annotations

import re
import shutil
import time
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from http import HTTPStatus
from pathlib import Path
from typing import IO, Self
from urllib.parse import quote

import pooch
from pydantic import Field, field_validator, model_validator

from cellgauge import terminal
from cellgauge.errors import InputError
from cellgauge.files import replacing_file, sha256_of, tidy
from cellgauge.schema import Record, parse, read_yaml
from cellgauge.study.lock import locked

# The waits between attempts: long enough for a hiccup, short enough to tell soon of no network.
RETRY_WAITS_S = (1.0, 3.0)
# The longest silence of a server, not the time for a whole file.
TIMEOUT_S = 30.0
CHUNK_BYTES = 1 << 16


class SourceFile(Record):
    """A file below data/raw. A `url` that ends in / stands in for `base_url`."""

    path: str
    sha256: str
    url: str | None = None

    @field_validator("path")
    @classmethod
    def _stays_inside(cls, path: str) -> str:
        # Backslashes and drive letters would lead outside on Windows.
        if {"", ".", ".."} & set(path.split("/")) or re.search(r"[\\:\x00]", path):
            raise ValueError(
                f"{path!r} is not a plain path inside data/raw. Write it as `folder/file.csv`, "
                "with no `..`, colon, backslash or leading slash."
            )
        return path

    @field_validator("sha256")
    @classmethod
    def _is_digest(cls, sha256: str) -> str:
        if not re.fullmatch(r"[0-9a-fA-F]{64}", sha256):
            raise ValueError(f"{sha256!r} is not the 64 hex digits that `sha256sum` prints.")
        return sha256.lower()


class Sources(Record):
    """The content of sources.yaml."""

    credit: str
    licence: str
    base_url: str | None = None
    files: tuple[SourceFile, ...] = Field(min_length=1)

    def url_of(self, file: SourceFile) -> str:
        if file.url and not file.url.endswith("/"):
            return file.url
        return f"{(file.url or self.base_url or '').rstrip('/')}/{quote(file.path)}"

    @model_validator(mode="after")
    def _check_files(self) -> Self:
        listings = Counter(file.path for file in self.files)
        for file in self.files:
            if listings[file.path] > 1:
                raise ValueError(f"`{file.path}` is listed more than once.")
            if not (given := file.url or self.base_url):
                raise ValueError(f"`{file.path}` has no `url`, and there is no `base_url`.")
            if not given.startswith(("https://", "http://")):
                raise ValueError(f"{given!r} does not start with https:// or http://.")
        return self


# Writes a file's checked content to the given path, or raises an InputError.
Supplier = Callable[[SourceFile, Path], None]
Opener = Callable[[str], IO[bytes]]


def read_sources(study: Path) -> Sources:
    path = study / "sources.yaml"
    if not study.is_dir():
        raise InputError(f"{study}: no such folder. Give a study, such as pipelines/calce-cs2.")
    if not path.exists():
        raise InputError(
            f"{study}: there is no sources.yaml, so nothing to fetch. A study of logs that are "
            "already on disk needs none: go on with `cellgauge run`."
        )
    return parse(Sources, read_yaml(path), path, "Correct it and fetch again.")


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
        yield lambda file, draft: _download(file, sources.url_of(file), draft)
    elif source.is_dir():
        names = _names_in(source, sources.files)
        yield partial(_copy, source, names, lambda name: (source / name).open("rb"))
    else:
        with _open_zip(source) as archive:
            yield partial(_copy, source, archive.namelist(), archive.open)


def _download(file: SourceFile, url: str, draft: Path) -> None:
    for wait_s in (*RETRY_WAITS_S, None):
        cause, may_pass = _attempt(file, url, draft)
        if cause is None:
            return
        if wait_s is None or not may_pass:
            break
        terminal.warn(f"{file.path}: {cause}. Trying again.")
        time.sleep(wait_s)
    raise InputError(
        f"{file.path}: cannot be downloaded from {url}: {cause}. Fetch again later (finished "
        "files are kept), or get the dataset another way and add `--from FOLDER_OR_ZIP`."
    )


def _attempt(file: SourceFile, url: str, draft: Path) -> tuple[str | None, bool]:
    """Download once. Return the cause of a failure, if any, and whether it may pass."""
    from_url = pooch.HTTPDownloader(timeout=TIMEOUT_S, chunk_size=CHUNK_BYTES)
    with draft.open("wb") as output:
        try:
            from_url(url, output, None)
        except ValueError:
            return "this is not a valid URL", False
        except OSError as error:
            # Only the errors of requests have a `response`; the rest come from the disk.
            if not hasattr(error, "response"):
                raise
            return _network_fault(error, error.response)
    if (found := sha256_of(draft)) != file.sha256:
        return f"what arrived has the SHA-256 {found}, not {file.sha256}", True
    return None, False


def _network_fault(error: OSError, response: object) -> tuple[str, bool]:
    status: int | None = getattr(response, "status_code", None)
    if status is None:
        return f"the connection failed or was cut short ({type(error).__name__})", True
    busy = status in (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)
    return f"the server answered HTTP {status}", busy or status >= HTTPStatus.INTERNAL_SERVER_ERROR


def _names_in(folder: Path, wanted: Sequence[SourceFile]) -> list[str]:
    found = {path.relative_to(folder).as_posix() for path in folder.rglob("*")}
    # rglob does not enter linked folders, so the listed paths are tried as well.
    return sorted(found | {file.path for file in wanted if (folder / file.path).exists()})


def _open_zip(path: Path) -> zipfile.ZipFile:
    try:
        return zipfile.ZipFile(path)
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
        # zipfile raises RuntimeError for a password or a compression that it does not know.
        except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
            fault = f"{source}: `{name}` cannot be copied ({error})"
            continue
        if (found := sha256_of(draft)) == file.sha256:
            return
        fault = f"{source}: `{name}` has the SHA-256 {found}, not {file.sha256}"
    raise InputError(
        f"{fault}. Give `--from` a whole, unchanged copy of the dataset, or leave it out to "
        "download the rest."
    )
