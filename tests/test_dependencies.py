import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def imported(source):
    for node in ast.walk(ast.parse(source.read_bytes())):
        match node:
            case ast.Import(names=names):
                yield from (alias.name for alias in names)
            case ast.ImportFrom(module=name, level=0):
                yield name
            case ast.Call(func=ast.Name(id="import_extra"), args=[ast.Constant(value=name), *_]):
                yield name


def normal(name):
    return re.sub(r"[-_.]+", "-", name).lower()


def test_all_that_the_package_imports_is_declared_with_a_lower_bound():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [lines for name, lines in project["optional-dependencies"].items() if name != "dev"]
    lines = [line for group in (project["dependencies"], *extras) for line in group]
    declared = {normal(line.partition(">=")[0]) for line in lines}
    modules = {name.split(".")[0] for path in ROOT.glob("src/**/*.py") for name in imported(path)}
    modules -= {"cellgauge", *sys.stdlib_module_names}
    homes = packages_distributions()
    assert {"numpy", "torch"} <= modules
    assert [m for m in modules if declared.isdisjoint(map(normal, homes.get(m, [m])))] == []
