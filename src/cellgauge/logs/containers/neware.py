"""Neware's .nda and .ndax files to a grid, through fastnda."""

from __future__ import annotations

import shutil
import tempfile
from pathlib import Path

import pandas as pd

from cellgauge.errors import InputError, import_extra
from cellgauge.logs.containers.archives import Source
from cellgauge.logs.grid import Grid, named_grid

# fastnda's names, and headers with the same meaning and unit.
_HEADERS = {
    "total_time_s": "Test Time / s",
    "voltage_V": "Voltage / V",
    "current_mA": "Current / mA",
    "unix_time_s": "Unix Time / s",
    "cycle_count": "Cycle Count / 1",
    "step_count": "Step Count / 1",
}


def neware_grid(source: Source, suffix: str) -> Grid:
    records = _records(source, suffix)
    table = records.filter(list(_HEADERS)).rename(columns=_HEADERS)
    # One signed counter that restarts with each step.
    table["Charging Capacity / mAh"] = records["capacity_mAh"].clip(lower=0)
    table["Discharging Capacity / mAh"] = (-records["capacity_mAh"]).clip(lower=0)
    auxiliary = records.filter(regex="^aux")
    if sensors := [name for name in auxiliary if name.endswith("temperature_degC")]:
        auxiliary = auxiliary.rename(columns={sensors[0]: "Surface Temperature / degC"})
    return named_grid(f"Neware {suffix}", table.join(auxiliary))


def _records(source: Source, suffix: str) -> pd.DataFrame:
    fastnda = import_extra("fastnda", "neware", f"Reading a Neware {suffix} file")
    # fastnda goes by the extension, so it gets a copy with the right one.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        path = Path(folder, f"log{suffix}")
        with source.open() as file, path.open("wb") as copy:
            shutil.copyfileobj(file, copy)
        try:
            return fastnda.read(path).to_pandas()
        # It has no error type of its own, and passes on those of every parser under it.
        except Exception:
            raise InputError(
                f"this Neware {suffix} file is damaged, or of a version that fastnda does not "
                "read. Export it as CSV or Excel with Neware's BTSDA."
            ) from None
