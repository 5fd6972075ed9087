"""What a user can tell the reader about a file."""

from __future__ import annotations

from typing import Literal

from pydantic import Field, field_validator

from cellgauge.errors import suggestion
from cellgauge.logs.table import cell_voltage_columns
from cellgauge.logs.units import ABSOLUTE_ZERO_C, UNITS, find_unit, symbols_of
from cellgauge.schema import Record


class ReadOptions(Record):
    """Each setting overrides what the reader would tell from the file."""

    columns: dict[str, str] = Field(default_factory=dict)
    """Log-table name → the file's whole header, or its position from 1. Other columns are still
    recognised."""
    units: dict[str, str] = Field(default_factory=dict)
    """Log-table name → the unit in the file, or the size of one count (`4.888 mV`). Overrides the
    header."""
    discharge_positive: bool | None = None
    """Whether the file logs discharge as positive; told from the data if not given."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """`dmy`, `mdy` or `ymd`, for dates such as 01/02/24; told from the dates if not given."""
    temperature_c: float | None = Field(default=None, gt=ABSOLUTE_ZERO_C)
    """The ambient temperature, for a file that logs none."""
    table: str | None = None
    """The sheet of a workbook, or the path of a MATLAB struct (`cell.cycle(3).data`), to read."""
    only: dict[str, str] = Field(default_factory=dict)
    """A header → the value that marks one battery's rows, as `{battery_id: 2}`."""
    mend: bool = True
    """`false` keeps readings that look like glitches or wrapped integers."""

    @field_validator("columns", "only", mode="before")
    @classmethod
    def _numbers_as_text(cls, given: object) -> object:
        def text(value: object) -> object:
            return str(value) if type(value) is int else value

        return {text(k): text(v) for k, v in given.items()} if isinstance(given, dict) else given

    @field_validator("columns", "units")
    @classmethod
    def _check_names(cls, given: dict[str, str]) -> dict[str, str]:
        for name in given:
            if name not in UNITS and not cell_voltage_columns([name]):
                # A short name such as `current` is too far from its long form for difflib.
                meant = next((known for known in UNITS if name.lower() in known), name)
                raise ValueError(f"`{name}` is not a log-table name. {suggestion(meant, UNITS)}")
        return given

    @field_validator("units")
    @classmethod
    def _check_units(cls, given: dict[str, str]) -> dict[str, str]:
        for name, unit in given.items():
            if find_unit(name, unit) is None:
                raise ValueError(
                    f"`{unit}` is not a unit of `{name}`. Choose from: {symbols_of(name)}."
                )
        return given
