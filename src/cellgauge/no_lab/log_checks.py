"""Refuse a log that cannot be of the battery on the data sheet."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from cellgauge.dataset.chemistries import CHEMISTRIES, FAMILIES
from cellgauge.dataset.runs import column
from cellgauge.errors import InputError
from cellgauge.estimators.voltage_model.voltage_net import HYSTERESIS
from cellgauge.logs import table as col
from cellgauge.no_lab import cell_parameters as cp
from cellgauge.no_lab.data_sheet import DataSheet
from cellgauge.no_lab.discharges import Discharge
from cellgauge.no_lab.fit_cell import NEARLY_FULL_PERCENT
from cellgauge.no_lab.typical import SourceCell, prior_of

# A family's own logs differ from its typical cell by these, in the logarithms.
CAPACITY_SPREAD, RESISTANCE_SPREAD = 0.3, 0.7
RESISTANCE_FACTORS = np.geomspace(0.2, 8, 11)
# A log is tried from each of these SOCs to each lower one. So many of its rows count as so many
# readings.
PLACES_PERCENT = (0, 1, 2, 4, 7, 10, 15, 20, 30, 40, 50, 60, 70, 80, 90, 96, 100)
COMPARED_ROWS, READINGS = 30, 6
# A misfit is a sum of such squares. This is added for a start that is not full, for an end below
# any cut-off, and for a family that the user did not name.
UNUSUAL_MISFIT = 3.0
# Labels lie, so that a wrong capacity alone shows no other battery.
MOST_CAPACITY_MISFIT = 7.0
# Another battery is named if it fits better by the first. None fits with more than the second.
CLEAR_LEAD, MOST_MISFIT = 4.5, 40.0
# A log may lie this far above the charge voltage, for the errors of charger and meter.
OVER_SHARE = 0.02
# A reading this far from the median is a loose wire.
GLITCH_RATIO = 1.8


def usable_rows(log: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    if missing := [name for name in names if not col.has_values(log, name)]:
        remedy = "Name it with --set 'columns: {…}'."
        if missing == [col.CURRENT]:
            remedy += " For a gauge that has no current sensor, add --no-current."
        raise InputError(f"there is no `{missing[0]}`. {remedy}")
    whole = log[np.isfinite(np.column_stack([column(log, name) for name in names])).all(axis=1)]
    ratio = whole[col.VOLTAGE] / whole[col.VOLTAGE].median()
    return whole[ratio.between(1 / GLITCH_RATIO, GLITCH_RATIO)].reset_index(drop=True)


def _misfit(
    sheet: DataSheet, logged: Discharge, sources: Sequence[SourceCell], has_current: bool
) -> tuple[float, float]:
    """Of voltage and resistance, and of capacity and start, where the log is best placed."""
    gross = np.cumsum(np.abs(np.diff(logged.moved_percent[: logged.last_row + 1], prepend=0)))
    rows = np.searchsorted(gross, np.linspace(0.02, 1, COMPARED_ROWS) * gross[-1]).clip(
        max=len(gross) - 1
    )
    rows = np.append(0, rows)
    family, params = sheet.chemistry.family, prior_of(sheet, sources).mean
    starts, ends = np.array([(a, b) for a in PLACES_PERCENT for b in PLACES_PERCENT if a > b]).T
    shares = (starts - ends) / logged.taken_percent
    soc_percent = (starts[:, None] + np.outer(shares, logged.moved_percent[rows])).ravel()
    others = (
        np.tile(logged.temperature_c[rows], len(starts)),
        np.tile(logged.terms[rows], (len(starts), 1)),
    )
    of_place = (
        np.minimum((np.log(shares) / CAPACITY_SPREAD) ** 2, MOST_CAPACITY_MISFIT) * has_current
    )
    of_place += UNUSUAL_MISFIT * (starts < 100 - NEARLY_FULL_PERCENT)
    of_place += UNUSUAL_MISFIT * (logged.voltage_v.min() < (1 - OVER_SHARE) * family.cut_offs_v[0])
    found: list[tuple[float, float]] = []
    for log_factor in np.log(RESISTANCE_FACTORS):
        scaled = params.copy()
        scaled[cp.RESISTANCE][:HYSTERESIS] += log_factor
        model_v = cp.voltage_v(scaled, soc_percent, *others).reshape(len(starts), -1)
        errors = (model_v / logged.voltage_v[rows] - 1) / family.voltage_error_share
        # As squares near 1, but the few rows at a knee must not decide.
        of_voltage = (2 * np.hypot(1, errors) - 2).mean(axis=1) * READINGS
        of_voltage += (log_factor / RESISTANCE_SPREAD) ** 2
        found += zip(of_voltage, of_place, strict=True)
    return min(found, key=sum)


def _is_over(discharge: Discharge, limit_v: float) -> bool:
    return bool(discharge.voltage_v[discharge.c_rate <= 0].max() > (1 + OVER_SHARE) * limit_v)


def check_battery(
    sheet: DataSheet, discharge: Discharge, sources: Sequence[SourceCell], *, has_current: bool
) -> None:
    """Compare the stated battery with the others that have such a voltage."""
    pack_v, others = sheet.series * discharge.voltage_v, {}
    for family in FAMILIES.values():
        kind = sheet.chemistry if family == sheet.chemistry.family else CHEMISTRIES[family.name]
        fewest = int(np.ceil(pack_v[0] / family.charge_voltages_v[1]))
        for series in {fewest, int(np.ceil(pack_v[0] / kind.voltage_max_v)), fewest + 1}:
            other = DataSheet(
                kind, sheet.capacity_ah, kind.voltage_min_v, kind.voltage_max_v, series
            )
            if (kind, series) != (sheet.chemistry, sheet.series):
                per_cell = replace(discharge, voltage_v=pack_v / series)
                misfit = _misfit(other, per_cell, sources, has_current)
                penalty = UNUSUAL_MISFIT * (family != sheet.chemistry.family)
                others[f"--chemistry {kind.name} --series {series}"] = sum(misfit) + penalty
    own = _misfit(sheet, discharge, sources, has_current)
    best = min(others.values())
    highest_v = sheet.chemistry.family.charge_voltages_v[1]
    is_impossible = own[0] > MOST_MISFIT or _is_over(discharge, highest_v)
    if is_impossible or sum(own) > best + CLEAR_LEAD:
        fits = [
            flags
            for flags in sorted(others, key=others.__getitem__)
            if others[flags] < min(best + CLEAR_LEAD, MOST_MISFIT)
        ]
        raise InputError(
            f"{discharge.name}: the discharge runs from {pack_v[0]:.3g} to "
            f"{pack_v[discharge.last_row]:.3g} V, which is unlike {sheet.series} × "
            f"{sheet.chemistry.name}. "
            + (f"It would suit {', or '.join(fits)}." if fits else "Check the voltage's unit.")
        )
    if _is_over(discharge, sheet.voltage_max_v):
        raise InputError(
            f"{discharge.name}: a cell stands at {discharge.voltage_v.max():.2f} V, above the "
            f"charge voltage of {sheet.voltage_max_v:g} V. Check --voltage-max-v, --series and the "
            "logger."
        )
