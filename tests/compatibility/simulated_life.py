"""A simulated 5 Ah cell, and a hard life for it. It shares no code with the gauges.

The cell is an open-circuit curve with hysteresis, a series resistance and two RC pairs. Its
resistances grow with cold, with wear and towards empty.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

RATED_AH, LOWEST_V = 5.0, 2.5
KNOTS_PERCENT = (-3, 0, 2, 5, 10, 20, 30, 40, 50, 60, 70, 80, 90, 96, 99, 100, 101)
LAGS_S = np.array([25.0, 500.0])
# Of the series resistance.
LAG_SHARES = np.array([0.4, 0.45])
# The board's faults.
CURRENT_GAIN, CURRENT_OFFSET_A, VOLTAGE_GAIN = 1.012, 0.006, 1.001
NOISE_A, NOISE_V = 0.003, 0.0006
# A restless load draws one of these, times its mean. Below zero it brakes.
RESTLESS_LEVELS = (-0.4, 0.0, 0.3, 0.7, 1.0, 1.4, 2.0, 3.0)
HOUR_S, DAY_S = 3600, 86_400


@dataclass(frozen=True)
class Chemistry:
    ocv_mv: tuple[int, ...]
    hysteresis_v: float
    ohm: float
    charger_v: float
    low_chargers_v: tuple[float, float, float]
    """One ends a little short of full, one below half, and one at the edge of what is full."""


# fmt: off
CHEMISTRIES = {
    "li-ion": Chemistry(
        (2000, 2750, 3030, 3200, 3360, 3490, 3590, 3670, 3750, 3840, 3940, 4030, 4095, 4140, 4175,
         4190, 4260),
        0.006, 0.024, 4.2, (4.08, 3.72, 4.121),
    ),
    "lfp": Chemistry(
        (1900, 2550, 2870, 3080, 3195, 3240, 3270, 3287, 3292, 3298, 3315, 3330, 3335, 3342, 3390,
         3560, 3900),
        0.018, 0.014, 3.65, (3.38, 3.31, 3.4852),
    ),
}
# fmt: on


class Life:
    """Each method lives through one phase, and logs it."""

    def __init__(self, chemistry):
        self.chemistry, self.rows = chemistry, []
        # The one generator whose numbers numpy promises to keep.
        self.random = np.random.RandomState(1)
        self.time_s, self.temperature_c, self.ambient_c = 0.0, 22.0, 22.0
        self.offset_a, self.noise_a = CURRENT_OFFSET_A, NOISE_A
        self.load_a, self.peak_a, self.is_marked = 0.0, 0.0, False
        self.swap(100.0, health=0.97, resistance=1.0)

    def swap(self, soc_percent, health, resistance):
        self.soc_percent, self.health, self.resistance = soc_percent, health, resistance
        self.lags_a, self.side = np.zeros(2), 1.0

    def _ohm(self, soc_percent):
        cold = math.exp((25 - self.temperature_c) / 30)
        return self.chemistry.ohm * self.resistance * cold * (1 + np.exp(-soc_percent / 10))

    def _ocv_v(self, soc_percent, side):
        curve_v = np.interp(soc_percent, KNOTS_PERCENT, self.chemistry.ocv_mv) / 1000
        return curve_v + side * self.chemistry.hysteresis_v

    def _after(self, current_a, step_s):
        """The SOC, the lags, the hysteresis' side and the voltage after such a step."""
        moved = current_a * step_s / (36 * RATED_AH * self.health)
        soc = self.soc_percent + moved
        lags_a = current_a + (self.lags_a - current_a) * np.exp(-step_s / LAGS_S)
        side = np.sign(moved) + (self.side - np.sign(moved)) * math.exp(-abs(moved) / 6)
        drop_v = self._ohm(soc) * (current_a + LAG_SHARES @ lags_a)
        return soc, lags_a, side, self._ocv_v(soc, side) + drop_v

    def _flow(self, current_a, step_s):
        self.soc_percent, self.lags_a, self.side, voltage_v = self._after(current_a, step_s)
        self.temperature_c += (self.ambient_c - self.temperature_c) * -math.expm1(-step_s / 900)
        self.time_s += step_s
        return voltage_v

    def _usable_percent(self):
        socs = np.linspace(0, 100, 201)
        drop_v = self._ohm(socs) * (self.peak_a + LAG_SHARES.sum() * self.load_a)
        empty = np.interp(LOWEST_V, self._ocv_v(socs, -1) - drop_v, socs)
        return np.clip(100 * (self.soc_percent - empty) / max(100 - empty, 1e-9), 0, 100)

    def step(self, current_a, step_s, read_v=None):
        """`read_v` is what a bad contact gives in place of the cell's voltage."""
        voltage_v = self._flow(current_a, step_s)
        noise_v, noise_a = self.random.normal(0, (NOISE_V, self.noise_a))
        self.rows.append(
            {
                "test_time_second": round(self.time_s, 3),
                "voltage_volt": round(VOLTAGE_GAIN * (read_v or voltage_v) + noise_v, 4),
                "current_ampere": round(CURRENT_GAIN * current_a + self.offset_a + noise_a, 4),
                "surface_temperature_celsius": round(self.temperature_c, 1),
                "marked_full": int(self.is_marked),
                "true_soc_percent": round(np.clip(self.soc_percent, 0, 100), 2),
                "true_usable_percent": round(self._usable_percent(), 2),
                "true_capacity_ah": round(RATED_AH * self.health, 3),
            }
        )
        self.is_marked = False
        return voltage_v

    def rest(self, seconds, step_s=20.0):
        for _ in range(round(seconds / step_s)):
            self.step(0.0, step_s)

    def off(self, seconds, moved_percent=0.0):
        """Nothing is logged. The cell may be charged or drained meanwhile, and then rests."""
        moved = min(moved_percent, 100 - self.soc_percent)
        self._flow(moved * 36 * RATED_AH * self.health / (seconds / 2), seconds / 2)
        self._flow(0.0, seconds / 2)

    def discharge(self, c_rate, to_percent=-3.0, step_s=11.0, *, restless=False):
        """To this SOC, or until the voltage meets the cut-off."""
        self.load_a = current_a = c_rate * RATED_AH
        self.peak_a = self.load_a * (max(RESTLESS_LEVELS) if restless else 1)
        while self.soc_percent > to_percent:
            if restless and self.random.rand() < 0.5:
                current_a = self.load_a * self.random.choice(RESTLESS_LEVELS)
            uneven_s = round(step_s * self.random.uniform(0.6, 1.4), 1) if restless else step_s
            if self.step(-current_a, uneven_s) < LOWEST_V:
                break

    def charge(self, c_rate=0.7, *, top_v=None, end_a=0.1, to_percent=101.0, step_s=20.0):
        """At a constant current, and then at a constant voltage until the current has tapered."""
        top_v, current_a = top_v or self.chemistry.charger_v, math.inf
        while current_a > end_a and self.soc_percent < to_percent:
            current_a, reach_a = c_rate * RATED_AH, c_rate * RATED_AH
            if self._after(current_a, step_s)[-1] > top_v:
                for _ in range(16):
                    reach_a /= 2
                    is_over = self._after(current_a, step_s)[-1] > top_v
                    current_a += -reach_a if is_over else reach_a
            self.step(current_a, step_s)

    def bad_contact(self, c_rate, *read_v):
        for one_v in read_v:
            self.step(-c_rate * RATED_AH, 11.0, one_v)


def _young(life):
    life.rest(100, 5.0)
    life.discharge(0.6, 55, 4.0, restless=True)
    life.rest(2400)
    life.discharge(0.5)
    life.rest(900)
    life.discharge(0.08, step_s=35.0)
    life.charge()
    life.rest(1200)
    life.discharge(1.0, 60)
    life.bad_contact(1.0, 2.3, 2.2)
    life.discharge(1.0, 45)
    life.bad_contact(0.3, 2.4)
    life.rest(300)
    life.discharge(0.015, life.soc_percent - 2, 120.0)
    life.discharge(0.7, restless=True)
    life.rest(600)
    for rise in (9, 12, 15):
        life.off(1000, rise)
        life.rest(100)
    life.charge(end_a=0.7)
    life.is_marked = True
    life.rest(400)


def _cold(life):
    life.ambient_c = -12.0
    life.off(5 * HOUR_S)
    life.discharge(0.35, 60, restless=True)
    life.off(2 * HOUR_S)
    # Under load at once, the LFP gauge is so misled that it later magnifies rounding by 10^12.
    life.rest(200)
    life.discharge(0.6)
    life.rest(600)
    life.discharge(0.15, step_s=25.0)
    life.ambient_c = 8.0
    life.rest(3000, 60.0)
    life.charge(0.5, end_a=0.25, step_s=30.0)
    life.ambient_c = 56.0
    life.discharge(1.5, 30)
    life.ambient_c = 24.0
    life.charge(top_v=life.chemistry.low_chargers_v[0])
    life.rest(900)


def _interrupted(life):
    for step_s in (45.0, 100.0, 700.0, 1000.0, 1300.0, 1700.0, 2500.0):
        life.discharge(0.04, life.soc_percent - 4, step_s)
        life.discharge(0.8, life.soc_percent - 2)
    for awake_s, rise in enumerate((3, 5, 6, 7, 8, 10, 13, -9, 18, -20, 30), 1):
        life.off(1.5 * HOUR_S, rise)
        life.rest(22 * awake_s, 11.0)
        life.discharge(0.5, life.soc_percent - awake_s % 3 * 4, restless=awake_s % 2)
    life.discharge(0.8, 15)
    life.charge(0.4, top_v=life.chemistry.low_chargers_v[1], step_s=30.0)
    life.rest(600)
    life.discharge(0.5, life.soc_percent - 8)
    life.off(40 * DAY_S, -3)
    life.rest(200)
    life.charge(to_percent=70)
    life.rest(300)
    life.charge(0.3, end_a=0.45, step_s=30.0)
    life.rest(600)
    life.discharge(0.6, 4, 20.0)
    life.bad_contact(0.1, 2.4)
    life.discharge(0.1, 1)
    life.charge(0.5, top_v=life.chemistry.low_chargers_v[2], step_s=30.0)
    life.rest(300)
    life.charge(step_s=30.0)


def _worn(life):
    for cycle, health in enumerate((0.88, 0.8, 0.72)):
        life.health, life.resistance = health, 1.4 + 0.4 * cycle
        life.discharge(0.7, step_s=14.0, restless=cycle == 1)
        life.rest(300)
        life.charge(end_a=0.1 + 0.1 * cycle, step_s=30.0)
        life.is_marked = cycle == 1
        life.rest(300)
    for depth in (15, 33, 38):
        life.discharge(0.9, 100 - depth, 15.0)
        life.charge(to_percent=92, step_s=30.0)


def _swapped(life):
    """For a spent battery, and then for one larger than the gauge was made for."""
    for soc_percent, health, resistance, cycles in ((45.0, 0.33, 6.0, 4), (80.0, 1.55, 0.6, 2)):
        life.off(30 if health < 1 else 3 * HOUR_S)
        life.swap(soc_percent, health, resistance)
        for _ in range(cycles):
            life.discharge(0.6 * health, step_s=24.0)
            life.rest(200)
            life.charge(0.7 * health, end_a=0.12, step_s=45.0)
            life.rest(200)


def _abused(life):
    """A far too small cell, deep frost, a broken wire, and a load that would last for years."""
    life.off(2 * HOUR_S)
    life.swap(95.0, health=0.08, resistance=0.8)
    for _ in range(6):
        life.discharge(0.4)
        life.charge(0.3, to_percent=95, step_s=11.0)
    life.swap(95.0, health=0.9, resistance=1.2)
    life.ambient_c = -75.0
    life.off(8 * HOUR_S)
    life.discharge(0.01, 93, 120.0)
    life.ambient_c = 30.0
    life.off(8 * HOUR_S)
    life.discharge(0.5, 80)
    life.bad_contact(0.5, 1.3, 1.3, 1.4)
    life.discharge(0.5, 65)
    life.offset_a = life.noise_a = 0.0
    life.rest(6000, 1500.0)
    for _ in range(30):
        life.step(-0.0001, 1500.0)


def simulate(chemistry):
    """A log table, with the rows before which the charger says "full", and with the truth."""
    life = Life(CHEMISTRIES[chemistry])
    for chapter in (_young, _cold, _interrupted, _worn, _swapped, _abused):
        chapter(life)
    return pd.DataFrame(life.rows)
