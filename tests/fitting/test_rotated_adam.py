import numpy as np
import pytest
from scipy.stats import ortho_group

from cellgauge.fitting import rotated_adam
from cellgauge.fitting.rotated_adam import RotatedAdam

SIZE, STEPS = 12, 2000


def distance_left():
    """From the floor of a narrow valley that lies askew, seen through noisy batches."""
    rng = np.random.default_rng(0)
    mixing = np.logspace(0, -2.5, SIZE)[:, None] * ortho_group.rvs(SIZE, random_state=rng)
    adam, weights = RotatedAdam(SIZE), np.ones(SIZE)
    for step in range(STEPS):
        inputs = rng.normal(size=(8, SIZE)) @ mixing
        gradient = inputs.T @ (inputs @ weights + rng.normal(0, 1e-3, 8))
        weights -= 0.02 * (1 - step / STEPS) * adam.direction(gradient)
    return np.linalg.norm(weights)


def test_it_follows_a_valley_in_which_plain_adam_stalls(monkeypatch):
    rotated = distance_left()
    monkeypatch.setattr(rotated_adam, "FIRST_TURN", STEPS + 1)
    assert distance_left() > 3 * rotated


def test_a_weight_without_a_gradient_stays_where_it_is():
    rng, adam = np.random.default_rng(0), RotatedAdam(3)
    moved = sum(adam.direction(rng.normal(size=3) * [1, 0, 1]) for _ in range(500))
    assert moved[1] == pytest.approx(0, abs=1e-9)
