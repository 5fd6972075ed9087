"""The bundle's Python file: on CPython, on MicroPython, and in single precision."""

import ast
import ctypes
import json
import math
import operator
import runpy
import sys
from functools import cache
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from programs import MODELS, call, tool
from stepping import assert_close, calls_of, frozen_log, predicted, stepped

from cellgauge.errors import CheckError
from cellgauge.estimators.core.kernel import clamp
from cellgauge.export import bundle
from cellgauge.export.platforms.python.definitions import Definitions
from cellgauge.export.platforms.python.writer import write_python

TRANSLATED = [name for name, model in MODELS.items() if model.estimator.is_translated]
each_gauge = pytest.mark.parametrize("name", TRANSLATED)
ON_MICROPYTHON = """
import json, sys
from plain import Gauge
gauge = Gauge()
for row, line in enumerate(open("calls")):
    gauge.step(*json.loads(line))
    print(*[getattr(gauge, column) for column in sys.argv[1:]])
    if row == 150:
        gauge = Gauge(gauge.save())
open("record", "wb").write(gauge.save())
"""


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    @cache
    def path_of(name):
        path = tmp_path_factory.mktemp(name) / "plain.py"
        write_python(MODELS[name], path)
        return path

    return path_of


def single(value):
    return ctypes.c_float(value).value


def operate(name, left, right):
    if name == "truediv" or float in (type(left), type(right)):
        return single(getattr(operator, name)(single(left), single(right)))
    return getattr(operator, name)(left, right)


class InSinglePrecision(ast.NodeTransformer):
    """Rounds every literal, and every operation's operands and result, as a Pico does."""

    def visit_Constant(self, node):
        return ast.Constant(single(node.value)) if isinstance(node.value, float) else node

    def visit_BinOp(self, node):
        self.generic_visit(node)
        name = type(node.op).__name__.lower()
        bitwise = {"bitor": "or_", "bitand": "and_", "bitxor": "xor"}
        name = {"mult": "mul", "div": "truediv", **bitwise}.get(name, name)
        arguments = [ast.Constant(name), node.left, node.right]
        return ast.Call(ast.Name("operate", ast.Load()), arguments, [])

    def visit_AugAssign(self, node):
        read = ast.parse(ast.unparse(node.target), mode="eval").body
        return ast.Assign([node.target], self.visit(ast.BinOp(read, node.op, node.value)))


def in_single_precision(path):
    tree = InSinglePrecision().visit(ast.parse(path.read_text(encoding="utf-8")))
    names = {"operate": operate, "__name__": "plain"}
    exec(compile(ast.fix_missing_locations(tree), path, "exec"), names)
    functions = {f: f for f in vars(math).values() if callable(f)}
    names["math"] = SimpleNamespace(
        **{f.__name__: lambda x, f=f: single(f(single(x))) for f in functions}
    )

    class Gauge(names["Gauge"]):
        def step(self, *call):
            return super().step(*map(single, call[:4]))

    return Gauge


def wild_calls(model, seed, count):
    """Readings that jump between the ends of what is accepted, at any interval."""
    rng = np.random.default_rng(seed)
    columns = [rng.choice([0, 0.001, 1, 10, 60, 3599, 3601, 1e5, 1e7], count)]
    for sensor in ("voltage_v", "current_a", "temperature_c"):
        low, high = np.array(getattr(model.limits, sensor)) + np.array([1e-3, -1e-3])
        choices = [low, high, (low + high) / 2, *rng.uniform(low, high, 5)]
        columns.append(np.repeat(rng.choice(choices, count), rng.choice([1, 1, 30], count))[:count])
    return np.transpose(columns).tolist()


@each_gauge
def test_it_gives_what_the_package_gives_and_they_share_their_records(name, written):
    model, gauge_of = MODELS[name], runpy.run_path(written(name))["Gauge"]
    calls, expected = calls_of(frozen_log(model)), predicted(model, frozen_log(model))
    first = gauge_of()
    assert_close(stepped(first, calls[:120], expected.columns), expected[:120], 1e-7)
    second = model.start(first.save())
    stepped(second, calls[120:200], [])
    assert_close(
        stepped(gauge_of(second.save()), calls[200:], expected.columns), expected[200:], 5e-4
    )
    with pytest.raises(ValueError, match="fail their CRC"):
        gauge_of(first.save()[:-1])


def test_it_takes_a_given_soc_and_the_chargers_word(written):
    model, gauge = MODELS["data_sheet"], runpy.run_path(written("data_sheet"))["Gauge"]()
    log = frozen_log(model)
    expected = predicted(model, log, 40, marked_full=log.index == 60)
    gauge.set_soc(40)
    stepped(gauge, calls_of(log)[:60], [])
    gauge.mark_full()
    assert_close(stepped(gauge, calls_of(log)[60:], expected.columns), expected[60:], 1e-7)


@each_gauge
def test_it_is_right_in_single_precision(name, written):
    log = frozen_log(MODELS[name])
    found = stepped(in_single_precision(written(name))(), calls_of(log), ["soc_percent"])
    difference = (found - predicted(MODELS[name], log))["soc_percent"].abs().max(skipna=False)
    assert 1e-7 < difference < 0.02


def test_single_precision_loses_no_time_over_a_long_wait(written):
    gauge, given = in_single_precision(written("data_sheet"))(), []
    gauge._advance = given.append
    gauge.step(0, 3.7, 0, 25)
    for elapsed_s in [20_000] + [0.0004] * 10_000:
        gauge.step(elapsed_s, math.nan, 0, 25)
    gauge.step(0, 3.7, 0, 25)
    assert given[-1].elapsed_s == 20_004


@each_gauge
@pytest.mark.parametrize("is_single", [False, True])
def test_no_accepted_sample_raises_or_spoils_the_record(name, is_single, written):
    path = written(name)
    gauge_of = in_single_precision(path) if is_single else runpy.run_path(path)["Gauge"]
    gauge = gauge_of()
    assert all(gauge.step(*one) for one in wild_calls(MODELS[name], 0, 300 if is_single else 2000))
    assert 0 <= gauge_of(gauge.save()).soc_percent <= 100


@each_gauge
def test_micropython_runs_it_within_the_heap_that_the_manual_gives(name, written, tmp_path):
    model, log = MODELS[name], frozen_log(MODELS[name])
    expected = predicted(model, log).drop(columns="accepted")
    lines = (json.dumps(one[:4]).replace("NaN", "null") for one in calls_of(log))
    (tmp_path / "calls").write_text("\n".join(lines))
    (tmp_path / "main.py").write_text(ON_MICROPYTHON)
    call(sys.executable, "-m", "mpy_cross", written(name), "-o", tmp_path / "plain.mpy")
    printed = call(tool("micropython"), "-X", "heapsize=160k", "main.py", *expected, cwd=tmp_path)
    found = pd.DataFrame([line.split() for line in printed.splitlines()], columns=expected.columns)
    assert_close(found, expected, 5e-4)
    restored = model.start((tmp_path / "record").read_bytes())
    assert restored.soc_percent == pytest.approx(expected["soc_percent"].iloc[-1], abs=1e-3)


@each_gauge
def test_micropython_compiles_the_source_itself(name, written):
    program = "from plain import Gauge; g = Gauge(); g.step(0, 3.7, 0, 25); print(g.soc_percent)"
    gauge = MODELS[name].start()
    gauge.step(0, 3.7, 0, 25)
    printed = call(tool("micropython"), "-c", program, cwd=written(name).parent)
    assert float(printed) == pytest.approx(gauge.soc_percent)


def test_verify_checks_the_file_as_it_is_and_passes_a_bundle_that_never_had_one(tmp_path):
    model, folder = MODELS["sensorless"], tmp_path / "out"
    assert bundle.export(model, folder, {})["plain-python"].max_difference_points < 0.02
    path = folder / "python" / f"{model.name}.py"
    call(sys.executable, "-E", "-S", "-c", f"import {model.name}", cwd=path.parent)
    assert list(path.parent.glob("__pycache__/*"))
    assert bundle.foreign_files(folder) == []
    text = path.read_text(encoding="utf-8")
    for edited, message in [
        (text.replace("value = float(state[name])", "value = state[name] + 0.03"), "soc_percent"),
        ("import numpy\n" + text, "No module named 'numpy'"),
    ]:
        path.write_text(edited, encoding="utf-8")
        with pytest.raises(CheckError, match=message):
            bundle.verify_bundle(folder, {})
    path.unlink()
    with pytest.raises(CheckError, match="does not run"):
        bundle.verify_bundle(folder, {})
    manifest = bundle.read_manifest(folder)
    del manifest["verification"]["plain-python"]
    (folder / "manifest.json").write_text(json.dumps(manifest))
    assert "plain-python" not in bundle.verify_bundle(folder, {})


def branching(constants, value: float) -> float:
    """Kept."""
    # Dropped.
    if constants.is_probed and value:
        value = float(np.sum(value))
    if value > 5:
        value = 5.0
    elif constants.is_probed:
        value = float(np.sum(value))
    elif not constants.is_probed:
        # So is this.
        value += 1
    else:
        value = float(np.sum(value))
    if not constants.is_probed:
        return clamp(value, 0.0, 4.5)
    return float(np.sum(value))


def test_a_copy_keeps_comments_and_drops_annotations_and_dead_branches():
    definitions, names = Definitions({"is_probed": False}), {}
    definitions.add(branching)
    exec(text := "\n".join(definitions.code), names)
    assert [names["branching"](None, value) for value in (-3, 1, 9)] == [0, 2, 4.5]
    assert definitions.imports == set()
    assert 'def branching(constants, value):\n    """Kept."""' in text
    assert "# So is this." in text
    assert "Dropped" not in text
