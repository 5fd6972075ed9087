"""LTE: the load and the SOC, from how fast the mean voltage falls over a long window."""

from __future__ import annotations

from typing import Annotated, ClassVar, NamedTuple

from pydantic import Field

from cellgauge.arrays import Floats
from cellgauge.estimators.kernel import clamp, rise
from cellgauge.estimators.ocv import OcvCurve, ocv_v, soc_at_ocv
from cellgauge.estimators.samples import Sample
from cellgauge.estimators.tuning import Knob
from cellgauge.estimators.voltage_only import (
    LOAD_DURATION,
    SHARED_SIZE,
    USUAL_LOAD,
    CRate,
    Tables,
    TimerSeconds,
    VoltageOnly,
    VoltageOnlySettings,
    begin,
    resistance_ohm,
    tick,
)
from cellgauge.jit import jit

# The tick in progress, and then the weighted moments of the ticks' ages and mean voltages.
WAIT_MS, TICK_V, TICK_VS = range(SHARED_SIZE, SHARED_SIZE + 3)
WEIGHT, AGE_S, MEAN_LAG_V, AGE_S2, CROSS_VS, SPREAD_V2, SIZE = range(TICK_VS + 1, TICK_VS + 8)

# Nothing long-term changes faster, and float32 would lose much shorter steps.
TICK_PERIOD_MS = 10_000.0
# The paper's wait before LTE may correct a known SOC.
FIRST_WAIT_MS = 400_000.0
# In a window younger than about this, any change of voltage may be the cell settling.
SETTLING_S = 60.0
# Keeps a window of one tick from dividing by zero.
LEAST_AGE_S2 = 1.0
# The OCV's slope is taken across this many points each way, about what a window spans.
REACH_PERCENT = 8.0
# A faster fall than this many usual loads would cause is a change of load, not of SOC.
MOST_USUAL_LOADS = 4.0
# R and the slope are looked up at V as OCV, and then again at the SOC that this gives.
PASSES = 2

Weight = Annotated[float, Field(ge=0, le=100)]


class Window(NamedTuple):
    tables: Tables
    window_ms: float
    usual_load_a: float
    scatter_s_per_v: float


class LongTerm(VoltageOnly):
    window_s: TimerSeconds
    """Older voltages fade with this time constant."""
    usual_c_rate: CRate
    """The load that is assumed so far as the voltage's scatter hides its trend."""
    scatter_weight: Weight
    """How much that scatter counts. At zero the trend alone is believed, as in the paper."""

    knobs: ClassVar[dict[str, Knob]] = {
        **LOAD_DURATION,
        **USUAL_LOAD,
        "window_s": Knob(600.0, 100.0, 4000.0),
        "scatter_weight": Knob(2.0, 0.05, 20.0),
    }

    def window(self) -> Window:
        tables = self.tables()
        curve = tables.circuit.ocv
        # Over the middle 60 % of the charge, clear of the steep ends.
        usual_v_per_s = (ocv_v(curve, 80.0) - ocv_v(curve, 20.0)) / 0.6 * self.usual_c_rate / 3600
        return Window(
            tables,
            float(round(1000 * self.window_s)),
            self.usual_c_rate * self.cell_model.capacity.ah,
            self.scatter_weight / max(usual_v_per_s, 1e-12),
        )


class LongTermSettings(VoltageOnlySettings):
    window_s: TimerSeconds | None = None
    usual_c_rate: CRate | None = None
    scatter_weight: Weight | None = None


@jit
def _wide_slope(curve: OcvCurve, soc_percent: float) -> float:
    low = clamp(soc_percent - REACH_PERCENT, 0.0, 100.0 - 2 * REACH_PERCENT)
    rise_v = ocv_v(curve, low + 2 * REACH_PERCENT) - ocv_v(curve, low)
    return max(rise_v / (2 * REACH_PERCENT), 1e-6)


@jit
def infer(
    tables: Tables,
    voltage_v: float,
    fall_v_per_s: float,
    assumed_a: float,
    most_a: float,
    temperature_c: float,
) -> tuple[float, float]:
    """The load that lowers the OCV this fast, plus an assumed one, and the SOC at V + I·R."""
    circuit, load_a = tables.circuit, 0.0
    soc_percent = soc_at_ocv(circuit.ocv, voltage_v)
    for _ in range(PASSES):
        v_per_coulomb = _wide_slope(circuit.ocv, soc_percent) * circuit.percent_per_coulomb
        least_a = 0.0 if tables.clip_at_zero else -most_a
        load_a = clamp(assumed_a + fall_v_per_s / v_per_coulomb, least_a, most_a)
        drop_v = load_a * resistance_ohm(tables, soc_percent, temperature_c)
        soc_percent = soc_at_ocv(circuit.ocv, voltage_v + drop_v)
    return load_a, soc_percent


@jit
def open_window(window: Window, state: Floats, sample: Sample) -> None:
    begin(window.tables, state, sample)
    state[WAIT_MS], state[TICK_V] = FIRST_WAIT_MS, sample.voltage_v


@jit
def observe(window: Window, state: Floats, sample: Sample) -> float:
    """Add a sample. At a tick, return the seconds since the last one; otherwise zero."""
    state[TICK_VS] += (sample.voltage_v - state[TICK_V]) * sample.elapsed_s
    tick_ms = tick(state, sample, TICK_PERIOD_MS)
    if tick_ms == 0:
        return 0.0
    tick_s = tick_ms / 1000
    mean_v = state[TICK_V] + state[TICK_VS] / tick_s
    age_s, lag_v = state[AGE_S] + tick_s, state[MEAN_LAG_V] + (mean_v - state[TICK_V])
    state[TICK_V], state[TICK_VS] = mean_v, 0.0
    state[WAIT_MS] = max(state[WAIT_MS] - tick_ms, 0.0)
    # A silence longer than the window starts a new one.
    if tick_ms > window.window_ms:
        state[WEIGHT] = 0.0
    fresh = rise(tick_ms / window.window_ms)
    old = state[WEIGHT] * (1 - fresh)
    state[WEIGHT] = old + fresh
    kept, share = old / state[WEIGHT], fresh / state[WEIGHT]
    state[AGE_S], state[MEAN_LAG_V] = kept * age_s, kept * lag_v
    state[AGE_S2] = kept * (state[AGE_S2] + share * age_s * age_s)
    state[CROSS_VS] = kept * (state[CROSS_VS] - share * age_s * lag_v)
    state[SPREAD_V2] = kept * (state[SPREAD_V2] + share * lag_v * lag_v)
    return tick_s


@jit
def long_term(window: Window, state: Floats, temperature_c: float) -> tuple[float, float]:
    """The window's mean load, and the SOC now, from a straight line through its voltages."""
    age_s2 = state[AGE_S2] + LEAST_AGE_S2
    scatter_v2 = max(state[SPREAD_V2] - state[CROSS_VS] ** 2 / (age_s2 + SETTLING_S**2), 0.0)
    doubt_s2 = scatter_v2 * window.scatter_s_per_v**2
    load_a, then_percent = infer(
        window.tables,
        state[TICK_V] - state[MEAN_LAG_V],
        state[CROSS_VS] / (age_s2 + doubt_s2),
        window.usual_load_a * doubt_s2 / (age_s2 + doubt_s2),
        MOST_USUAL_LOADS * window.usual_load_a,
        temperature_c,
    )
    since_percent = load_a * state[AGE_S] * window.tables.circuit.percent_per_coulomb
    return load_a, clamp(then_percent - since_percent, 0.0, 100.0)
