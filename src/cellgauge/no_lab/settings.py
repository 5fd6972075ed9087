"""The settings of a family's gauges, and the errors that were measured with them on other cells.

scripts/tune_no_lab.py writes both.
"""

from __future__ import annotations

from functools import cache
from importlib import resources

from pydantic import TypeAdapter

from cellgauge.dataset.chemistries import Family
from cellgauge.estimators.adaptive.data_sheet_priors import DataSheetTolerances
from cellgauge.estimators.adaptive.noise import Tolerances
from cellgauge.estimators.sensorless.sensorless import SensorlessTolerances
from cellgauge.no_lab.typical import CellSpread
from cellgauge.schema import Record

SETTINGS_FILE, ERRORS_FILE = "settings.json", "errors.json"


class Derating(Record):
    """Margins on the mean of the source cells. A display that starts low stays low, so errors do
    not cost alike both ways."""

    capacity_loss: float
    resistance_gain: float
    load_loss_gain: float
    peak_share: float
    reserve_share: float


class AfterLog(Record):
    """What stays unknown after a whole discharge, which is of one cell on one day."""

    spread_share: float
    capacity: float
    resistance: float
    error_gain: float
    """On the model's errors in the tolerances."""


class GaugeSettings(Record):
    cell_spread: CellSpread
    derating: Derating
    after_log: AfterLog


class WithCurrent(GaugeSettings):
    tolerances: Tolerances
    """The spreads of capacity and resistance come from `cell_spread` instead."""
    wide: DataSheetTolerances


class NoCurrent(GaugeSettings):
    tolerances: SensorlessTolerances


class FamilySettings(Record):
    with_current: WithCurrent
    no_current: NoCurrent


class MeasuredErrors(Record):
    """RMSE of the display in points, and the share of rows within the band in percent."""

    cell: str
    family: str
    has_current: bool
    has_log: bool
    fresh: float
    midway: float
    learnt: float
    band_percent: float


def _read(name: str) -> bytes:
    return resources.files(__package__).joinpath(name).read_bytes()


@cache
def _families() -> dict[str, FamilySettings]:
    return TypeAdapter(dict[str, FamilySettings]).validate_json(_read(SETTINGS_FILE))


def settings_of(family: Family, *, has_current: bool) -> WithCurrent | NoCurrent:
    both = _families()[family.settings_from or family.name]
    return both.with_current if has_current else both.no_current


def measured() -> list[MeasuredErrors]:
    return TypeAdapter(list[MeasuredErrors]).validate_json(_read(ERRORS_FILE))
