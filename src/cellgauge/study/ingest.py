"""The ingest stage: the files that params.yaml lists, to one log table per run."""

from __future__ import annotations

import re
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NoReturn

import pandas as pd

from cellgauge.errors import InputError
from cellgauge.logs.reader import read_file
from cellgauge.logs.time.join_files import join_readings
from cellgauge.study.folder import Study
from cellgauge.study.params import LogFiles
from cellgauge.study.store import Facts, save_tables
from cellgauge.support import terminal
from cellgauge.support.files import in_order, read_bytes, sha256_of
from cellgauge.support.parallel import mapped

# Reading this much takes longer than starting a process for each core.
MUCH_BYTES = 20 * 2**20


@dataclass(frozen=True)
class Source:
    """The files of one run, by their names below the logs' folder."""

    name: str
    files: dict[str, Path]
    settings: LogFiles


def ingest(study: Study) -> None:
    sources = list(find_sources(study))
    formats: Counter[str] = Counter()
    # By their words, so that what many logs share is said once.
    doubts: dict[str, list[str]] = {}

    def tables() -> Iterator[tuple[Facts, pd.DataFrame]]:
        heavy = is_much(path for source in sources for path in source.files.values())
        for facts, table in mapped(_read, sources, "Reading", heavy=heavy, packed=_packed):
            formats[facts["format"]] += len(facts["sha256"])
            for doubt in facts["doubts"]:
                kind = re.sub(r"-?\d[\d.e+-]*", "", doubt)
                doubts.setdefault(kind, []).append(f"{facts['name']}: {doubt}")
            yield facts, table

    save_tables(study.ingested, tables())
    for first, *others in doubts.values():
        terminal.warn(first + (f" Likewise in {len(others)} more log(s)." if others else ""))
    counts = ", ".join(f"{count} × {name}" for name, count in formats.items())
    terminal.say(
        f"Read {counts}. What was inferred and doubted is in {study.ingested / 'index.json'}."
    )


def find_sources(study: Study) -> Iterator[Source]:
    folder = study.root / study.params.logs.folder
    claimed: dict[Path, str] = {}
    for number, entry in enumerate(study.params.logs.files):
        place = f"logs.files[{number}]"
        files: dict[str, Path] = {}
        for pattern in entry.path:
            files |= _matches(folder, pattern) or _no_match(study, place, pattern)
        for name, path in files.items():
            if (first := claimed.setdefault(path.resolve(), place)) != place:
                raise InputError(
                    f"{study.params_file}: {name} is matched by both {first} and {place}. "
                    "Narrow one `path`, so that each file has one role."
                )
        if entry.join:
            yield Source(" + ".join(entry.path), files, entry)
        else:
            yield from (Source(name, {name: path}, entry) for name, path in files.items())


def _no_match(study: Study, place: str, pattern: str) -> NoReturn:
    folder, fetched = study.root / study.params.logs.folder, (study.root / "sources.yaml").exists()
    remedy = (
        f"Run `cellgauge fetch {terminal.quoted(study.root)}`." if fetched else "Correct the path."
    )
    raise InputError(
        f"{study.params_file}: {place}: no file in {folder} matches `{pattern}`. {remedy}"
    )


def _matches(folder: Path, pattern: str) -> dict[str, Path]:
    if Path(pattern).is_absolute() or ".." in Path(pattern).parts:
        raise InputError(
            f"params.yaml: the `path` {pattern!r} leaves `logs.folder`, where DVC would not see "
            "it change. Set `logs.folder` to a folder that holds all logs."
        )
    try:
        # A real name wins, so that brackets in one need no escaping.
        found = [folder / pattern] if (folder / pattern).is_file() else list(folder.glob(pattern))
    except (ValueError, IndexError, OSError) as error:
        raise InputError(f"params.yaml: the `path` {pattern!r} is no pattern ({error}).") from None
    names = in_order(path.relative_to(folder) for path in found if path.is_file())
    return {name.as_posix(): folder / name for name in names if not is_hidden(name)}


def is_hidden(name: Path) -> bool:
    """Finder, Excel and git leave such files beside the real ones."""
    return any(part.startswith((".", "~$", "__MACOSX")) for part in name.parts)


def is_much(paths: Iterable[Path]) -> bool:
    return sum(path.stat().st_size for path in paths) > MUCH_BYTES


def _read(source: Source) -> tuple[Facts, pd.DataFrame]:
    settings = source.settings
    reading = join_readings(
        {name: read_file(path, settings) for name, path in source.files.items()}
    )
    facts = {
        "name": source.name,
        **settings.model_dump(include={"cell", "role", "starts_full", "ends_full"}),
        "format": reading.format,
        "rows": len(reading.table),
        "notes": reading.notes,
        "doubts": reading.doubts,
        "sha256": [sha256_of(path) for path in source.files.values()],
    }
    return facts, reading.table


def _packed(source: Source) -> Callable[[], tuple[Facts, pd.DataFrame]]:
    return partial(_read_copies, source, [read_bytes(path) for path in source.files.values()])


def _read_copies(source: Source, contents: list[bytes]) -> tuple[Facts, pd.DataFrame]:
    """On a worker that cannot see the logs. Errors name the originals."""
    with tempfile.TemporaryDirectory(prefix="cellgauge-") as scratch:
        copies = {name: Path(scratch, name) for name in source.files}
        for copy, content in zip(copies.values(), contents, strict=True):
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(content)
        try:
            return _read(replace(source, files=copies))
        except InputError as error:
            message = str(error)
            for name, copy in copies.items():
                message = message.replace(str(copy), str(source.files[name]))
            raise InputError(message) from None
