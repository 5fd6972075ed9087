"""A program written against a release keeps working: additions pass, all else fails."""

import pytest
from compatibility import public
from compatibility.public import breaks, held

import cellgauge

PYTHON_LINES = held("python.txt")
REQUIRED = " is required"


@pytest.mark.parametrize("line", PYTHON_LINES, ids=lambda line: line.partition("(")[0])
def test_a_python_name_takes_the_calls_that_it_took(line):
    assert breaks(line, public.python_line(line.partition("(")[0])) == []


def test_no_name_leaves_the_packages_own_list():
    names = (line.partition("(")[0].split(".") for line in PYTHON_LINES)
    assert {name[1] for name in names if len(name) == 2} <= set(cellgauge.__all__)


def test_the_errors_are_caught_by_what_caught_them():
    assert issubclass(cellgauge.InputError, ValueError)
    assert issubclass(cellgauge.CheckError, RuntimeError)


def test_a_fitted_regressor_has_the_attributes_that_it_had():
    fitted = cellgauge.TanhRegressor(hidden=1, max_iter=1).fit([[0], [1], [2]], [0, 1, 2])
    weights = {"hidden_weights_", "hidden_biases_", "output_weights_", "output_bias_"}
    assert weights | {"n_iter_", "loss_curve_", "validation_curve_"} <= set(vars(fitted))


@pytest.mark.parametrize(
    ("new", "broken"),
    [
        ("f(a, b=1, d=0, *, c=2, e=0, **more)", []),
        ("f(a=0, b=1, c=3)", []),
        ("f(a, *, c=2)", ["b"]),
        ("f(a, b=2, *, c=2)", ["b"]),
        ("f(a, d=0, b=1, *, c=2)", ["b"]),
        ("f(a, *, b=1, c=2)", ["b"]),
        ("f(a, b=1, *, c)", ["c"]),
        ("f(a, b=1, *, c=2, d)", ["d"]),
        ("f(a, /, b=1, *, c=2)", ["a"]),
    ],
)
def test_only_additions_to_a_signature_pass(new, broken):
    assert breaks("f(a, b=1, *, c=...)", new) == broken


def test_the_commands_take_what_they_took():
    lost = set(held("commands.txt")) - set(public.command_lines())
    assert not {line for line in lost if not line.endswith(REQUIRED)}


def test_no_command_requires_more_than_it_did():
    commands = {line.split()[0] for line in held("commands.txt")}
    new = set(public.command_lines()) - set(held("commands.txt"))
    assert not {line for line in new if line.endswith(REQUIRED) and line.split()[0] in commands}


def test_the_headers_declare_what_they_did():
    declared = public.c_declarations()
    lines = (line.split(": ") for line in held("c.txt"))
    assert not [(model, one) for model, one in lines if one not in declared[model]]


def test_no_key_of_a_model_file_gains_loses_or_changes_a_default():
    # A saved state names its model by the keys that differ from their defaults.
    assert not set(held("model_keys.txt")) - set(public.model_key_lines())
