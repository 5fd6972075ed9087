"""Readings that a logger's electronics made up: wrapped integers, codes and lone glitches."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from cellgauge.logs import table as col
from cellgauge.logs.columns.layout import Layout
from cellgauge.logs.columns.temperatures import POWER_ON_C
from cellgauge.logs.columns.values import BLANK_BYTE, TYPICAL_ROWS
from cellgauge.logs.findings import Findings
from cellgauge.logs.time.wall_clock import typical
from cellgauge.support.arrays import Floats, Mask

# Signed readings that get printed as unsigned: counts per table unit, and bits.
WRAPS: Mapping[str, tuple[tuple[float, int], ...]] = {
    col.CURRENT: ((1e3, 16), (1e2, 16), (1e3, 32), (1e6, 32)),
    col.SURFACE_TEMPERATURE: ((1.0, 8),),
}
# Of such a counter's range. Above the first, it is wrapped unless the voltage speaks against it.
SURELY_WRAPPED_SHARE, MAYBE_WRAPPED_SHARE = 0.92, 0.75
# A glitch lasts no more rows than this.
LONE_ROWS = 3
# A battery stays within these shares of its usual voltage. Half cells, below 0.9 V, do not.
VOLTAGE_SHARES, LEAST_BATTERY_V, ABSURD_V = (0.4, 2.5), 0.9, 1e4
# A radio's burst may be any multiple of its sleep current, but is no more than this.
LEAST_GLITCH_A, GLITCH_FACTOR, ABSURD_A = 30.0, 10.0, 1e5
# No cell warms by so much within so long and is then as before.
JUMP_K, NEIGHBOUR_S = 15.0, 300.0

_KEEP = "`mend: false` keeps them."


def without_faults(table: pd.DataFrame, layout: Layout, findings: Findings) -> pd.DataFrame:
    for name in table.filter([col.VOLTAGE, col.CURRENT, *col.TEMPERATURES]):
        values = table[name].to_numpy()
        if name in WRAPS and (wrapped := _wrapped(name, values, table)) is not None:
            row = np.argmax(wrapped < values)
            findings.doubts.append(
                f"{name} seems to be a signed integer that was printed as unsigned, so "
                f"{values[row]:g} "
                f"at {layout.grid.place(table.index[row])} was read as {wrapped[row]:.6g}, and "
                f"likewise in {np.count_nonzero(wrapped < values) - 1} more row(s). {_KEEP}"
            )
            table, values = table.assign(**{name: wrapped}), wrapped
        faulty = _GLITCHES.get(name, _temperature_glitches)(values, table)
        if faulty is not None and faulty.any():
            row = np.argmax(faulty)
            findings.doubts.append(
                f"{name} has {faulty.sum()} reading(s) that no battery gave, first "
                f"{values[row]:.10g} "
                f"at {layout.grid.place(table.index[row])}. They are now NaN; {_KEEP}"
            )
            table = table.assign(**{name: np.where(faulty, np.nan, values)})
    return table


def _wrapped(name: str, values: Floats, table: pd.DataFrame) -> Floats | None:
    """The signed values, if some are wrapped."""
    lowest, highest = np.fmin.reduce(values), np.fmax.reduce(values)
    for per_unit, bits in WRAPS[name]:
        span = 2**bits / per_unit
        if not (lowest >= 0 and MAYBE_WRAPPED_SHARE * span < highest < span):
            continue
        shares, counts = values / span, values * per_unit
        is_between = (np.abs(shares - 0.5) < MAYBE_WRAPPED_SHARE - 0.5).any()
        tops = values[shares > 0.5]
        is_code = tops.min() == tops.max() == BLANK_BYTE
        if is_between or is_code or np.nanmax(np.abs(counts - np.rint(counts))) > 1e-3:
            continue
        signed = np.where(shares > 0.5, np.rint(counts - 2**bits) / per_unit, values)
        if name != col.CURRENT:
            return signed
        as_logged, as_signed = (
            _misfit(one, table[col.VOLTAGE].to_numpy()) for one in (values, signed)
        )
        # A tester's 62 A is a round number, and lies up there too.
        is_sure = tops.min() > SURELY_WRAPPED_SHARE * span and np.any(np.rint(tops * per_unit) % 10)
        if as_signed < as_logged / 2 or (is_sure and not as_logged < as_signed / 2):
            return signed
    return None


def _misfit(current_a: Floats, voltage_v: Floats) -> float:
    """The share of the voltage's steps that a resistance does not explain."""
    steps = np.diff(np.c_[current_a[:TYPICAL_ROWS], voltage_v[:TYPICAL_ROWS]], axis=0)
    steps = steps[np.isfinite(steps).all(axis=1)]
    (aa, av), (_, vv) = steps.T @ steps
    return float(1 - av / aa * av / vv) if aa and vv else 1.0


def _voltage_glitches(voltage_v: Floats, _: pd.DataFrame) -> Mask | None:
    some = voltage_v[:: 1 + voltage_v.size // TYPICAL_ROWS]
    usual_v = typical(some[some != 0])
    if not LEAST_BATTERY_V < usual_v < ABSURD_V:
        return np.abs(voltage_v) > ABSURD_V if abs(usual_v) <= LEAST_BATTERY_V else None
    low_v, high_v = (share * usual_v for share in VOLTAGE_SHARES)
    if low_v <= np.fmin.reduce(voltage_v) and np.fmax.reduce(voltage_v) <= high_v:
        return None
    # A cell that is run flat gets there by steps. A lost contact does so at once.
    stretches = _stretches(voltage_v, low_v)
    outside = (stretches.transform("max") < low_v) | (stretches.transform("min") > high_v)
    return np.asarray(outside & np.isfinite(voltage_v))


def _current_glitches(current_a: Floats, table: pd.DataFrame) -> Mask | None:
    if not max(-np.fmin.reduce(current_a), np.fmax.reduce(current_a)) > LEAST_GLITCH_A:
        return None
    sizes_a = np.nan_to_num(np.abs(current_a))
    # The ends of the integers, in mA and µA, stand for "no reading".
    codes = np.isin(np.rint(sizes_a * 1e6) // 2, (2**30, 2**30 - 1, 2**31 - 1))
    faulty = codes | (sizes_a > ABSURD_A)
    sizes_a[faulty] = 0
    usual_a = np.quantile(sizes_a, 1 - max(LONE_ROWS / len(sizes_a), 0.001), method="lower")
    moves_v = np.abs(np.nan_to_num(np.diff(table[col.VOLTAGE].to_numpy(), prepend=np.nan)))
    far = sizes_a > max(GLITCH_FACTOR * usual_a, LEAST_GLITCH_A)
    # A real pulse moves the voltage more than any other step does.
    near = far | np.roll(far, 1) | np.roll(far, -1)
    is_felt = moves_v[near].max(initial=0) > 2 * moves_v[~near].max(initial=0)
    return np.asarray(faulty | (far & ~is_felt))


def _temperature_glitches(values_c: Floats, table: pd.DataFrame) -> Mask | None:
    lowest_c, highest_c = np.fmin.reduce(values_c), np.fmax.reduce(values_c)
    if not highest_c - lowest_c > JUMP_K:
        return None
    known = np.flatnonzero(np.isfinite(values_c))
    if not (np.abs(np.diff(values_c[known])) > JUMP_K).any():
        return None
    stretches = _stretches(values_c[known], JUMP_K)
    sizes, lows_c, highs_c = (stretches.transform(how) for how in ("size", "min", "max"))
    is_code = (lows_c == highs_c) & lows_c.isin((POWER_ON_C, BLANK_BYTE))
    steps_s = np.abs(np.diff(table[col.TIME].to_numpy()[known], prepend=np.nan, append=np.nan))
    around_c = pd.Series(values_c[known]).rolling(4 * LONE_ROWS + 1, 1, center=True).median()
    is_lone = (sizes <= LONE_ROWS) & (np.fmin(steps_s[:-1], steps_s[1:]) <= NEIGHBOUR_S)
    faulty = np.zeros(len(values_c), bool)
    faulty[known] = is_code | (is_lone & (np.abs(values_c[known] - around_c) > JUMP_K))
    return faulty


def _stretches(values: Floats, jump: float) -> pd.api.typing.SeriesGroupBy:
    """The rows from one jump to the next."""
    series = pd.Series(values)
    return series.groupby((series.ffill().diff().abs() > jump).cumsum())


_GLITCHES: Mapping[str, Callable[[Floats, pd.DataFrame], Mask | None]] = {
    col.VOLTAGE: _voltage_glitches,
    col.CURRENT: _current_glitches,
}
