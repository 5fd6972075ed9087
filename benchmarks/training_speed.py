"""Levenberg–Marquardt beside its peers.

Usage: python benchmarks/training_speed.py STUDY [--iteration-only]
The study must be prepared. One iteration is timed by the clock, on one thread and on two, so the
machine must be idle. The race to the same error is in CPU time on one thread, and needs
torch-levenberg-marquardt.
"""

from __future__ import annotations

import argparse
import time
import timeit
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from scipy.linalg.blas import ssyrk
from scipy.optimize import least_squares
from sklearn.neural_network import MLPRegressor
from threadpoolctl import threadpool_limits

from cellgauge import TanhRegressor
from cellgauge.dataset.runs import TRAIN, VALIDATION
from cellgauge.estimators.network.examples import Examples
from cellgauge.fitting import network
from cellgauge.fitting.threads import allowed_threads
from cellgauge.study.folder import Study
from cellgauge.study.store import training_of
from cellgauge.support.arrays import Floats

INPUTS = ("voltage_v", "current_a", "temperature_c", "voltage_v_avg_400s", "current_a_avg_400s")
HIDDEN, ROWS = 16, 100_000
# The goal is this much above our own best validation MSE in so many iterations.
GOAL_MARGIN, GOAL_ITERATIONS = 1.1, 100
# A peer is stopped once it has taken this many times as long as we did.
PATIENCE = 15

Data = tuple[Floats, Floats]
Predict = Callable[[Floats], Floats]


def cpu_s(work: Callable[[], object]) -> float:
    return timeit.timeit(work, timer=time.process_time, number=1)


def clock_s(work: Callable[[], object], repeat: int) -> float:
    return min(timeit.repeat(work, number=1, repeat=repeat))


def load(study: Study) -> tuple[Data, Data]:
    """Standardised, so that no peer is held back by units."""
    examples = Examples.of(training_of(study), INPUTS)
    parts = (examples.where("all", split) for split in (TRAIN, VALIDATION))
    train, held_out = (np.column_stack([part.inputs, part.soc_percent]) for part in parts)
    train = np.random.default_rng(0).permutation(train)[:ROWS]
    train, held_out = ((rows - train.mean(0)) / train.std(0) for rows in (train, held_out))
    return (train[:, :-1], train[:, -1]), (held_out[:, :-1], held_out[:, -1])


def ours(iterations: int) -> TanhRegressor:
    return TanhRegressor(HIDDEN, "lm", iterations, 1, 0.0, tol=0.0, patience=iterations)


def minpack(train: Data, start: Floats, evaluations: int) -> object:
    inputs = np.vstack([train[0].T, np.ones(len(train[1]))])
    return least_squares(
        lambda p: network.forward(p, inputs) - train[1],
        start,
        lambda p: network.jacobian(p, inputs).T,
        method="lm",
        x_scale=1.0,
        max_nfev=evaluations,
    )


def first_weights() -> Floats:
    return network.initial_parameters(HIDDEN, len(INPUTS) + 1, np.random.default_rng(0))


def own_iteration_s(train: Data) -> float:
    """The difference of two fits leaves out the preparation of the rows."""
    long_s, short_s = (clock_s(lambda n=n: ours(n).fit(*train), 3) for n in (45, 5))
    return (long_s - short_s) / 40


def scipy_iteration_s(train: Data) -> float:
    began = time.perf_counter()
    jacobians = minpack(train, first_weights(), 8).njev
    return (time.perf_counter() - began) / jacobians


def one_iteration(train: Data, threads: int) -> None:
    with threadpool_limits(threads):
        if allowed_threads() < threads:
            print(f"One iteration on {threads} threads: only {allowed_threads()} allowed here")
            return
        own_s, scipy_s = own_iteration_s(train), min(scipy_iteration_s(train) for _ in range(2))
        print(f"One iteration on {threads} thread(s): {1000 * own_s:.1f} ms, scipy {scipy_s:.2f} s")
        print(f"  {scipy_s / own_s:.1f} times as fast as scipy (target 30)", flush=True)
        if threads == 1:
            jacobian = np.ones((len(first_weights()), len(train[1])), dtype=np.float32)
            bare_s = clock_s(lambda: ssyrk(1.0, jacobian.T, trans=1, lower=1), 10)
            print(f"  {own_s / bare_s:.2f} times the bare product (target 1.7)", flush=True)


def scipy_steps(train: Data) -> Iterator[Predict]:
    weights = first_weights()
    while True:
        weights = minpack(train, weights, 10).x
        yield lambda x, w=weights: network.forward(w, np.vstack([x.T, np.ones(len(x))]))


def sklearn_steps(train: Data, solver: str, iterations: int) -> Iterator[Predict]:
    options = {"activation": "tanh", "warm_start": True, "random_state": 0, "tol": 0.0}
    peer = MLPRegressor(hidden_layer_sizes=HIDDEN, solver=solver, max_iter=iterations, **options)
    while True:
        yield peer.fit(*train).predict


def torch_steps(train: Data) -> Iterator[Predict]:
    import torch
    import torch_levenberg_marquardt as tlm

    torch.set_num_threads(1)
    torch.manual_seed(0)
    layers = torch.nn.Linear(len(INPUTS), HIDDEN), torch.nn.Tanh(), torch.nn.Linear(HIDDEN, 1)
    model = torch.nn.Sequential(*layers)
    trainer = tlm.training.LevenbergMarquardtModule(model, solve_method="cholesky")
    inputs, target = torch.tensor(train[0]).float(), torch.tensor(train[1][:, None]).float()

    def steps() -> Iterator[Predict]:
        while True:
            trainer.training_step(inputs, target)
            yield lambda x: model(torch.tensor(x).float()).detach().numpy().ravel()

    # This is no generator itself, so that the imports come before the clock starts.
    return steps()


def same_error(train: Data, held_out: Data) -> None:
    curve = np.array(ours(GOAL_ITERATIONS).fit(*train, validation_data=held_out).validation_curve_)
    goal = GOAL_MARGIN * curve.min()
    needed = int(np.argmax(curve <= goal)) + 1
    own_s = cpu_s(lambda: ours(needed).fit(*train, validation_data=held_out))
    print(
        f"To a validation MSE of {goal:.5f}: {own_s:.2f} s. Target: each peer takes 10 times that."
    )
    peers = {
        "scipy": scipy_steps(train),
        "MLPRegressor, adam": sklearn_steps(train, "adam", 2),
        "MLPRegressor, lbfgs": sklearn_steps(train, "lbfgs", 100),
        "torch-levenberg-marquardt": torch_steps(train),
    }
    for name, steps in peers.items():
        began = time.process_time()
        for predict in steps:
            ratio = (time.process_time() - began) / own_s
            mse = np.mean((predict(held_out[0]) - held_out[1]) ** 2)
            if mse <= goal or ratio > PATIENCE:
                break
        print(
            f"  {name}: {'there' if mse <= goal else 'not there'} after {ratio:.1f} times",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("study", type=Path)
    parser.add_argument("--iteration-only", action="store_true")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    data = load(Study(arguments.study))
    for count in (1, 2):
        one_iteration(data[0], count)
    if not arguments.iteration_only:
        with threadpool_limits(1):
            same_error(*data)
