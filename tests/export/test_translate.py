"""Small steps through the translator, against the same steps run by Python."""

import importlib
import subprocess
import sys
import textwrap
from types import SimpleNamespace

import numpy as np
import pytest
from builders import needs_compiler

from cellgauge import CheckError
from cellgauge.estimators.core.arithmetic import FLOATS_H, REALS_H
from cellgauge.estimators.core.arithmetic.reals import real_table, with_real_literals
from cellgauge.estimators.core.kernel import Kernel
from cellgauge.estimators.core.state import Slot, StateTable
from cellgauge.export.c_engine import find_compiler
from cellgauge.export.c_joiner import joined, read_sources
from cellgauge.export.translate.program import Program

STATE = StateTable("toy", (Slot("x", ""), Slot("y", ""), Slot("row", "", count=3)))
TOP = '''"""A toy."""
import math
from typing import NamedTuple
from cellgauge.estimators.core.arithmetic.exponential import bounded_exp
from cellgauge.estimators.core.kernel import clamp
from cellgauge.estimators.core.state import State

# The reason for it.
LIMIT_V = -2.5
WEIGHTS = (0.5, -1e-3, 3e9)
TOO_MANY = 40_000

class Constants(NamedTuple):
    is_on: bool

class Pair(NamedTuple):
    index: int
    size: float

def pair_of(x: float) -> Pair:
    if x > 0:
        return Pair(2, x)
    return Pair(0, -x)

def bump(state: State) -> float:
    state.x += 1
    return state.x

def step(toy: Constants, state: State) -> None:
    """Says what it does, in µV."""
    x, y = state.x, state.y
'''
BODY_LINE = TOP.count("\n") + 1
WARNINGS = ["-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Wdouble-promotion", "-Werror"]
MAIN = """int main(void) {
    cg_toy_state state;
    while (fread(&state, sizeof state, 1, stdin) == 1) {
        cg_toy_step(NULL, &state);
        fwrite(&state, sizeof state, 1, stdout);
    }
    return 0;
}
"""


@pytest.fixture
def translate(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)

    def translated(body, fixed=False):
        (tmp_path / "toy.py").write_text(TOP + textwrap.indent(body, "    "), encoding="utf-8")
        sys.modules.pop("toy", None)
        toy = importlib.import_module("toy")
        program = Program(Kernel(toy.step, toy.Constants(False), STATE), fixed=fixed)
        program.add_step("toy")
        sources = [*read_sources([REALS_H if fixed else FLOATS_H]), *program.sources()]
        return toy, joined(sources, {}, "cg_slot cg_toy_state", MAIN)

    return translated


BODIES = {
    "precedence": "state.x = x - (y - 2) / (x * y + 9) * -(-y)\nstate.y /= 3 * (1 + x**2)",
    "functions": "state.x = clamp(x, LIMIT_V, 1) + min(abs(y), 2) * math.sqrt(1 + max(x, 0))\n"
    "state.y = bounded_exp(y) + round(3 * x) ** 2",
    "logic": "state.x = 1.0 if (x < y < 1 or not y > -1) and x != 0 else (2.0 if y < 0 else y)",
    "ints": "n = -3 if x < y else 5\nstate.x = n // 2 + n / 2 + max(n, 1)\n"
    "state.y = 1.0 if n in (5, 6) else 0.0",
    "loops": "for n in range(len(WEIGHTS) - 1, -1, -1):\n    if y > n:\n        continue\n"
    "    state.row[n] = WEIGHTS[n] * x\nwhile x < 7:\n    x += 2\n    if x > y + 6:\n"
    "        break\nstate.x = x",
    "scopes": "if x < 0:\n    z = y\nelif y < 0:\n    z = x\nelse:\n    z = 7.0\nrow = state.row\n"
    "for _ in range(len(row)):\n    row[1] += z",
    "tuples": "pair = pair_of(x)\nstate.row[pair.index] = pair.size * y",
    "switch": "if toy.is_on and print(x):\n    print(y)\nelif x > y or toy.is_on:\n    bump(state)",
}


@needs_compiler
@pytest.mark.parametrize("fixed", [False, True], ids=["float", "fixed"])
@pytest.mark.parametrize("name", BODIES)
def test_the_c_does_what_the_python_does(translate, tmp_path, name, fixed):
    toy, code = translate(BODIES[name], fixed)
    top = "".join(f"#include <{header}.h>\n" for header in ("stdbool", "stdint", "stdio"))
    top += f"typedef {'int32_t' if fixed else 'float'} cg_slot;\n"
    top += "typedef struct { cg_slot x, y, row[3]; } cg_toy_state;\n"
    (tmp_path / "main.c").write_text(top + (with_real_literals(code) if fixed else code) + MAIN)
    command = [*find_compiler(), "-std=c99", *WARNINGS, tmp_path / "main.c"]
    subprocess.run([*command, "-o", tmp_path / "main"], check=True)
    given = np.random.default_rng(0).uniform(-3, 3, (200, 5)).astype(np.float32)
    words = real_table(given) if fixed else given
    printed = subprocess.check_output([tmp_path / "main"], input=words.tobytes())
    bits = np.frombuffer(printed, np.int32)
    found = np.sign(bits) * abs(bits).view(np.float32) if fixed else bits.view(np.float32)
    states = [SimpleNamespace(x=x, y=y, row=row) for x, y, *row in given.tolist()]
    for state in states:
        toy.step(toy.Constants(False), state)
    expected = np.ravel([[state.x, state.y, *state.row] for state in states])
    assert found == pytest.approx(expected, rel=2e-5, abs=2e-6)


def test_names_docstrings_and_comments_are_kept(translate):
    code = translate("# Why it is so.\nstate.x = x * y + LIMIT_V")[1]
    assert "/* The reason for it. */\n#define CG_LIMIT_V (-2.5f)\n" in code
    assert "/* Says what it does, in uV. */\nstatic void cg_toy_step(" in code
    assert "    /* Why it is so. */\n    state->x = x * y + CG_LIMIT_V;\n" in code


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("state.x = math.log(x)", "no such function"),
        ("state.x = x % 2", r"Use \+"),
        ("state.x = x // 2", "float, not int"),
        ("state.z = 1.0", "has this member"),
        ("state.x = state.row[-1]", "from 0 up"),
        ("state.x = state.row[1:][0]", "outside the subset"),
        ("state.x = 1.0 if x else y", "float, not bool"),
        ("state.x = 1.0 if toy is None else y", "use a bool constant"),
        ("state.y = state.x + bump(state)", "a statement of its own"),
        ("state.x += bump(state)", "a statement of its own"),
        ("state.x, state.y = y, x", "one at a time"),
        ("x, y = y, x", "one at a time"),
        ("n = 0; n += x", "float, not int"),
        ("WEIGHTS[0] = x", "Only a slot"),
        ("for x in state.row: pass", "outside the subset"),
        ("for n in range(3): n = 1", "Only a slot"),
        ("for n in range(0, 4, 2): state.x = y", "by 1 or -1"),
        ("state.x = pair_of(x).size", "a name that is new"),
        ("long = x", "C needs the name"),
        ("step(toy, state)", "may not call itself"),
        ("assert x > 0", "outside the subset"),
        ("state.x = 0.0 if 50_000 > 1 else y", "16 bits"),
        ("state.x = 0.0 if TOO_MANY > 1 else y", "16 bits"),
    ],
)
def test_what_is_outside_the_subset_is_refused_with_its_file_and_line(translate, line, reason):
    with pytest.raises(CheckError, match=rf"toy\.py, line {BODY_LINE}: .*{reason}"):
        translate(line)
