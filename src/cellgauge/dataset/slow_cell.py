"""A simulated cell for currents weaker than a lab's, read off the measured legs.

At each SOC, the mean voltage and current of the discharges and those of the charges are two
points. The line through them gives the voltage at any other current.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cellgauge.dataset.lives import CHARGING, HEALTH, STEP_S, Legs, voltage_columns
from cellgauge.dataset.runs import SOC
from cellgauge.logs import table as col
from cellgauge.support.arrays import Floats

KNOTS_PERCENT = np.arange(101.0)
# Legs that are further apart in temperature differ too much in resistance to share a line.
ALIKE_C, ROOM_C = 10.0, 25.0
# Above this, the end of a charge lifts the voltage in a way that no discharge retraces, so the
# voltage at rest comes from the discharges alone.
TOP_PERCENT = 90.0
# The resistance is a median over so many knots, since a drive cycle leaves ripples in it.
SMOOTHED_KNOTS = 9
# After a turn, hysteresis changes sides within about this much charge.
TURN_PERCENT = 1.0
# The charger limits its current this often, however rare the samples.
CHARGER_STEP_S = 120.0
# The load is cut so far above the lowest SOC that both kinds of leg reach.
RESERVE_PERCENT = 5.0


@dataclass(frozen=True)
class SlowCell:
    """The arrays are over KNOTS_PERCENT."""

    rest_v: Floats
    discharge_ohms: Floats
    charge_v: Floats
    charge_a: Floats
    ampere_seconds_per_point: float
    lowest_percent: float
    voltage_shares: dict[str, float]
    temperature_c: float

    @classmethod
    def of(cls, legs: Legs) -> SlowCell | None:
        """None without a charge and a discharge at like temperatures."""
        ups = sorted(legs.charges, key=lambda leg: abs(_temperature_c(leg) - ROOM_C))
        for up in ups:
            if downs := _as_warm(legs.discharges, up):
                return cls._between(downs, _as_warm(ups, up))
        return None

    @classmethod
    def _between(cls, downs: list[pd.DataFrame], ups: list[pd.DataFrame]) -> SlowCell:
        (down_v, down_a), (up_v, up_a) = _by_soc(downs), _by_soc(ups)
        slopes = pd.Series((up_v - down_v) / (up_a - down_a).clip(min=1e-9)).clip(lower=0)
        ohms = slopes.rolling(SMOOTHED_KNOTS, center=True, min_periods=1).median().to_numpy()
        is_top, usual_ohms = KNOTS_PERCENT > TOP_PERCENT, np.minimum(ohms, np.median(ohms))
        rest_v = _rising(np.where(is_top, down_v - usual_ohms * down_a, up_v - ohms * up_a))
        # A charger that goes on holding its voltage lets the current die away.
        rest_v[-1], up_v[-1], up_a[-1] = up_v.max(), up_v.max(), 0.0
        rows = pd.concat(downs + ups)
        return cls(
            rest_v,
            np.where(is_top, usual_ohms, ohms),
            up_v,
            up_a.clip(min=0),
            ampere_seconds_per_point(downs),
            max(min(leg[SOC].min() for leg in own) for own in (downs, ups)) + RESERVE_PERCENT,
            rows[voltage_columns(rows)].div(rows[col.VOLTAGE], axis=0).mean().dropna().to_dict(),
            _temperature_c(rows),
        )

    def life(self, c_rates: Floats, step_s: float, hysteresis_v: float = 0.0) -> pd.DataFrame:
        """From full, a row for each C rate that is asked of the cell."""
        soc = self._soc_percent(c_rates, step_s)
        moved = np.diff(soc, prepend=100.0)
        current_a = moved * self.ampere_seconds_per_point / step_s
        rest_v, ohms, charge_v, charge_a = (
            np.interp(soc, KNOTS_PERCENT, curve)
            for curve in (self.rest_v, self.discharge_ohms, self.charge_v, self.charge_a)
        )
        rise_v = (charge_v - rest_v) * (current_a / charge_a.clip(min=1e-9)).clip(0, 1)
        voltage_v = rest_v + rise_v + ohms * current_a.clip(max=0) + hysteresis_v * _sides(moved)
        voltage_v = voltage_v.clip(max=self.charge_v[-1])
        return pd.DataFrame(
            {
                **{name: share * voltage_v for name, share in self.voltage_shares.items()},
                col.CURRENT: current_a,
                col.SURFACE_TEMPERATURE: self.temperature_c,
                SOC: soc,
                STEP_S: step_s,
                CHARGING: moved > 0,
                HEALTH: 100.0,
            }
        )

    def _soc_percent(self, c_rates: Floats, step_s: float) -> Floats:
        """The cell takes no more current than it took in the lab's charges."""
        parts = int(np.ceil(step_s / CHARGER_STEP_S))
        most = self.charge_a * step_s / parts / self.ampere_seconds_per_point
        soc, trace = 100.0, []
        for points in np.repeat(c_rates * step_s / parts / 36, parts).tolist():
            taken = min(points, np.interp(soc, KNOTS_PERCENT, most)) if points > 0 else points
            soc = min(max(soc + taken, self.lowest_percent), 100.0)
            trace.append(soc)
        return np.array(trace[parts - 1 :: parts])


def ampere_seconds_per_point(legs: Sequence[pd.DataFrame]) -> float:
    """On the labels' own basis, whichever that is."""
    charge = sum((leg[col.CURRENT] * leg[STEP_S]).iloc[1:].sum() for leg in legs)
    return float(charge / sum(leg[SOC].iloc[-1] - leg[SOC].iloc[0] for leg in legs))


def _temperature_c(leg: pd.DataFrame) -> float:
    return float(leg[col.SURFACE_TEMPERATURE].mean())


def _as_warm(legs: Sequence[pd.DataFrame], other: pd.DataFrame) -> list[pd.DataFrame]:
    """An unknown temperature passes."""
    return [leg for leg in legs if not abs(_temperature_c(leg) - _temperature_c(other)) > ALIKE_C]


def _by_soc(legs: Sequence[pd.DataFrame]) -> tuple[Floats, Floats]:
    """The voltage and the current at each knot, as means over time."""
    rows = pd.concat(legs, ignore_index=True)
    knot = rows[SOC].round().to_numpy()
    sums = rows[[SOC, col.VOLTAGE, col.CURRENT]].mul(rows[STEP_S], axis=0).groupby(knot).sum()
    soc, voltage_v, current_a = sums.div(rows[STEP_S].groupby(knot).sum(), axis=0).dropna().T.values
    return np.interp(KNOTS_PERCENT, soc, voltage_v), np.interp(KNOTS_PERCENT, soc, current_a)


def _rising(curve: Floats) -> Floats:
    above: Floats = np.maximum.accumulate(curve)
    below: Floats = np.minimum.accumulate(curve[::-1])[::-1]
    return (above + below) / 2


def _sides(moved_percent: Floats) -> Floats:
    """From −1 after a discharge to 1 after a charge. A rest changes nothing."""
    side, trace = 1.0, []
    for share in np.tanh(moved_percent / TURN_PERCENT).tolist():
        side += share - abs(share) * side
        trace.append(side)
    return np.array(trace)
