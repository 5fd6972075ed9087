"""Which way the current flows by a file's own word: a state column, or one-way counters."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from cellgauge.logs import table as col
from cellgauge.logs.columns.counters import has_counter_pair
from cellgauge.logs.units import SECONDS_PER_HOUR
from cellgauge.support.arrays import Floats

# Discharge comes first, because its words contain those for charge.
_DIRECTIONS = {
    r"^d$|^ela$|dis|dch|dsg|dsc|entlad|放电": -1.0,
    r"^c$|^lad$|cha|chr?g|laden|充电": 1.0,
    r"^r$|rest|pau|idle|wait|ocv|搁置|静置": 0.0,
}
_FLAGS = dict.fromkeys(("1", "1.0", "true", "yes", "y", "on"), 1.0)
_FLAGS |= dict.fromkeys(("0", "0.0", "false", "no", "n", "off"), -1.0)
# A cycler's resistance pulse moves the other counter for a row or two.
FEWEST_COUNTED_ROWS = 5


def directions(states: pd.Series, header_name: str) -> Floats:
    """1 for charge, -1 for discharge, 0 for rest, and NaN for any other state."""
    codes, words = pd.factorize(states)
    flag = _direction(header_name) if header_name.endswith("charging") else np.nan
    ways = [
        flag * _FLAGS[w] if w in _FLAGS else _direction(w)
        for w in (str(one).strip().lower() for one in words)
    ]
    # An empty field has the code -1, which picks the NaN at the end.
    return np.asarray(np.array([*ways, np.nan])[codes])


def _direction(word: str) -> float:
    plain = word.removeprefix("is")
    if re.search(r"^not?\b|disabl|disconn|chan", plain):
        return np.nan
    return next((way for pattern, way in _DIRECTIONS.items() if re.search(pattern, plain)), np.nan)


def stated_directions(table: pd.DataFrame) -> tuple[Floats, str] | None:
    """Each row's direction, and what in the file tells it."""
    if col.STATE in table and table[col.STATE].abs().eq(1).any():
        return table[col.STATE].to_numpy(), "state column"
    if not has_counter_pair(table):
        return None
    put_ah, taken_ah = (
        table[name].abs().diff().clip(lower=0)
        for name in (col.CHARGE_COUNTER, col.DISCHARGE_COUNTER)
    )
    counted_ah = put_ah - taken_ah
    moved_ah = table[col.CURRENT].abs() * table[col.TIME].diff() / SECONDS_PER_HOUR
    # A counter that only creeps, beside the charge that the current moves, tells nothing.
    ways = np.sign(counted_ah.where(counted_ah.abs() > moved_ah / 2, 0.0).to_numpy())
    for way in (1, -1):
        if np.count_nonzero(ways == way) < FEWEST_COUNTED_ROWS:
            ways = np.where(ways == way, 0.0, ways)
    return np.where(ways == 0, np.nan, ways), "charge counters"
