import threading

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from threadpoolctl import threadpool_info, threadpool_limits

from cellgauge.fitting import threads
from cellgauge.fitting.blocks import Blocks
from cellgauge.fitting.network import forward, initial_parameters, jacobian
from cellgauge.fitting.regressor import TanhRegressor
from cellgauge.fitting.scaling import Problem
from cellgauge.fitting.threads import LEAST_JOBS, allowed_threads, block_threads, map_blocks
from cellgauge.support.workers import on_local_cores

# Enough rows that the forward pass is spread too, and its last job is a short one.
HIDDEN, FEATURES, ROWS = 16, 3, 45_001
WAIT_S = 30


@pytest.fixture(scope="module")
def problem():
    rng = np.random.default_rng(0)
    inputs = np.vstack([rng.normal(size=(FEATURES, ROWS)), np.ones(ROWS)])
    weight = rng.uniform(0.1, 3, ROWS)
    return Problem(inputs, np.sin(inputs[0]) + inputs[1] * inputs[2], weight / weight.mean())


@pytest.fixture
def parameters():
    return initial_parameters(HIDDEN, FEATURES + 1, np.random.default_rng(1))


def evaluated(problem, parameters, count):
    blocks = Blocks(problem, HIDDEN)
    with block_threads(count):
        return blocks.mse(parameters), *blocks.normal_equations(parameters)


def threads_used(jobs):
    return set(map_blocks(lambda _: threading.current_thread(), jobs))


@pytest.mark.parametrize("count", [2, 3, 8])
def test_any_number_of_threads_gives_the_bits_of_one(problem, parameters, count):
    alone, spread = (evaluated(problem, parameters, n) for n in (1, count))
    for found, expected in zip(spread, alone, strict=True):
        assert_array_equal(found, expected)


def test_normal_equations_on_threads_equal_the_whole(problem, parameters):
    whole = jacobian(parameters, problem.inputs)
    errors = forward(parameters, problem.inputs) - problem.target
    mse, curvature, gradient = evaluated(problem, parameters, 3)
    assert mse == pytest.approx(np.average(errors**2, weights=problem.weight))
    assert_allclose(curvature, whole * problem.weight @ whole.T / ROWS, atol=1e-5)
    assert_allclose(gradient, whole * problem.weight @ errors / ROWS, atol=1e-5)


def test_a_fit_gives_one_model_on_any_number_of_cores(problem, monkeypatch):
    X, predictions = problem.inputs[:-1].T, []
    for count in (1, 2, 5):
        monkeypatch.setattr(threads, "allowed_threads", lambda count=count: count)
        model = TanhRegressor(HIDDEN, max_iter=4, restarts=2).fit(X, problem.target)
        predictions.append(model.predict(X[:100]).tobytes())
    assert len(set(predictions)) == 1


def test_results_keep_their_order_when_the_first_job_ends_last():
    last_began = threading.Event()

    def job(index):
        if index == 0:
            assert last_began.wait(WAIT_S)
        if index == 9:
            last_began.set()
        return index

    with block_threads(2):
        assert list(map_blocks(job, 10)) == list(range(10))


def test_few_jobs_and_jobs_outside_the_context_stay_on_the_callers_thread():
    with block_threads(2):
        assert threads_used(LEAST_JOBS - 1) == {threading.current_thread()}
    assert threads_used(100) == {threading.current_thread()}


def test_a_job_that_maps_blocks_itself_does_them_on_its_own_thread():
    with block_threads(LEAST_JOBS + 1):
        assert all(
            map_blocks(lambda _: threads_used(10) == {threading.current_thread()}, LEAST_JOBS)
        )


def test_jobs_keep_the_callers_errstate_and_their_errors_reach_it():
    with pytest.raises(FloatingPointError), block_threads(2), np.errstate(divide="raise"):
        list(map_blocks(lambda index: np.float64(1) / (index - 5), 10))


def test_the_context_leaves_no_thread_and_no_limit_behind():
    before = threadpool_info()
    with block_threads(3):
        used = threads_used(10)
    assert not any(thread.is_alive() for thread in used)
    assert threadpool_info() == before


def test_a_limit_on_blas_limits_the_threads():
    if not any(library["user_api"] == "blas" for library in threadpool_info()):
        pytest.skip("this BLAS has no limit to read")
    with threadpool_limits(1):
        assert allowed_threads() == 1


def test_omp_num_threads_limits_the_threads(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert allowed_threads() == 1


def test_worker_processes_together_take_no_more_threads_than_cores(monkeypatch):
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    shares = on_local_cores(lambda _: allowed_threads(), range(2), heavy=True)
    assert sum(shares) <= max(joblib.cpu_count(), 2)
