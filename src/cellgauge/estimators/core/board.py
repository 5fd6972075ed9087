"""How far a product's board may differ from the lab's."""

from __future__ import annotations

from pydantic import Field

from cellgauge.schema import Record


class Board(Record):
    """`board` in params.yaml. Each is the most that an error may be, either way."""

    wires_ohm: float | None = Field(default=None, ge=0, le=1000)
    """Between the cell and the ADC. If not given, what drops 2 % of the top voltage at 1C."""
    voltage_gain_percent: float = Field(default=1.0, ge=0, le=5)
    """Of the ADC, with its reference and its divider."""
    current_gain_percent: float = Field(default=3.0, ge=0, le=20)
    """Of the shunt and its amplifier."""
    current_offset_a: float | None = Field(default=None, ge=0, le=1000)
    """What the sensor reads at no current; C/20 if not given."""
