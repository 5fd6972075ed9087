"""The names of the log table's columns, which are those of the Battery Data Format (BDF)."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

TIME = "test_time_second"
VOLTAGE = "voltage_volt"
CURRENT = "current_ampere"
SURFACE_TEMPERATURE = "surface_temperature_celsius"
AMBIENT_TEMPERATURE = "ambient_temperature_celsius"
NET_CAPACITY = "net_capacity_ah"
CYCLE = "cycle_count"
STEP = "step_count"
UNIX_TIME = "unix_time_second"

TABLE_COLUMNS = (
    TIME,
    VOLTAGE,
    CURRENT,
    SURFACE_TEMPERATURE,
    AMBIENT_TEMPERATURE,
    NET_CAPACITY,
    CYCLE,
    STEP,
    UNIX_TIME,
)

# Read from files to build the columns above, but not kept.
CHARGE_COUNTER = "charging_capacity_ah"
DISCHARGE_COUNTER = "discharging_capacity_ah"
CHARGE_CURRENT = "charging_current_ampere"
DISCHARGE_CURRENT = "discharging_current_ampere"
# The step of the schedule, which BDF calls `step_id`.
STEP_INDEX = "step_index"
STEP_TIME = "step_time_second"
STATE = "state"

CLOCKS = (TIME, UNIX_TIME, STEP_TIME)
ONE_WAY_CURRENTS = (CHARGE_CURRENT, DISCHARGE_CURRENT)
TEMPERATURES = (SURFACE_TEMPERATURE, AMBIENT_TEMPERATURE)
# The measured quantities, and the columns that can take the place of each.
STAND_INS = {VOLTAGE: (), CURRENT: ONE_WAY_CURRENTS, SURFACE_TEMPERATURE: (AMBIENT_TEMPERATURE,)}

_CELL_VOLTAGE = re.compile(r"cell_(\d+)_voltage_volt")


def has_values(table: pd.DataFrame, name: str) -> bool:
    return name in table and bool(table[name].notna().any())


def cell_voltage_column(number: int) -> str:
    return f"cell_{number}_voltage_volt"


def cell_voltage_columns(names: Iterable[str]) -> list[str]:
    """The `cell_N_voltage_volt` among `names`, in order of N."""
    numbers = {name: int(found[1]) for name in names if (found := _CELL_VOLTAGE.fullmatch(name))}
    return sorted(numbers, key=numbers.__getitem__)


def in_table_order(names: Iterable[str]) -> list[str]:
    """Those of `names` that belong to the log table, in its order."""
    present = list(names)
    return [name for name in TABLE_COLUMNS if name in present] + cell_voltage_columns(present)
