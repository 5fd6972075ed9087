"""Neware's .nda and .ndax files to a grid, through fastnda."""

from __future__ import annotations

import logging
import shutil
import tempfile
from pathlib import Path

import pandas as pd

from cellgauge.errors import InputError, import_extra
from cellgauge.logs.containers.archives import Source
from cellgauge.logs.containers.bounded_zip import BoundedZip
from cellgauge.logs.grid import Grid, decoding, named_grid

# fastnda's names, and headers with the same meaning and unit.
_HEADERS = {
    "total_time_s": "Test Time / s",
    "voltage_V": "Voltage / V",
    "current_mA": "Current / mA",
    "unix_time_s": "Unix Time / s",
    "cycle_count": "Cycle Count / 1",
    "step_count": "Step Count / 1",
}
_EXPORT = "Export it as CSV or Excel with Neware's BTSDA."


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
    if suffix == ".ndax":
        with decoding(".ndax file"), source.open_seekable() as file, BoundedZip(file) as archive:
            archive.check_sizes()
    # fastnda goes by the extension, so it gets a copy with the right one.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        path = Path(folder, f"log{suffix}")
        with source.open() as file, path.open("wb") as copy:
            shutil.copyfileobj(file, copy)
        return _read(path)


def _read(path: Path) -> pd.DataFrame:
    kind = f"Neware {path.suffix} file"
    fastnda = import_extra("fastnda", "neware", f"Reading a {kind}")
    logger, handler = logging.getLogger("fastnda"), _Refusing(logging.ERROR)
    logger.addHandler(handler)
    try:
        # In any other mode it counts cycles anew, from the changes between charge and discharge.
        return fastnda.read(path, cycle_mode="raw").to_pandas()
    except (KeyboardInterrupt, SystemExit, MemoryError):
        raise
    # Only its own messages are passed on. Those of the parsers under it may quote the file.
    except NotImplementedError as error:
        fault = f"cannot be read by fastnda ({str(error).split('. ')[0].rstrip('!')})"
    # A panic of Polars is no Exception.
    except BaseException:
        fault = "is damaged, or of a version that fastnda does not read"
    finally:
        logger.removeHandler(handler)
    raise InputError(f"this {kind} {fault}. {_EXPORT}")


class _Refusing(logging.Handler):
    """fastnda logs some errors with a traceback, and goes on without the temperatures."""

    def emit(self, record: logging.LogRecord) -> None:
        raise NotImplementedError(record.getMessage())
