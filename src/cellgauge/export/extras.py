"""What a bundle holds around the C: examples, self-test, build files, Arduino zip, tables, card."""

from __future__ import annotations

import hashlib
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from cellgauge.dataset.chemistries import CHEMISTRIES
from cellgauge.estimators.cell.cell_model import CellModel
from cellgauge.estimators.cell.ocv import Ocv
from cellgauge.estimators.core.arithmetic import TABLES_H
from cellgauge.estimators.core.model import Model
from cellgauge.export.c_joiner import joined, read_sources
from cellgauge.export.c_source import render
from cellgauge.export.replays import sweeps

SELFTEST_ROWS, SELFTEST_STEP_MS = 32, 5000
# In centipercent. A wrong compiler, flag or word size errs by far more.
SELFTEST_TOLERANCE, FIXED_SELFTEST_TOLERANCE = 3, 30
# The earliest that a zip can say, so that the same model gives the same bytes.
ZIP_DATE = (1980, 1, 1, 0, 0, 0)
MOST_IN_A_CELL = 2**32 - 1
ZEPHYR_MODULE = ("module.yml", "Kconfig", "CMakeLists.txt")
# From the 100 mΩ of INA219 breakout boards down. At 1 W, none leaves the chip's range of 320 mV.
SHUNTS_MILLIOHM, MOST_SHUNT_W = (100, 50, 20, 10, 5, 2, 1, 0.5, 0.2, 0.1), 1.0
E12_SERIES = (10, 12, 15, 18, 22, 27, 33, 39, 47, 56, 68, 82)
# The divider then draws under 10 µA.
DIVIDER_BOTTOM_OHM = 100_000
# The least that an AVR's 1.1 V reference may be, and room for a charger that overshoots.
LOWEST_REFERENCE_V, DIVIDER_HEADROOM = 1.0, 1.05


def write_c_extras(model: Model, folder: Path, *, fixed: bool) -> None:
    """Into subfolders, so that the two files to copy stand alone."""
    name, tolerance = model.name, FIXED_SELFTEST_TOLERANCE if fixed else SELFTEST_TOLERANCE
    facts: dict[str, Any] = {
        "example": _example(model),
        "vectors": _vectors(model),
        "tolerance": tolerance,
    }
    facts["table_reading"] = joined(read_sources([TABLES_H]), {}, "", "CG_READ")
    for path, template in {
        "CMakeLists.txt": "CMakeLists.txt",
        "example/main.c": "main.c",
        f"selftest/{name}_selftest.c": "selftest.c",
        f"selftest/{name}_selftest.h": "selftest.h",
        **{f"zephyr/{file}": f"zephyr/{file}" for file in ZEPHYR_MODULE},
    }.items():
        _write(folder / path, render(f"extras/{template}.j2", model, fixed=fixed, **facts))


def write_arduino(model: Model, sources: Path, path: Path) -> None:
    files = {f"src/{source.name}": source.read_text() for source in sorted(sources.glob("*.[ch]"))}
    for name in ("library.properties", "library.json"):
        files[name] = render(f"extras/{name}.j2", model)
    sketch = render("extras/sketch.ino.j2", model, example=_example(model))
    files["examples/ReadSoc/ReadSoc.ino"] = sketch
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in files.items():
            entry = zipfile.ZipInfo(f"{model.name}/{name}", ZIP_DATE)
            entry.create_system, entry.external_attr = 3, 0o644 << 16
            archive.writestr(entry, text)


def write_sketch(model: Model, sources: Path, folder: Path) -> None:
    """A sketch to flash, for a gauge that can restore without knowing how long it was off."""
    if not model.estimator.kernel().finds_swaps:
        return
    sketch = render(
        "extras/fuel_gauge/FuelGauge.ino.j2",
        model,
        has_current="current_a" in model.sensors(),
        shunt_milliohms=_shunt_milliohms(model.cell.capacity_ah),
        top_ohms=_divider_top_ohms(model.cell.voltage_max_v),
        bottom_ohms=DIVIDER_BOTTOM_OHM,
    )
    # The IDE opens a sketch only from a folder of its own name.
    _write(folder / "FuelGauge" / "FuelGauge.ino", sketch)
    for source in sources.glob("*.[ch]"):
        _write(folder / "FuelGauge" / source.name, source.read_text())


def write_devicetree(model: Model, folder: Path) -> None:
    """For a model that holds the battery's OCV table, and whose charge fits a 32-bit cell."""
    held = dict(model.feeder or model.estimator)
    cell_model: CellModel | None = held.get("cell_model")
    ocv: Ocv | None = cell_model.ocv if cell_model else held.get("ocv")
    capacity_uah = round(model.cell.capacity_ah * 1e6)
    if ocv is None or model.limits.cell_count or capacity_uah > MOST_IN_A_CELL:
        return
    ocv_uv = np.rint(1e6 * np.interp(np.arange(0, 101, 5), ocv.soc_percent, ocv.voltage_v))
    # Both readers divide by the step between two points, so none may be zero.
    rising_uv = np.maximum.accumulate(ocv_uv - np.arange(21)) + np.arange(21)
    knots_c = cell_model.temperature_c if cell_model else [25.0]
    facts = {
        "capacity_uah": capacity_uah,
        "chemistry": _device_chemistry(model),
        "ocv_uv": rising_uv.astype(int).tolist(),
        "temperatures_c": sorted({round(knot_c) for knot_c in knots_c}),
    }
    for system in ("zephyr", "linux"):
        _write(
            folder / f"{system}.dtsi",
            render(f"extras/{system}.dtsi.j2", model, fixed=False, **facts),
        )


def write_card(model: Model, model_file: Path, path: Path) -> None:
    digest = hashlib.sha256(model_file.read_bytes()).hexdigest()
    _write(path, render("extras/card.md.j2", model, model_sha256=digest))


def _write(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8", newline="\n")


def _device_chemistry(model: Model) -> str | None:
    """Only a model from a data sheet knows it."""
    sheet = model.provenance.findings.get("data_sheet")
    chemistry = CHEMISTRIES.get(str(sheet.get("chemistry"))) if isinstance(sheet, dict) else None
    return chemistry.zephyr_name if chemistry else None


def _shunt_milliohms(capacity_ah: float) -> float:
    """The largest that stays cool at 1C."""
    cool = (shunt for shunt in SHUNTS_MILLIOHM if capacity_ah**2 * shunt / 1000 <= MOST_SHUNT_W)
    return max(cool, default=min(SHUNTS_MILLIOHM))


def _divider_top_ohms(voltage_max_v: float) -> int:
    """The smallest stock value that keeps the pin below the reference."""
    least = DIVIDER_BOTTOM_OHM * (DIVIDER_HEADROOM * voltage_max_v / LOWEST_REFERENCE_V - 1)
    stock: list[int] = [value * 10**decade for decade in range(3, 9) for value in E12_SERIES]
    return min((ohms for ohms in stock if ohms >= least), default=stock[-1])


def _example(model: Model) -> dict[str, int]:
    """A discharge at C/2, from well up in the voltage window."""
    cell = model.cell
    return {
        "voltage_uv": round(1e6 * (cell.voltage_min_v + 0.8 * cell.window_v)),
        "fall_uv": round(1e6 * cell.window_v / 20_000),
        "current_ua": round(1e6 * max(-cell.capacity_ah / 2, model.limits.current_a[0])),
        "temperature_mdegc": 25_000,
    }


def _vectors(model: Model) -> list[list[int]]:
    """Samples from across the sweep, each with the SOC that Python gives."""
    sweep = sweeps(model)[0].readings
    readings = sweep[:: max(len(sweep) // (2 * SELFTEST_ROWS), 1)][:SELFTEST_ROWS].copy()
    readings[1:, 0] = SELFTEST_STEP_MS
    expected = np.rint(100 * model.run(readings)[:, 0])
    rows: list[list[int]] = np.column_stack([readings, expected]).astype(int).tolist()
    return rows
