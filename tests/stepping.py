"""Drive a gauge along a log, one sample at a time, and compare it with `predict`."""

import warnings

import numpy as np
import pandas as pd
from programs import ROOT


def frozen_log(model):
    """It has uneven steps, a gap and a missing reading. A pack's cells stand apart."""
    log = pd.read_csv(ROOT / "tests/fixtures/log.csv")
    cells = {
        f"cell_{cell + 1}_voltage_volt": log["voltage_volt"] - 0.01 * cell
        for cell in range(model.limits.cell_count)
    }
    return log.assign(voltage_volt=sum(cells.values()), **cells) if cells else log


def calls_of(log):
    """The arguments of `step` for each row."""
    rows = log.to_numpy(copy=True)
    rows[:, 0] = np.diff(rows[:, 0], prepend=rows[0, 0])
    return [(*row[:4], row[4:]) for row in rows.tolist()]


def predicted(model, log, *start, **options):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* missing or impossible reading")
        return model.predict(log, *start, **options).drop(columns="test_time_second")


def stepped(gauge, calls, columns):
    rows = []
    for call in calls:
        assert gauge.step(*call) is gauge.accepted
        rows.append([getattr(gauge, column) for column in columns])
    return pd.DataFrame(rows, columns=columns)


def assert_close(found, expected, tolerance=1e-9):
    np.testing.assert_allclose(found.astype(float), expected.astype(float), tolerance, tolerance)
