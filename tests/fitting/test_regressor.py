from importlib.util import find_spec
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize
from sklearn.exceptions import NotFittedError
from sklearn.utils.estimator_checks import parametrize_with_checks

from cellgauge.errors import CheckError, InputError
from cellgauge.fitting.regressor import TanhRegressor

needs_torch = pytest.mark.skipif(find_spec("torch") is None, reason="needs the `adam` extra")
each_solver = pytest.mark.parametrize(
    "solver", ["lm", "lm-minpack", pytest.param("adam", marks=needs_torch)]
)


def known_network(X):
    """Two neurons from volts and amperes to percent."""
    volts, amperes = X.T
    first, second = np.tanh(3 * volts - 0.2 * amperes - 11), np.tanh(volts + 0.8 * amperes - 3)
    return 35 * first - 12 * second + 50


def sample(rows=300, noise=0.0, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.uniform([3.0, -2.0], [4.2, 2.0], size=(rows, 2))
    return X, known_network(X) + rng.normal(0, noise, rows)


def small(**arguments):
    return TanhRegressor(**{"hidden": 2, "max_iter": 15, "restarts": 1} | arguments)


def mse(model, X, y):
    return np.mean((model.predict(X) - y) ** 2)


@parametrize_with_checks([TanhRegressor(), small(solver="lm-minpack")])
def test_scikit_learns_estimator_checks_pass(estimator, check):
    check(estimator)


@needs_torch
@parametrize_with_checks([small(solver="adam", max_iter=5)])
def test_scikit_learns_estimator_checks_pass_with_adam(estimator, check):
    check(estimator)


@each_solver
def test_a_solver_recovers_the_weights_of_a_known_network(solver):
    model = small(solver=solver, max_iter=200, restarts=2).fit(*sample())
    # Neurons may come in any order, and tanh is odd, so each may come negated.
    neurons = np.column_stack([model.hidden_weights_, model.hidden_biases_, model.output_weights_])
    neurons *= np.sign(neurons[:, :1])
    tolerance = 0.02 if solver == "adam" else 1e-4
    expected = [[1, 0.8, -3, -12], [3, -0.2, -11, 35]]
    assert_allclose(neurons[np.argsort(neurons[:, 0])], expected, rtol=tolerance)
    assert model.output_bias_ == pytest.approx(50, rel=tolerance)


def test_lm_finds_the_same_minimum_as_minpack():
    X, y = sample(noise=1.0)
    ours, peer = (
        small(solver=solver, max_iter=200, validation_fraction=0, tol=1e-10).fit(X, y)
        for solver in ("lm", "lm-minpack")
    )
    assert_allclose(ours.predict(X), peer.predict(X), atol=0.01)


@each_solver
def test_the_loss_curve_is_in_the_targets_units_and_as_long_as_max_iter(solver):
    X, y = sample(noise=1.0)
    model = small(solver=solver, max_iter=4, validation_fraction=0).fit(X, y)
    assert model.n_iter_ == len(model.loss_curve_) == 4
    assert model.validation_curve_ == []
    assert min(model.loss_curve_) == pytest.approx(mse(model, X, y), rel=1e-4)


@each_solver
def test_overfitting_stops_after_the_patience_and_the_best_iteration_is_kept(solver):
    held_out = sample(noise=8.0, seed=1)
    model = small(solver=solver, hidden=12, max_iter=500, patience=6)
    model.fit(*sample(rows=40, noise=8.0), validation_data=held_out)
    assert model.n_iter_ == np.argmin(model.validation_curve_) + 1 + 6
    assert mse(model, *held_out) == pytest.approx(min(model.validation_curve_), rel=1e-4)


def test_more_restarts_never_raise_the_validation_error():
    models = [small(max_iter=3, restarts=count).fit(*sample()) for count in range(1, 9)]
    errors = [min(model.validation_curve_) for model in models]
    assert errors == sorted(errors, reverse=True)
    assert errors[-1] < errors[0]


@each_solver
def test_a_seed_gives_one_model_whatever_the_order_of_the_rows(solver):
    X, y = sample(noise=1.0)
    first = small(solver=solver, random_state=5).fit(X, y).predict(X)
    assert_array_equal(small(solver=solver, random_state=5).fit(X[::-1], y[::-1]).predict(X), first)
    assert not np.array_equal(small(solver=solver, random_state=6).fit(X, y).predict(X), first)


@each_solver
def test_weight_decay_minimises_the_documented_loss(solver):
    X, y = sample(noise=1.0)
    X, y = (X - X.mean(axis=0)) / X.std(axis=0), (y - y.mean()) / y.std()

    def output(p):
        return p[2] * np.tanh(X @ p[:2] + p[3]) + p[4]

    peer = minimize(lambda p: np.mean((output(p) - y) ** 2) + 0.05 * p[:3] @ p[:3], np.full(5, 0.5))
    model = small(solver=solver, hidden=1, max_iter=60, weight_decay=0.05, validation_fraction=0)
    assert_allclose(model.fit(X, y).predict(X), output(peer.x), atol=0.01)


@each_solver
def test_conflicting_targets_meet_at_their_weighted_mean(solver):
    X, y, weight = [[0], [0], [1], [1]], [0, 10, 20, 60], [1, 4, 3, 1]
    model = small(solver=solver, max_iter=200, validation_fraction=0).fit(X, y, weight)
    assert_allclose(model.predict([[0], [1]]), [8, 30], atol=0.02)


def test_a_weight_of_two_is_a_repeated_row_and_of_zero_a_missing_one():
    X, y = sample(noise=1.0)
    counts = np.arange(len(y)) % 3
    repeated = small().fit(X.repeat(counts, axis=0), y.repeat(counts))
    assert_array_equal(small().fit(X, y, counts).predict(X), repeated.predict(X))


def test_an_input_that_was_constant_in_training_has_no_effect():
    X, y = sample()
    at_25, at_40 = (np.column_stack([X, np.full(len(X), celsius)]) for celsius in (25.1, 40))
    model = small().fit(at_25, y)
    assert_array_equal(model.predict(at_40), model.predict(at_25))


@each_solver
def test_a_constant_target_is_predicted_exactly(solver):
    X, _ = sample()
    assert_array_equal(small(solver=solver).fit(X, np.full(len(X), 99.9)).predict(X), 99.9)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("hidden", 0),
        ("hidden", 2.5),
        ("hidden", True),
        ("max_iter", -1),
        ("restarts", "3"),
        ("patience", 0),
        ("validation_fraction", 1),
        ("weight_decay", -0.1),
        ("weight_decay", np.nan),
        ("tol", np.inf),
        ("learning_rate", 0),
        ("random_state", -1),
        ("solver", None),
    ],
)
def test_a_bad_argument_is_named_with_its_value(name, value):
    with pytest.raises(InputError, match=f"`{name}` is {value!r}"):
        small(**{name: value}).fit(*sample())


def test_a_mistyped_solver_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean `lm-minpack`"):
        small(solver="minpack").fit(*sample())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"sample_weight": [1, -2, 1]}, "-2 at index 1"),
        ({"sample_weight": [1, 1]}, "one per row"),
        ({"sample_weight": [0, 0, 0]}, "is zero"),
        ({"validation_data": np.ones((2, 2))}, "must be a tuple"),
        ({"validation_data": ([[1, 2, 3]], [1])}, "`validation_data`: X has 3 features"),
    ],
)
def test_bad_weights_and_validation_data_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        small().fit(*sample(rows=3), **arguments)


def test_a_column_too_large_to_standardise_is_refused_and_not_ignored():
    X, y = sample()
    X[7, 0] = 1e300
    with pytest.raises(InputError, match=r"1e\+300"):
        small().fit(X, y)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_fit_with_no_finite_error_fails_and_leaves_no_earlier_model():
    X, y = sample()
    model = small().fit(X, y)
    with pytest.raises(CheckError, match="finite"):
        model.fit(X, y, validation_data=(X, y * 1e100))
    with pytest.raises(NotFittedError):
        model.predict(X)


def test_adam_without_torch_names_the_extra_in_one_line(monkeypatch):
    def import_module(name):
        raise ModuleNotFoundError(name)

    # None in sys.modules would upset SciPy, which looks there for torch.
    monkeypatch.setattr("cellgauge.errors.importlib", SimpleNamespace(import_module=import_module))
    with pytest.raises(InputError, match=r"\A.*needs the `adam` extra.*\Z"):
        small(solver="adam").fit(*sample())
