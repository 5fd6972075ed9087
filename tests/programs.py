"""Run outside programs on the frozen models."""

import shutil
import subprocess
from pathlib import Path

import pytest

from cellgauge import load_model

ROOT = Path(__file__).resolve().parents[1]
MODELS = {path.stem: load_model(path) for path in sorted(ROOT.glob("tests/fixtures/models/*.json"))}


def tool(name):
    return shutil.which(name) or pytest.skip(f"needs {name}")


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr
