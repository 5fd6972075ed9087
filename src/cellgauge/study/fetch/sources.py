"""sources.yaml: the files of a public study, with their addresses, checksums and credit."""

from __future__ import annotations

import re
from collections import Counter
from pathlib import Path
from typing import Self
from urllib.parse import quote

from pydantic import Field, field_validator, model_validator

from cellgauge.errors import InputError
from cellgauge.schema import Record, parse, read_yaml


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
