"""Steps a second of `ekf` in Python, beside filterpy on the same model and samples."""

from __future__ import annotations

import timeit

import numpy as np
import pandas as pd
from filterpy.kalman import ExtendedKalmanFilter

from cellgauge.dataset.cell import Cell
from cellgauge.estimators.cell.cell_model import Capacity, CellModel
from cellgauge.estimators.cell.ocv import Ocv
from cellgauge.estimators.core.model import Model
from cellgauge.estimators.core.samples import Limits
from cellgauge.estimators.kalman.ekf import Ekf, Noise

ROWS, PEER_ROWS = 1_000_000, 10_000
KNOTS = np.linspace(0, 100, 25)
OCV_V = 3.3 + 0.006 * KNOTS + 3e-5 * KNOTS**2
OHMS, TIME_CONSTANTS_S = np.array([0.026, 0.01, 0.004]), np.array([3.0, 100.0])


def our_model() -> Model:
    cell = Cell(capacity_ah=2, voltage_min_v=3, voltage_max_v=4.2)
    circuit = CellModel(
        ocv=Ocv(soc_percent=KNOTS.tolist(), voltage_v=OCV_V.tolist()),
        soc_percent=[50],
        resistances_ohm=[[OHMS.tolist()]],
        time_constants_s=TIME_CONSTANTS_S.tolist(),
        capacity=Capacity(ah=2),
    )
    noise = Noise(
        voltage_noise_v=0.005,
        overpotential_share=0.05,
        correlation_s=10,
        drift_percent=1,
        branch_c_rate=0.05,
        start_branch_c_rate=0.3,
    )
    ekf = Ekf(cell_model=circuit, noise=noise)
    return Model(name="ekf", soc_basis="rated", cell=cell, limits=Limits.of(cell), estimator=ekf)


def run_filterpy(log: pd.DataFrame) -> float:
    """The last SOC. Its matrices are built once, which a fixed time step allows."""
    peer, decay = ExtendedKalmanFilter(3, 1), np.exp(-1 / TIME_CONSTANTS_S)
    peer.x, peer.P = np.array([[50.0], [0], [0]]), np.diag([100, 0.36, 0.36])
    peer.F, peer.B = np.diag([1, *decay]), np.array([[1 / 72, *(1 - decay)]]).T
    peer.Q = np.diag([1 / 3600, *(0.01 * (1 - decay**2))])
    for row, (_, voltage_v, current_a) in enumerate(log.to_numpy()):
        if row:
            peer.predict(u=current_a)
        below_v, open_v, above_v = np.interp(peer.x[0, 0] + [-1.5, 0, 1.5], KNOTS, OCV_V)
        drops_v = OHMS * [current_a, *peer.x[1:, 0]]
        peer.update(
            np.array([[voltage_v]]),
            lambda _, slope: np.array([[slope, *OHMS[1:]]]),
            lambda _, expected_v: np.array([[expected_v]]),
            R=(0.005**2 + (0.05 * np.abs(drops_v).sum()) ** 2) * (11 if row else 1),
            args=(above_v - below_v) / 3,
            hx_args=open_v + drops_v.sum(),
        )
    return float(peer.x[0, 0])


def main() -> None:
    time_s = np.arange(ROWS, dtype=float)
    current_a = (2 * np.sin(time_s / 300)).round(6)
    voltage_v = (3.7 + 0.04 * current_a).round(6)
    log = pd.DataFrame(
        {"test_time_second": time_s, "voltage_volt": voltage_v, "current_ampere": current_a}
    )
    model, short = our_model(), log[:PEER_ROWS]
    apart = abs(model.predict(short, 50)["soc_percent"].iloc[-1] - run_filterpy(short))
    ours = ROWS / min(timeit.repeat(lambda: model.predict(log, 50), number=1, repeat=5))
    theirs = PEER_ROWS / min(timeit.repeat(lambda: run_filterpy(short), number=1, repeat=5))
    print(
        f"ekf {ours:,.0f} steps/s, filterpy {theirs:,.0f}: {ours / theirs:.0f} times (target 100)."
    )
    print(f"After {PEER_ROWS:,} steps they are {apart:.1e} points apart.")


if __name__ == "__main__":
    main()
