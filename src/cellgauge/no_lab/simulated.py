"""A simulated log of a cell with given parameters."""

from __future__ import annotations

import numpy as np
import pandas as pd

from cellgauge.logs import table as col
from cellgauge.no_lab import cell_parameters as cp
from cellgauge.no_lab.data_sheet import DataSheet
from cellgauge.no_lab.discharges import Discharge
from cellgauge.support.arrays import Floats

STEP_S = 30.0
# Long enough for any lag. It also spreads the weeks of a verification over few cycles.
REST_S = 2 * 86_400.0
CHARGE_C_RATE, LAST_C_RATE = 0.5, 0.04


def simulated_log(
    sheet: DataSheet,
    params: Floats,
    c_rate: Floats,
    temperature_c: float = 25.0,
    step_s: float = STEP_S,
) -> pd.DataFrame:
    """From full, under a rated C rate for each step, until those end or the cut-off comes."""
    time_s, temperatures_c = step_s * np.arange(len(c_rate)), np.full(len(c_rate), temperature_c)
    run = Discharge("", time_s, np.zeros(len(c_rate)), temperatures_c, c_rate, c_rate).under(c_rate)
    soc_percent = 100 + run.moved_percent / cp.capacity_share(params)
    voltage_v = cp.voltage_v(params, soc_percent, temperatures_c, run.terms)
    log = {
        col.TIME: time_s,
        col.VOLTAGE: sheet.series * voltage_v.clip(sheet.voltage_min_v, sheet.voltage_max_v),
        col.CURRENT: sheet.capacity_ah * c_rate,
        col.SURFACE_TEMPERATURE: temperatures_c,
    }
    return pd.DataFrame(log).iloc[: np.argmax(np.append(voltage_v < sheet.voltage_min_v, True)) + 1]


def simulated_cycle(sheet: DataSheet, params: Floats) -> pd.DataFrame:
    """A discharge in pulses, a charge that tapers, and a long rest."""
    pulses = np.append(0, np.tile([-0.3, -0.3, -0.3, -1.0, -0.3, 0.0], 200))
    down = simulated_log(sheet, params, pulses)[col.CURRENT].to_numpy() / sheet.capacity_ah
    taper = np.geomspace(CHARGE_C_RATE, LAST_C_RATE, 60)
    steady = np.full(max(int((-down.sum() - taper.sum()) / CHARGE_C_RATE), 0), CHARGE_C_RATE)
    log = simulated_log(sheet, params, np.concatenate([down[:-1], steady, taper, np.zeros(20)]))
    return log.assign(**{col.TIME: log[col.TIME] + REST_S * (log.index == log.index[-1])})
