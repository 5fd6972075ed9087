"""The export folder of one model. It appears only once it agrees with Python."""

from __future__ import annotations

import json
import shutil
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from cellgauge import __version__
from cellgauge.errors import CheckError, InputError
from cellgauge.estimators.core.model import Engine, Model, load_model
from cellgauge.export import extras
from cellgauge.export.c_source import write_c
from cellgauge.export.platforms.python.writer import write_python
from cellgauge.export.replays import Replay, load_replays, replays_of, save_replays
from cellgauge.export.verify import (
    C_FIXED,
    PLAIN_PYTHON,
    C,
    Verdict,
    engines_of,
    onnx_path,
    open_engine,
    python_path,
    verify,
    verifying,
)
from cellgauge.support.files import has_sha256, in_order, replacing_folder, sha256_of, write_json

MANIFEST, MODEL, REPLAYS = "manifest.json", "model.json", "replay.parquet"


def export(
    model: Model,
    folder: Path,
    logs: Mapping[str, pd.DataFrame],
    stored: Sequence[Replay] = (),
    files: Mapping[str, bytes] | None = None,
) -> dict[str, Verdict]:
    """Write and verify the bundle, with `files` in it, then put it in the place of `folder`."""
    replays = [*stored, *replays_of(model, logs)]
    with replacing_folder(folder) as draft:
        if replays:
            save_replays(replays, draft / REPLAYS)
        verdicts = _write_verified(model, draft, replays)
        _add_extras(model, draft)
        for name, content in (files or {}).items():
            (draft / name).write_bytes(content)
        manifest = {
            "name": model.name,
            "kind": model.estimator.kind,
            "cellgauge_version": __version__,
            "verification": {n: {"verified": v.verified, **asdict(v)} for n, v in verdicts.items()},
            "sha256": _hashes(draft),
        }
        write_json(draft / MANIFEST, manifest)
    return verdicts


def _write_verified(model: Model, folder: Path, replays: list[Replay]) -> dict[str, Verdict]:
    verdicts: dict[str, Verdict] = {}

    @contextmanager
    def integers_may_fail(name: str) -> Iterator[None]:
        """Where integers cannot hold a model, its float C is still good."""
        try:
            yield
        except CheckError as error:
            if name != C_FIXED:
                raise
            shutil.rmtree(folder / name, ignore_errors=True)
            verdicts[name] = Verdict(0, 0, None, f"It was left out: {error}")

    model.save(folder / MODEL)
    write_c(model, folder / C)
    if model.has_fixed():
        with integers_may_fail(C_FIXED):
            write_c(model, folder / C_FIXED, fixed=True)
    if model.estimator.is_translated:
        write_python(model, python_path(model, folder))
    engines = [name for name in engines_of(model) if name not in verdicts]
    with verifying(model, folder, replays, engines) as verdict_on:
        _write_onnx(model, folder)
        for name in engines:
            with integers_may_fail(name):
                verdicts[name] = verdict_on(name)
    return {name: verdicts[name] for name in engines_of(model)}


def _add_extras(model: Model, folder: Path) -> None:
    for name in (C, C_FIXED):
        if (folder / name).is_dir():
            extras.write_c_extras(model, folder / name, fixed=name == C_FIXED)
    extras.write_arduino(model, folder / C, folder / f"{model.name}-arduino.zip")
    extras.write_sketch(model, folder / C, folder / "arduino")
    extras.write_devicetree(model, folder / "devicetree")
    extras.write_card(model, folder / MODEL, folder / "README.md")


def write_bundle(model: Model, folder: Path) -> None:
    model.save(folder / MODEL)
    write_c(model, folder / C)
    _write_onnx(model, folder)


def _write_onnx(model: Model, folder: Path) -> None:
    if model.estimator.has_onnx():
        from cellgauge.export.onnx_engine import write_onnx

        write_onnx(model, onnx_path(model, folder))


def verify_bundle(folder: Path, logs: Mapping[str, pd.DataFrame]) -> dict[str, Verdict]:
    """Check the files as they now are, on the bundle's own replays and on `logs`."""
    if not (folder / MODEL).is_file():
        raise InputError(f"{folder}: holds no {MODEL}. Give a bundle, such as export/split_ann.")
    model = load_model(folder / MODEL)
    stored = stored_replays(folder)
    # Integers cannot hold every model, and an older bundle has no Python.
    has_python = PLAIN_PYTHON in read_manifest(folder).get("verification", {})
    held = {
        C_FIXED: (folder / C_FIXED).is_dir(),
        PLAIN_PYTHON: has_python or python_path(model, folder).exists(),
    }
    engines = [name for name in engines_of(model) if held.get(name, True)]
    return verify(model, folder, stored + replays_of(model, logs), engines)


def stored_replays(folder: Path) -> list[Replay]:
    return load_replays(folder / REPLAYS) if (folder / REPLAYS).exists() else []


@contextmanager
def exported_engine(name: str, model: Model) -> Iterator[Engine]:
    """An engine on a bundle made for the occasion."""
    if name == "python":
        yield model.run
        return
    with tempfile.TemporaryDirectory(prefix="cellgauge-") as scratch:
        write_bundle(model, Path(scratch))
        if name == C_FIXED and model.has_fixed():
            write_c(model, Path(scratch, name), fixed=True)
        if name == PLAIN_PYTHON and model.estimator.is_translated:
            write_python(model, python_path(model, Path(scratch)))
        with open_engine(name, model, Path(scratch)) as engine:
            yield engine


def read_manifest(folder: Path) -> dict[str, Any]:
    """Empty where the folder is no bundle."""
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
    except (OSError, ValueError):
        return {}
    return manifest if isinstance(manifest, dict) else {}


def check_replaceable(folder: Path, force: bool) -> None:
    """Refuse a folder that holds anything but an untouched bundle; with `force`, any bundle."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this is a file. Give the name of a folder.")
    is_bundle = bool(read_manifest(folder).get("sha256"))
    if not (is_bundle and force) and (names := foreign_files(folder)):
        raise InputError(
            f"{folder}: `{names[0]}` is yours or was edited, and exporting replaces the whole "
            f"folder. Choose a new folder{', or add --force' if is_bundle else ''}."
        )


def foreign_files(folder: Path) -> list[str]:
    """Those that no export wrote as they now are."""
    ours = read_manifest(folder).get("sha256", {})
    paths = {path.relative_to(folder).as_posix(): path for path in in_order(_files(folder))}
    return [
        name
        for name, path in paths.items()
        if not (ours and name == MANIFEST) and not (name in ours and has_sha256(path, ours[name]))
    ]


def _files(folder: Path) -> Iterator[Path]:
    """Without what Python leaves when it imports the bundle's file."""
    paths = (path for path in folder.rglob("*") if not path.is_dir())
    return (path for path in paths if not path.match("python/__pycache__/*.pyc"))


def _hashes(folder: Path) -> dict[str, str]:
    return {
        path.relative_to(folder).as_posix(): sha256_of(path) for path in in_order(_files(folder))
    }
