"""The names of a network's inputs: readings, and their moving averages."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Annotated

from pydantic import AfterValidator, Field

from cellgauge.dataset.pearson import Selection
from cellgauge.errors import suggestion
from cellgauge.estimators.core.samples import SENSORS, Sensor
from cellgauge.schema import Record

FEEDER = "feeder_soc_percent"
SOURCES = (*SENSORS, FEEDER)
# Keeps the inputs of a step within a small stack; the C has the same number.
MAX_INPUTS = 16

_NAME = re.compile(rf"({'|'.join(SOURCES)})(?:_avg_([1-9][0-9]{{0,6}})s)?")


def parse_name(name: str) -> tuple[str, float]:
    """The source and the time constant in seconds, which is zero for a plain reading."""
    if not (found := _NAME.fullmatch(name)):
        hint = suggestion(name, [*SOURCES, *(f"{source}_avg_60s" for source in SENSORS)])
        raise ValueError(f"`{name}` is not an input. {hint}")
    return found[1], float(found[2] or 0)


def _check_names(names: tuple[str, ...]) -> tuple[str, ...]:
    for name in names:
        parse_name(name)
        if names.count(name) > 1:
            raise ValueError(f"`{name}` is listed twice.")
    return names


InputNames = Annotated[
    tuple[str, ...], Field(min_length=1, max_length=MAX_INPUTS), AfterValidator(_check_names)
]


class Features(Record):
    """`features` in params.yaml."""

    candidates: InputNames = SENSORS
    """Up to 16 inputs for Pearson selection: readings, or moving averages such as
    `voltage_v_avg_60s`. Those that a training run lacks are left out."""
    selection: Selection = Selection()
    """The thresholds of that selection."""


def sensors_of(names: Iterable[str]) -> set[Sensor]:
    sources = {parse_name(name)[0] for name in names}
    return {sensor for sensor in SENSORS if sensor in sources}


def needs_feeder(names: Iterable[str]) -> bool:
    return any(parse_name(name)[0] == FEEDER for name in names)
