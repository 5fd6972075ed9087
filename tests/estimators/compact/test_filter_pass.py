import numpy as np
import pytest
from filterpy.kalman import KalmanFilter

from cellgauge.estimators.compact.fusion import filter_pass as fp

ROWS = 30
VARIANCES = np.array([4.0, 1e-3, 0.5, 0.2, 1e-3])


@pytest.fixture
def problem():
    rng = np.random.default_rng(0)
    steps = np.zeros((ROWS, fp.COLUMNS))
    steps[:, fp.CARRIED], steps[:, fp.MOVED] = rng.uniform(0.99, 1, ROWS), rng.normal(0, 1, ROWS)
    steps[:, fp.HOURS] = steps[:, fp.COUNTED_HOURS] = rng.uniform(0, 0.1, ROWS)
    steps[:, fp.SHARE], steps[:, fp.WEIGHT] = rng.uniform(1, 3, ROWS), 1 / ROWS
    steps[:, fp.DOUBT] = np.linspace(0.5, 1, ROWS)
    steps[:, fp.LABEL] = rng.normal(60, 2, ROWS)
    return steps, np.column_stack([rng.normal(60, 2, ROWS), rng.uniform(0.5, 1.2, ROWS)])


def run(steps, measured, variances):
    saved, slopes, by_noise = np.zeros((ROWS, fp.SAVED)), np.zeros((ROWS, 2)), np.zeros(fp.NOISES)
    return (
        fp.filter_pass(steps, measured, variances, saved, slopes, by_noise),
        saved,
        slopes,
        by_noise,
    )


def test_the_filter_is_filterpys(problem):
    steps, measured = problem
    peer, expected = KalmanFilter(3, 1), []
    peer.x, peer.P, peer.H = np.array([50.0, 0, 0]), np.diag([2500, 2, 1e-3]), np.eye(3)[:1]
    for (keep, moved, hours, _, share, _, doubt, *_), (soc, trust) in zip(
        steps, measured, strict=True
    ):
        transition = np.array([[keep, -hours, moved], [0, 1, 0], [0, 0, 1]])
        noise = np.diag(VARIANCES[2:] * [doubt * hours, hours, abs(moved) / 100])
        peer.predict(np.array([moved, 0, 0]), np.eye(3), transition, noise)
        peer.update(soc, 1 / (share * trust**8))
        expected.append(peer.x[0])
    found = run(steps, measured, VARIANCES)[1][:, fp.ERROR] + steps[:, fp.LABEL]
    assert found == pytest.approx(expected)


def test_the_gradient_matches_finite_differences(problem):
    steps, measured = problem
    steps[20, fp.PINNED] = 1
    variances = VARIANCES.copy()
    _, _, slopes, by_noise = run(steps, measured, variances)
    for values, found in ((measured, slopes), (variances, by_noise)):
        for index in np.ndindex(values.shape):
            losses = []
            for change in (1e-6, -2e-6):
                values[index] += change
                losses.append(run(steps, measured, variances)[0])
            values[index] += 1e-6
            assert found[index] == pytest.approx((losses[0] - losses[1]) / 2e-6, rel=1e-4, abs=1e-6)
