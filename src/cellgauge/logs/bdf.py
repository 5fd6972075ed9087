"""Write a log table in the Battery Data Format."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from cellgauge.errors import InputError
from cellgauge.logs import table as col
from cellgauge.support.files import replacing_file

LABELS = {
    col.TIME: "Test Time / s",
    col.VOLTAGE: "Voltage / V",
    col.CURRENT: "Current / A",
    col.SURFACE_TEMPERATURE: "Surface Temperature / degC",
    col.AMBIENT_TEMPERATURE: "Ambient Temperature / degC",
    col.NET_CAPACITY: "Net Capacity / Ah",
    col.CYCLE: "Cycle Count / 1",
    col.STEP: "Step Count / 1",
    col.UNIX_TIME: "Unix Time / s",
}


def write_bdf(log: pd.DataFrame, path: Path) -> None:
    """As CSV, gzipped CSV or Parquet, by the ending of `path`."""
    ending = path.suffix.lower()
    if ending not in (".csv", ".bdf", ".gz", ".parquet"):
        raise InputError(f"{path}: end the name in .bdf.csv, .bdf.csv.gz or .bdf.parquet.")
    # BDF requires the column, so a voltage-only log gets an empty one.
    table = log if col.CURRENT in log else log.assign(**{col.CURRENT: np.nan})
    cells = {n: f"Cell {n.split('_')[1]} Voltage / V" for n in col.cell_voltage_columns(table)}
    counts = {
        name: table[name].round().astype("Int64") for name in table.filter([col.CYCLE, col.STEP])
    }
    table = table.assign(**counts)[col.in_table_order(table)].rename(columns=LABELS | cells)
    with replacing_file(path) as draft, draft.open("wb") as output:
        if ending == ".parquet":
            table.to_parquet(output, index=False)
        else:
            packing = {"method": "gzip", "mtime": 0, "filename": ""} if ending == ".gz" else None
            table.to_csv(output, index=False, lineterminator="\n", compression=packing)
