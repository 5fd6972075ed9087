import numpy as np
import pytest
from numpy.testing import assert_allclose

from cellgauge.fitting.blocks import Blocks
from cellgauge.fitting.network import forward, jacobian
from cellgauge.fitting.scaling import Problem

HIDDEN, FEATURES, ROWS = 4, 3, 301


@pytest.fixture
def problem():
    rng = np.random.default_rng(0)
    inputs = np.vstack([rng.normal(size=(FEATURES, ROWS)), np.ones(ROWS)])
    weight = rng.uniform(0.1, 3, ROWS)
    return Problem(inputs, rng.normal(size=ROWS), weight / weight.mean())


@pytest.fixture
def parameters():
    return np.random.default_rng(1).normal(size=HIDDEN * (FEATURES + 2) + 1)


def central_differences(parameters, inputs, step=1e-6):
    nudges = step * np.eye(len(parameters))
    rises = [forward(parameters + n, inputs) - forward(parameters - n, inputs) for n in nudges]
    return np.array(rises) / (2 * step)


def test_the_vector_holds_each_neurons_weights_and_bias_then_the_output_layer():
    output = forward(np.array([1.0, 2, 3, 4, 5, 6, 7]), np.array([[-1.5], [1.0]]))
    assert_allclose(output, 5 * np.tanh(0.5) + 6 * np.tanh(-0.5) + 7)


def test_the_jacobian_equals_finite_differences(problem, parameters):
    expected = central_differences(parameters, problem.inputs)
    assert_allclose(jacobian(parameters, problem.inputs), expected, atol=1e-7)


@pytest.mark.parametrize("block_rows", [None, 1, 7, 64, ROWS, 1000])
def test_normal_equations_in_blocks_equal_the_whole(problem, parameters, block_rows):
    whole = central_differences(parameters, problem.inputs)
    errors = forward(parameters, problem.inputs) - problem.target
    blocks = Blocks(problem, HIDDEN, block_rows)
    curvature, gradient = blocks.normal_equations(parameters)
    assert_allclose(curvature, whole * problem.weight @ whole.T / ROWS, atol=1e-5)
    assert_allclose(gradient, whole * problem.weight @ errors / ROWS, atol=1e-5)
    assert blocks.mse(parameters) == pytest.approx(np.average(errors**2, weights=problem.weight))


def test_a_rejected_trial_step_does_not_leak_into_the_normal_equations(problem, parameters):
    blocks = Blocks(problem, HIDDEN)
    before = blocks.normal_equations(parameters)
    blocks.mse(parameters + 1)
    for found, expected in zip(blocks.normal_equations(parameters), before, strict=True):
        assert_allclose(found, expected)
