"""From a data sheet, and whatever logs there are, to a verified bundle."""

from __future__ import annotations

import os
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from cellgauge import __version__
from cellgauge.errors import InputError
from cellgauge.estimators.core.board import Board
from cellgauge.estimators.core.model import Model, Provenance
from cellgauge.estimators.core.samples import Limits
from cellgauge.estimators.voltage_model.voltage_net import ROOM_C
from cellgauge.export import bundle, verify
from cellgauge.logs.reader import read_log
from cellgauge.no_lab import report
from cellgauge.no_lab.data_sheet import DataSheet, data_sheet
from cellgauge.no_lab.fit_logs import LogFit, fit_logs
from cellgauge.no_lab.gauges import gauge_of, known_ranges
from cellgauge.no_lab.settings import settings_of
from cellgauge.no_lab.simulated import simulated_cycle
from cellgauge.no_lab.typical import cells_of, prior_of, source_cells
from cellgauge.schema import parse
from cellgauge.support import terminal

NAME, PICTURE = "gauge", "logs.png"
# The C is compared with Python on so many of the logged discharges, too.
MOST_REPLAYS = 2

Log: TypeAlias = str | os.PathLike[str] | pd.DataFrame


@dataclass(frozen=True)
class NewBundle:
    model: Model
    verdicts: dict[str, verify.Verdict]
    warnings: list[str]


def new_gauge(
    folder: str | os.PathLike[str],
    chemistry: str,
    capacity_ah: float,
    *,
    voltage_min_v: float | None = None,
    voltage_max_v: float | None = None,
    series: int = 1,
    logs: Log | Sequence[Log] = (),
    no_current: bool = False,
    force: bool = False,
    **board: float,
) -> Model:
    """Write a verified bundle for a battery that no lab has seen, as `cellgauge new` does.

    Voltages are of one cell, and the capacity is the whole battery's. A log is a file, a folder or
    a table from `read_log`. `board` takes the keys of `board` in params.yaml. What should be
    checked is a warning. On an InputError nothing has been written.
    """
    sheet = data_sheet(chemistry, capacity_ah, voltage_min_v, voltage_max_v, series)
    given = [logs] if isinstance(logs, str | os.PathLike | pd.DataFrame) else logs
    made = create(Path(folder), sheet, given, {}, board, has_current=not no_current, force=force)
    unverified = (
        f"{name} is NOT verified. {v.note}" for name, v in made.verdicts.items() if not v.verified
    )
    for warning in (*made.warnings, *unverified):
        warnings.warn(warning, stacklevel=2)
    return made.model


def create(
    folder: Path,
    sheet: DataSheet,
    logs: Sequence[Log],
    read_options: Mapping[str, object],
    board: Mapping[str, float],
    *,
    has_current: bool,
    force: bool,
) -> NewBundle:
    tolerances = parse(Board, board, "the board", "")
    if board and not has_current:
        raise InputError(
            f"`{next(iter(board))}` is for a gauge with a current sensor. Leave it out, or "
            "--no-current."
        )
    bundle.check_replaceable(folder, force)
    tables, sources = _read(logs, read_options, folder), source_cells()
    log_fit = fit_logs(sheet, tables, sources, needs_current=has_current) if tables else None
    model = model_of(sheet, tolerances, log_fit, has_current=has_current)
    estimate = log_fit.posterior if log_fit else prior_of(sheet, sources)
    replays = {"a simulated cycle": simulated_cycle(sheet, estimate.mean)}
    files = {}
    if log_fit:
        from cellgauge.no_lab.plot import picture

        files[PICTURE] = picture(sheet, log_fit)
        for number, one in enumerate(log_fit.discharges[:MOST_REPLAYS], 1):
            replays[f"{one.name}, discharge {number}"] = one.table(sheet.capacity_ah, sheet.series)
    verdicts = bundle.export(model, folder, replays, files=files)
    return NewBundle(model, verdicts, list(report.input_warnings(sheet, log_fit)))


def model_of(sheet: DataSheet, board: Board, log_fit: LogFit | None, *, has_current: bool) -> Model:
    sources, cell = source_cells(), sheet.cell()
    settings = settings_of(sheet.chemistry.family, has_current=has_current)
    gauge = gauge_of(sheet, settings, sources, board, log_fit.posterior if log_fit else None)
    prior = prior_of(sheet, sources)
    provenance = Provenance(
        cellgauge_version=__version__,
        settings={"kind": gauge.kind},
        findings={"data_sheet": asdict(sheet) | {"chemistry": sheet.chemistry.name}},
        ranges=known_ranges(sheet, has_current),
        runs={} if log_fit is None else log_fit.discharges_by_log(),
        expectations=report.expectations(
            sheet, has_current, prior, log_fit, cells_of(sheet.chemistry.family, sources)
        ),
    )
    limits = Limits.of(cell).model_copy(update={"assumed_temperature_c": ROOM_C})
    return Model(
        name=NAME,
        soc_basis="present",
        cell=cell,
        limits=limits,
        estimator=gauge,
        provenance=provenance,
    )


def _read(
    logs: Sequence[Log], options: Mapping[str, object], folder: Path
) -> dict[str, pd.DataFrame]:
    tables = {f"table {n}": log for n, log in enumerate(logs, 1) if isinstance(log, pd.DataFrame)}
    paths = [Path(log) for log in logs if not isinstance(log, pd.DataFrame)]
    # Either way round, since the bundle's own files are no logs.
    for path, whole in ((path, path.resolve()) for path in paths):
        if whole.is_relative_to(folder.resolve()) or (
            folder.exists() and folder.resolve().is_relative_to(whole)
        ):
            raise InputError(
                f"{path}: overlaps {folder}, which would be replaced. Keep the logs apart from it."
            )
    if paths:
        from cellgauge.study.starter.gather import gather

        with tempfile.TemporaryDirectory(prefix="cellgauge-") as scratch:
            tables |= {
                name: read_log(path, **options)
                for name, path in gather(paths, Path(scratch)).items()
            }
    return tables


def tell(folder: Path, made: NewBundle) -> None:
    expected = made.model.provenance.expectations
    assert expected is not None
    terminal.show_table(["The battery", "", ""], expected.found)
    terminal.say(expected.basis)
    if expected.errors:
        rows = (
            (name, *(f"{error:.1f}" for error in errors))
            for name, errors in expected.errors.items()
        )
        terminal.show_table(["RMS error of the display, in points", "Mean", "Worst cell"], rows)
    verify.tell(folder, made.verdicts)
    for caution in expected.cautions:
        terminal.warn(caution)
    terminal.say(
        f"\nCopy {folder / 'c' / NAME}.c and .h into your firmware, or flash "
        f"{folder / 'arduino' / 'FuelGauge'}."
    )
    if (folder / PICTURE).exists():
        terminal.say(f"{folder / PICTURE} shows the logs beside the model.")
    terminal.say(f"For a better gauge: {expected.next_step}")
