"""The command for a battery that no lab has seen."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from cellgauge.cli.options import Force, ReaderSettings, read_options
from cellgauge.dataset.chemistries import CHEMISTRY_HELP
from cellgauge.errors import InputError


def new(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder to write.")],
    chemistry: Annotated[str, Option(metavar="NAME", help=f"{CHEMISTRY_HELP}.")],
    capacity_ah: Annotated[float, Option(help="Rated, of the whole battery: 1.2 for 1200 mAh.")],
    voltage_min_v: Annotated[
        float | None, Option(help="Where one cell, or 12 V block, is empty.")
    ] = None,
    voltage_max_v: Annotated[float | None, Option(help="What one is charged to.")] = None,
    series: Annotated[int, Option(help="How many of them are in series.")] = 1,
    logs: Annotated[
        list[Path] | None, Option(metavar="PATH...", help="One discharge or more.")
    ] = None,
    no_current: Annotated[
        bool, Option("--no-current", help="The device has no current sensor.")
    ] = False,
    wires_ohm: Annotated[
        float | None, Option(help="At most, between the battery and the ADC.")
    ] = None,
    voltage_gain_percent: Annotated[
        float | None, Option(help="The ADC's tolerance; else 1.")
    ] = None,
    current_gain_percent: Annotated[
        float | None, Option(help="The shunt's tolerance; else 3.")
    ] = None,
    current_offset_a: Annotated[
        float | None, Option(help="At most, at no current; else C/20.")
    ] = None,
    settings: ReaderSettings = None,
    force: Force = False,
) -> None:
    """Make a gauge from a data sheet, and from a log if you have one."""
    from cellgauge.no_lab.data_sheet import data_sheet

    sheet = data_sheet(chemistry, capacity_ah, voltage_min_v, voltage_max_v, series)
    if settings and not logs:
        raise InputError("--set is for reading logs. Add --logs, or leave it out.")
    from cellgauge.no_lab.create import create, tell

    board = {
        "wires_ohm": wires_ohm,
        "voltage_gain_percent": voltage_gain_percent,
        "current_gain_percent": current_gain_percent,
        "current_offset_a": current_offset_a,
    }
    given = {name: value for name, value in board.items() if value is not None}
    options = read_options(settings).model_dump(exclude_defaults=True)
    tell(
        folder,
        create(folder, sheet, logs or [], options, given, has_current=not no_current, force=force),
    )
