"""The files of models that params.yaml no longer lists, which would pass for current ones."""

from __future__ import annotations

import shutil
from pathlib import Path

from cellgauge.errors import InputError
from cellgauge.export.bundle import foreign_files, read_manifest
from cellgauge.study.folder import Study
from cellgauge.study.lock import locked
from cellgauge.support import terminal
from cellgauge.support.files import read_json


def leftovers(study: Study) -> list[Path]:
    """A copy under another name is the user's own, and is not among them."""
    models = [path for path in study.root.glob("models/*.json") if _name_in(path) == path.stem]
    bundles = [p for p in study.root.glob("export/*") if read_manifest(p).get("name") == p.name]
    paths = sorted(models) + sorted(bundles)
    return [path for path in paths if path.stem not in study.params.models]


def _name_in(path: Path) -> object:
    try:
        content = read_json(path, "")
    except InputError:
        return None
    return isinstance(content, dict) and "estimator" in content and content.get("name")


def warn_of_leftovers(study: Study) -> None:
    if names := sorted({path.stem for path in leftovers(study)}):
        terminal.warn(
            f"models/ and export/ still hold {', '.join(names)}, which params.yaml no longer "
            f"lists. `cellgauge clean {terminal.quoted(study.root)}` removes those files."
        )


def clean(study: Study, force: bool) -> None:
    # Read first, so that a folder that is no study gets no lock file.
    _ = study.params
    with locked(study.root):
        paths = leftovers(study)
        for path in paths:
            if path.is_dir() and not force and (own := foreign_files(path)):
                raise InputError(
                    f"{path}: `{own[0]}` is yours or was edited, so nothing was removed. Move it "
                    "elsewhere, or add --force."
                )
        for path in paths:
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path)
            else:
                path.unlink()
            terminal.say(f"Removed {path}.")
    if not paths:
        terminal.say("Every model in models/ and export/ is one that params.yaml lists.")
