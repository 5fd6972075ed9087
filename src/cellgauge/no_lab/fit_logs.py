"""What a user's logs say of the cell, once they are seen to be of this battery."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cellgauge.errors import InputError, located
from cellgauge.logs import table as col
from cellgauge.no_lab import cell_parameters as cp
from cellgauge.no_lab.data_sheet import DataSheet
from cellgauge.no_lab.discharges import LEAST_PERCENT, Discharge, discharges_of
from cellgauge.no_lab.fit_cell import (
    NEARLY_FULL_PERCENT,
    FittedCell,
    Gaussian,
    capacity_by_ends,
    fit_cell,
    soc_from_voltage,
)
from cellgauge.no_lab.gauges import Posterior
from cellgauge.no_lab.log_checks import check_battery, usable_rows
from cellgauge.no_lab.steady_load import steady_discharges, with_load_of
from cellgauge.no_lab.typical import SourceCell, prior_of

# The first few tell of the cell as it is sold, and more would only take time.
MOST_DISCHARGES = 12
# A rating that the logs put this many standard deviations off is given up. One that they put this
# many times off is a mistake.
REJECTION_SIGMAS, MISTAKEN_RATIO = 2.0, 5.0


@dataclass(frozen=True)
class LogFit:
    prior: Gaussian
    discharges: list[Discharge]
    left_out: int
    """How many later discharges there were."""
    fitted: FittedCell
    posterior: Posterior
    has_current: bool
    """Whether it was logged."""
    unused: list[str]
    """The logs that hold no discharge."""

    def discharges_by_log(self) -> dict[str, int]:
        return dict(Counter(one.name for one in self.discharges))


def fit_logs(
    sheet: DataSheet,
    logs: Mapping[str, pd.DataFrame],
    sources: Sequence[SourceCell],
    *,
    needs_current: bool,
) -> LogFit:
    prior = prior_of(sheet, sources)
    has_current = needs_current or any(col.has_values(log, col.CURRENT) for log in logs.values())
    if has_current and not needs_current:
        _refuse_mixture(logs)
    tables = {name: _usable(name, log, has_current) for name, log in logs.items()}
    found = [one for pair in tables.items() for one in _discharges(sheet, *pair, has_current)]
    unused = [name for name in tables if all(one.name != name for one in found)]
    if not found:
        held = _what_it_holds(sheet, tables[unused[0]], has_current)
        raise InputError(f"{unused[0]}: holds no discharge. {held}")
    discharges = found[:MOST_DISCHARGES]
    # The deepest of each log shows best what it is of.
    for one in {
        one.name: one for one in sorted(discharges, key=lambda d: d.taken_percent)
    }.values():
        check_battery(sheet, one, sources, has_current=has_current)
    if not has_current:
        discharges = [with_load_of(prior.mean, one) for one in discharges]
    discharges = [
        replace(one, is_full=soc_from_voltage(prior.mean, one, 0) > 100 - NEARLY_FULL_PERCENT)
        for one in discharges
    ]
    fitted = fit_cell(_with_capacity(sheet, prior, discharges), discharges)
    lows, highs = (np.array([end(own) for own in fitted.soc_percent]) for end in (np.min, np.max))
    points = np.arange(0.5, 100)[:, None]
    coverage = float(((points > lows) & (points < highs)).any(axis=1).mean())
    posterior = Posterior(fitted.posterior.mean, fitted.posterior.cov_root, coverage)
    if not has_current:
        posterior = _at_rated_capacity(posterior, prior, discharges)
    left_out = len(found) - len(discharges)
    return LogFit(prior, discharges, left_out, fitted, posterior, has_current, unused)


def _refuse_mixture(logs: Mapping[str, pd.DataFrame]) -> None:
    for name, log in logs.items():
        if not col.has_values(log, col.CURRENT):
            raise InputError(
                f"{name}: has no current, but another log has, and so says more. Leave this "
                "one out."
            )


def _usable(name: str, log: pd.DataFrame, has_current: bool) -> pd.DataFrame:
    with located(name):
        return usable_rows(log, [col.TIME, col.VOLTAGE, *[col.CURRENT] * has_current])


def _discharges(
    sheet: DataSheet, name: str, log: pd.DataFrame, has_current: bool
) -> Iterator[Discharge]:
    if has_current:
        return discharges_of(name, log, sheet.capacity_ah, sheet.series)
    return steady_discharges(name, log, sheet.series)


def _what_it_holds(sheet: DataSheet, log: pd.DataFrame, has_current: bool) -> str:
    remedy = "Log the battery from full to its cut-off"
    if not has_current:
        return f"Its voltage never falls by much. {remedy}, under a steady load."
    moved_ah = (log[col.CURRENT] * log[col.TIME].diff().fillna(0)).cumsum() / 3600
    taken_ah = float((moved_ah.cummax() - moved_ah).max()) if len(log) else 0.0
    return (
        f"It takes {taken_ah:.2g} Ah, and {LEAST_PERCENT:g} % of {sheet.capacity_ah:g} Ah are the "
        f"least that tell anything. {remedy}, or check the current's unit and sign with "
        "`cellgauge inspect`."
    )


def _with_capacity(sheet: DataSheet, prior: Gaussian, discharges: list[Discharge]) -> Gaussian:
    change, spread = capacity_by_ends(prior.mean, discharges)
    if abs(change) < REJECTION_SIGMAS * np.hypot(spread, prior.cov_root[cp.CAPACITY, cp.CAPACITY]):
        return prior
    if abs(change) - REJECTION_SIGMAS * spread > np.log(MISTAKEN_RATIO):
        raise InputError(
            f"{discharges[0].name}: by this log the battery holds about "
            f"{sheet.capacity_ah * np.exp(change):.2g} Ah, but --capacity-ah is "
            f"{sheet.capacity_ah:g}. "
            "Correct that, or check the units of current and time with `cellgauge inspect`."
        )
    mean, cov_root = prior.mean.copy(), prior.cov_root.copy()
    mean[cp.CAPACITY] += change
    cov_root[cp.CAPACITY, cp.CAPACITY] = np.hypot(cov_root[cp.CAPACITY, cp.CAPACITY], spread)
    return Gaussian(mean, cov_root)


def _at_rated_capacity(
    posterior: Posterior, prior: Gaussian, discharges: list[Discharge]
) -> Posterior:
    """The voltage alone cannot tell a larger cell from a smaller load."""
    mean = posterior.mean.copy()
    change = mean[cp.CAPACITY] - prior.mean[cp.CAPACITY]
    mean[cp.CAPACITY] -= change
    mean[cp.RESISTANCE][:-1] += change
    fitted_share = np.exp(mean[cp.CAPACITY] + change)
    load_c_rate = -np.mean([one.c_rate[-1] for one in discharges]) / fitted_share
    return replace(posterior, mean=mean, load_c_rate=float(load_c_rate))
