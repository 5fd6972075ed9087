"""What a set of runs lacks for a good gauge, and the test that would fill each gap."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from cellgauge.dataset.cell import Cell
from cellgauge.dataset.runs import ONE_TEMPERATURE_C, SOC, Run, column, temperature_c
from cellgauge.dataset.survey.activity import activity_of

COLD_C = 10.0
LOW_SOC_PERCENT = 20.0
# Of capacity: braking puts in less than this at a stretch.
REAL_CHARGE_PERCENT = 20.0


def has_charge(runs: Sequence[Run]) -> bool:
    labels = [run.table[SOC].dropna() for run in runs]
    return any((soc - soc.cummin()).max() >= REAL_CHARGE_PERCENT for soc in labels)


def are_steady_discharges(runs: Sequence[Run], cell: Cell) -> bool:
    """Whether the runs hold no charge, no pulse test and no changing load."""
    steady = all(activity_of(run.table, cell) in ("steady", "slow") for run in runs)
    return steady and not has_charge(runs)


def shortfalls(runs: Sequence[Run], cell: Cell) -> Iterator[str]:
    """For labelled runs that are trained on."""
    yield from _temperature_gaps([temperature_c(run) for run in runs])
    lowest = min(np.nanmin(column(run.table, SOC)) for run in runs)
    if lowest > LOW_SOC_PERCENT:
        yield f"Nothing under {lowest:.0f} % SOC. Log a discharge from full to the cut-off voltage."
    if not has_charge(runs):
        yield "No charge, so estimates while charging are a guess. Log a CC-CV charge from empty."
    activities = {activity_of(run.table, cell) for run in runs}
    if "dynamic" not in activities:
        yield "No changing load. Log a discharge from full under the load that the product draws."
    if not activities & {"slow", "pulses"}:
        yield "No test that shows the open-circuit voltage. Log a C/20 discharge and charge."


def _temperature_gaps(temperatures_c: list[float | None]) -> Iterator[str]:
    known_c = [value for value in temperatures_c if value is not None]
    if missing := len(temperatures_c) - len(known_c):
        yield (
            f"No temperature in {missing} of {len(temperatures_c)} logs, so no model can use it. "
            "Log the cell's temperature, or state it with `temperature_c` in params.yaml."
        )
    elif max(known_c) - min(known_c) < ONE_TEMPERATURE_C:
        yield (
            f"One temperature only (about {np.median(known_c):.0f} °C). Repeat a discharge and a "
            "charge at the coldest and the hottest that the product will see."
        )
    elif min(known_c) > COLD_C:
        yield f"Nothing colder than {min(known_c):.0f} °C. If it will be, log a discharge there."
