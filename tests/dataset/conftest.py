import numpy as np
import pandas as pd
import pytest

from cellgauge.dataset.cell import Cell


@pytest.fixture
def cell():
    return Cell(capacity_ah=2.0, voltage_min_v=3.0, voltage_max_v=4.2, cutoff_current_a=0.1)


@pytest.fixture
def make_log():
    """Build a log from steps of (rows, amperes, volts); a pair of values makes a ramp."""

    def ramp(value, rows):
        return np.linspace(*np.broadcast_to(value, 2), rows)

    def make(*steps, period_s=10.0, counter=False):
        current_a = np.concatenate([ramp(amperes, rows) for rows, amperes, _ in steps])
        log = pd.DataFrame(
            {
                "test_time_second": period_s * np.arange(len(current_a)),
                "voltage_volt": np.concatenate([ramp(volts, rows) for rows, _, volts in steps]),
                "current_ampere": current_a,
            }
        )
        if counter:
            log["net_capacity_ah"] = np.cumsum(current_a) * period_s / 3600
        return log

    return make
