"""LTE: the load and the SOC, from how fast the mean voltage falls over a long window."""

from __future__ import annotations

from typing import Annotated, ClassVar, NamedTuple

from pydantic import Field

from cellgauge.estimators.cell.ocv import OcvCurve, ocv_v, soc_at_ocv
from cellgauge.estimators.core.kernel import clamp, rise
from cellgauge.estimators.core.samples import Sample
from cellgauge.estimators.core.state import Slot, State
from cellgauge.estimators.training.tuning import Knob
from cellgauge.estimators.voltage_only.short_term import (
    LOAD_DURATION,
    SHORT_TERM_STATE,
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
from cellgauge.support.jit import jit

LONG_TERM_STATE = SHORT_TERM_STATE.plus(
    "long_term",
    Slot("wait_ms", "ms", "until LTE may correct a known SOC"),
    Slot("tick_v", "V", "the last tick's mean"),
    Slot("tick_sum_vs", "V s", "the integral since then of the voltage less that"),
    Slot("window_weight", "", "of the ticks so far; their weighted moments follow"),
    Slot("mean_age_s", "s"),
    Slot("mean_lag_v", "V", "the last tick's voltage less the mean of all"),
    Slot("age_variance_s2", "s^2"),
    Slot("covariance_vs", "V s", "of age and voltage"),
    Slot("voltage_variance_v2", "V^2"),
)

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
    """Older voltages fade with this time constant."""
    usual_c_rate: CRate | None = None
    """The load assumed while the voltage's trend is unclear. LTE infers at most four times this."""
    scatter_weight: Weight | None = None
    """How far scatter discredits that trend; 0 believes the trend alone."""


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
def open_window(window: Window, state: State, sample: Sample) -> None:
    begin(window.tables, state, sample)
    state.wait_ms, state.tick_v = FIRST_WAIT_MS, sample.voltage_v


@jit
def observe(window: Window, state: State, sample: Sample) -> float:
    """Add a sample. At a tick, return the seconds since the last one; otherwise zero."""
    state.tick_sum_vs += (sample.voltage_v - state.tick_v) * sample.elapsed_s
    tick_ms = tick(state, sample, TICK_PERIOD_MS)
    if tick_ms == 0:
        return 0.0
    tick_s = tick_ms / 1000
    mean_v = state.tick_v + state.tick_sum_vs / tick_s
    age_s, lag_v = state.mean_age_s + tick_s, state.mean_lag_v + (mean_v - state.tick_v)
    state.tick_v, state.tick_sum_vs = mean_v, 0.0
    state.wait_ms = max(state.wait_ms - tick_ms, 0.0)
    # A silence longer than the window starts a new one.
    if tick_ms > window.window_ms:
        state.window_weight = 0.0
    fresh = rise(tick_ms / window.window_ms)
    old = state.window_weight * (1 - fresh)
    state.window_weight = old + fresh
    kept, share = old / state.window_weight, fresh / state.window_weight
    state.mean_age_s, state.mean_lag_v = kept * age_s, kept * lag_v
    state.age_variance_s2 = kept * (state.age_variance_s2 + share * age_s * age_s)
    state.covariance_vs = kept * (state.covariance_vs - share * age_s * lag_v)
    state.voltage_variance_v2 = kept * (state.voltage_variance_v2 + share * lag_v * lag_v)
    return tick_s


@jit
def long_term(window: Window, state: State, temperature_c: float) -> tuple[float, float]:
    """The window's mean load, and the SOC now, from a straight line through its voltages."""
    age_s2 = state.age_variance_s2 + LEAST_AGE_S2
    scatter_v2 = max(
        state.voltage_variance_v2 - state.covariance_vs**2 / (age_s2 + SETTLING_S**2), 0.0
    )
    doubt_s2 = scatter_v2 * window.scatter_s_per_v**2
    load_a, then_percent = infer(
        window.tables,
        state.tick_v - state.mean_lag_v,
        state.covariance_vs / (age_s2 + doubt_s2),
        window.usual_load_a * doubt_s2 / (age_s2 + doubt_s2),
        MOST_USUAL_LOADS * window.usual_load_a,
        temperature_c,
    )
    since_percent = load_a * state.mean_age_s * window.tables.circuit.percent_per_coulomb
    return load_a, clamp(then_percent - since_percent, 0.0, 100.0)
