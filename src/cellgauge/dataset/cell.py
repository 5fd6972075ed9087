"""What the data sheet says about the cell."""

from __future__ import annotations

from typing import Self

from pydantic import Field, model_validator

from cellgauge.schema import Record

# The usual end of a CV phase on data sheets.
DEFAULT_TAPER_C_RATE = 0.05
# With more, a per-cell state could not be indexed by a 16-bit int.
MOST_IN_SERIES = 1000


class Cell(Record):
    """The battery at its terminals: a pack is one large cell."""

    capacity_ah: float = Field(gt=0, le=100_000)
    """Rated capacity."""
    voltage_min_v: float = Field(gt=0, le=2000)
    """Where a discharge is cut off."""
    voltage_max_v: float = Field(gt=0, le=2000)
    """Where a charge is held."""
    cutoff_current_a: float | None = Field(default=None, gt=0, le=100_000)
    """Where the CV phase of a charge ends; at most 1C, and C/20 if not given."""
    rest_c_rate: float = Field(default=0.02, gt=0, le=0.5)
    """Half the width of the dead band: a current up to this C rate counts as rest."""
    series: int = Field(default=1, ge=1, le=MOST_IN_SERIES)
    """How many cells, or parallel groups, share the voltage."""

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        if self.voltage_min_v >= self.voltage_max_v:
            raise ValueError(
                f"`voltage_min_v` is {self.voltage_min_v:g}, but must be below `voltage_max_v`, "
                f"which is {self.voltage_max_v:g}."
            )
        if self.taper_current_a > self.capacity_ah:
            raise ValueError(
                f"`cutoff_current_a` is {self.taper_current_a:g}, which is above 1C for "
                f"{self.capacity_ah:g} Ah. Give it in amperes."
            )
        return self

    @property
    def taper_current_a(self) -> float:
        return self.cutoff_current_a or DEFAULT_TAPER_C_RATE * self.capacity_ah

    @property
    def rest_current_a(self) -> float:
        return self.rest_c_rate * self.capacity_ah

    @property
    def window_v(self) -> float:
        """Voltage thresholds are shares of this, so that they suit any chemistry and packs."""
        return self.voltage_max_v - self.voltage_min_v


class OneCell(Cell):
    """`cell` in params.yaml: the values of one cell, and how many such make the battery."""

    parallel: int = Field(default=1, ge=1, le=10_000)
    """How many cells share the current."""

    def at_terminals(self) -> Cell:
        return Cell(
            capacity_ah=_times(self.capacity_ah, self.parallel),
            voltage_min_v=_times(self.voltage_min_v, self.series),
            voltage_max_v=_times(self.voltage_max_v, self.series),
            cutoff_current_a=self.cutoff_current_a and _times(self.cutoff_current_a, self.parallel),
            rest_c_rate=self.rest_c_rate,
            series=self.series,
        )


def _times(value: float, count: int) -> float:
    """Rounded, since 6 × 4.2 is 25.200000000000003 in floating point."""
    return round(value * count, 12)
