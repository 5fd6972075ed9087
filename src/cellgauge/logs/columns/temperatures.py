"""Choose among temperature sensors, and bring their readings to the rows of the measurements."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from cellgauge.logs import table as col
from cellgauge.logs.columns.values import RawColumn, measured, plugged_in
from cellgauge.logs.findings import Findings
from cellgauge.support.arrays import Floats

# Fewer rows than this may all read 0 °C by chance.
FEWEST_DEAD_ROWS = 10
# What a DS18B20 reads before its first conversion.
POWER_ON_C = 85.0


def first_live_sensor(sensors: Sequence[RawColumn], findings: Findings) -> Floats | None:
    for sensor in sensors:
        values_c = plugged_in(sensor, measured(sensor, findings), findings)
        if _is_dead(sensor, values_c):
            continue
        if len(sensors) > 1:
            findings.notes.append(
                f"`{sensor.header.text}` is the first live one of {len(sensors)} sensors. "
                f"Choose another with `columns: {{{sensor.name}: HEADER}}`."
            )
        return values_c
    names = ", ".join(f"`{sensor.header.text}`" for sensor in sensors)
    findings.notes.append(f"Left out as unplugged: {names}.")
    return None


def _is_dead(sensor: RawColumn, values_c: Floats) -> bool:
    if np.isnan(values_c).all():
        return True
    # A chamber's set point can be exactly 0 or 85 throughout; a cell's surface cannot.
    on_cell = sensor.name == col.SURFACE_TEMPERATURE
    is_stuck = values_c[0] in (0, POWER_ON_C) and bool((values_c == values_c[0]).all())
    return on_cell and values_c.size >= FEWEST_DEAD_ROWS and is_stuck


def onto_measurements(table: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """Where temperature has rows of its own, give each measurement the latest one before it."""
    names = [name for name in col.TEMPERATURES if name in table]
    if not names or not table[col.VOLTAGE].hasnans:
        return table
    unmeasured = table.filter([col.VOLTAGE, col.CURRENT]).isna().all(axis="columns")
    own_rows = unmeasured & table[names].notna().any(axis="columns")
    # Beside a temperature on every row, these are only rows with blank fields.
    if not own_rows.any() or table.loc[~unmeasured, names].notna().all(axis=None):
        return table
    findings.notes.append(
        f"{own_rows.sum()} row(s) hold only a temperature. They were left out, and each "
        "measurement has the latest temperature before it."
    )
    in_order = table[names].iloc[np.argsort(table[col.TIME].to_numpy(), kind="stable")].ffill()
    return table.assign(**{name: in_order[name] for name in names})[~own_rows]
