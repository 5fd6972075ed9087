import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import cellgauge

PROGRAM = """
from cellgauge.support.jit import jit

@jit
def triple(x):
    return 3 * x

print(triple(14.0), len(triple.stats.cache_hits))
"""


def answer_and_hits(cache, change=""):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    command = [sys.executable, "-c", f"from numba import core\n{change}\n{PROGRAM}"]
    return subprocess.check_output(command, env=environment, text=True).split()


def test_compiled_code_is_reused_unless_a_bit_of_it_has_flipped(tmp_path):
    assert answer_and_hits(tmp_path) == ["42.0", "0"]
    assert answer_and_hits(tmp_path) == ["42.0", "1"]
    (path,) = tmp_path.glob("*/*")
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)
    assert answer_and_hits(tmp_path) == ["42.0", "0"]
    assert answer_and_hits(tmp_path) == ["42.0", "1"]


def test_a_cache_that_cannot_be_written_costs_only_time(tmp_path):
    (tmp_path / "file").touch()
    assert answer_and_hits(tmp_path / "file" / "cache") == ["42.0", "0"]


@pytest.mark.parametrize(
    "change",
    [
        "del core.compiler.CompileResult._rebuild, core.compiler.CompileResult._reduce",
        "del core.cpu.CPUTargetOptions.__base__._nrt, core.codegen.CPUCodegen.magic_tuple",
    ],
)
def test_a_numba_whose_private_parts_have_changed_costs_only_time(tmp_path, change):
    answer_and_hits(tmp_path)
    assert answer_and_hits(tmp_path, change) == ["42.0", "0"]


# Each function of `steps` reaches something of `parts` or `numbers_` in its own way.
MODULES = {
    "numbers_": """
from typing import NamedTuple
import numpy as np

BASE, OTHER, UNREAD = 1.0, 1.0, 1.0
TABLE = np.array([1.0])

class Pair(NamedTuple):
    first: float
    second: float

class Nest(NamedTuple):
    pair: Pair
""",
    "parts": """
from cellgauge.support.jit import jit, part
from numbers_ import BASE

DERIVED = BASE + 0

@jit
def called(): return 1.0

@part
def _inner(): return 1.0

@part
def outer(): return _inner()

@part
def derived(): return DERIVED

@part
def defaulted(value=1.0): return value
""",
    "steps": """
import numbers_, parts
from cellgauge.support.jit import jit
from numbers_ import TABLE, Nest, Pair

def enclosing(callee):
    return jit(lambda nest: callee())

STEPS = {
    "callee": jit(lambda nest: parts.called()),
    "callee_of_callee": jit(lambda nest: parts.outer()),
    "enclosed_callee": enclosing(parts.called),
    "derived_constant": jit(lambda nest: parts.derived()),
    "attribute": jit(lambda nest: numbers_.OTHER),
    "table": jit(lambda nest: TABLE[0]),
    "default": jit(lambda nest: parts.defaulted()),
    "fields_built": jit(lambda nest: Pair(1.0, 2.0).first),
    "fields_given": jit(lambda nest: nest.pair.first),
}
for name, step in STEPS.items():
    given = Nest(Pair(1.0, 2.0)) if name == "fields_given" else None
    print(name, step(given), len(step.stats.cache_hits))
""",
}


def printed(folder, *arguments):
    """With -B, since Python would miss an edit that keeps a file's size and its second."""
    path = os.pathsep.join([str(folder), os.environ.get("PYTHONPATH", "")])
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache"), "PYTHONPATH": path}
    command = [sys.executable, "-B", *arguments]
    return subprocess.check_output(command, env=environment, cwd=folder, text=True)


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


def test_a_step_is_compiled_again_when_what_it_reaches_changes_and_only_then(tmp_path):
    def steps_that_give(answer, hits):
        rows = map(str.split, printed(tmp_path, "steps.py").splitlines())
        return {name for name, *found in rows if found == [answer, hits]}

    for name, text in MODULES.items():
        (tmp_path / f"{name}.py").write_text(text, encoding="utf-8")
    steps = steps_that_give("1.0", "0")
    assert len(steps) == 9
    edit(tmp_path / "numbers_.py", "UNREAD = 1.0, 1.0, 1.0", "UNREAD = 1.0, 1.0, 5.0")
    edit(tmp_path / "parts.py", "DERIVED =", "# A further line.\nDERIVED =")
    assert steps_that_give("1.0", "1") == steps
    for name in ("numbers_", "parts"):
        edit(tmp_path / f"{name}.py", "1.0", "2.0")
    by_fields = {"fields_built", "fields_given"}
    assert steps_that_give("2.0", "0") == steps - by_fields
    edit(tmp_path / "numbers_.py", "first: float\n    second:", "second: float\n    first:")
    assert steps_that_give("2.0", "0") == by_fields


OVERLOADED = """
from numba.extending import overload
from cellgauge.support.jit import jit

def stub(): ...

@overload(stub)
def _in_its_place(): return lambda: 1.0

@jit
def step(): return stub()
"""
PREDICT = """
import sys
import pandas as pd
from numba.core import event
from cellgauge import load_model

log = pd.read_csv(f"{sys.argv[1]}/log.csv")[:5]
with event.install_recorder("numba:run_pass") as passes:
    load_model(f"{sys.argv[1]}/models/coulomb.json").predict(log)
print("compiled" if passes.buffer else "reused")
"""


@pytest.fixture
def package(tmp_path):
    """A copy to edit."""
    unwanted = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(Path(cellgauge.__file__).parent, tmp_path / "cellgauge", ignore=unwanted)


def test_an_edit_to_the_log_reader_changes_the_source_hash_and_compiles_no_step(package):
    program = f"{PREDICT}from cellgauge.support.source_hash import *\nprint(source_hash())"
    arguments = package.parent, "-c", program, Path(__file__).with_name("fixtures")
    first, first_hash = printed(*arguments).split()
    edit(package / "logs" / "reader.py", "\ndef read_log(", "\nADDED = 1\n\ndef read_log(")
    second, second_hash = printed(*arguments).split()
    assert (first, second) == ("compiled", "reused")
    assert first_hash != second_hash


def test_a_step_that_calls_an_overload_follows_an_edit_to_that(package):
    (package / "added.py").write_text(OVERLOADED, encoding="utf-8")
    arguments = package.parent, "-c", "from cellgauge.added import step; print(step())"
    assert printed(*arguments).split() == ["1.0"]
    edit(package / "added.py", "1.0", "2.0")
    assert printed(*arguments).split() == ["2.0"]
