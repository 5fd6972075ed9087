"""A copy of the sample study, with what the installed extras can run."""

from __future__ import annotations

import io
from importlib.util import find_spec
from pathlib import Path

from ruamel.yaml import YAML

from cellgauge.errors import InputError
from cellgauge.study.starter.project import refuse_taken, tell_next, write_project
from cellgauge.support import terminal

PACKAGE = Path(__file__).resolve().parents[2]
# In a wheel, and in a checkout.
PLACES = (PACKAGE / "sample", PACKAGE.parents[1])


def create_sample(folder: Path) -> None:
    refuse_taken(folder)
    sample = next((place for place in PLACES if (place / "data" / "raw").is_dir()), None)
    if sample is None:
        raise InputError(f"{PLACES[0]}: the sample is missing. Install cellgauge again.")
    logs = sample / "data" / "raw"
    params, left_out = _runnable(sample / "params.yaml")
    write_project(folder, params, {log.relative_to(logs): log for log in logs.rglob("*.csv")})
    terminal.say("The sample's logs are simulated, so its errors say nothing of a real cell.")
    for what in left_out:
        terminal.say(f"Left out: {what}.")
    tell_next(folder)


def _runnable(path: Path) -> tuple[str, list[str]]:
    yaml, text, left_out = YAML(), io.StringIO(), []
    yaml.preserve_quotes, yaml.width = True, 100
    yaml.indent(sequence=4, offset=2)
    params = yaml.load(path)
    for name, entry in list(params["models"].items()):
        if entry.get("solver") == "adam" and not find_spec("torch"):
            del params["models"][name]
            left_out.append(f"`{name}`, which needs the `adam` extra")
    yaml.dump(params, text)
    return text.getvalue(), left_out
