"""A cycler's counters, which may restart, to counts that run through the whole file."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cellgauge.logs import table as col
from cellgauge.logs.findings import Findings
from cellgauge.logs.units import SECONDS_PER_HOUR
from cellgauge.support.arrays import Floats, Mask

# A counter that loses less than this share of its value was rounded, not reset.
ROUNDING_SHARE = 0.01
# Shares of the charge moved by which a counter may differ from the current: as sampling explains,
# enough to be checked, and too much to be a count of the same charge.
CLOSE_SHARE, DOUBTFUL_SHARE, UNRELATED_SHARE = 0.05, 0.25, 0.6
# Counter and current are compared over this many stretches, so that rounding cancels. A device's
# counter may stand for many rows, and a stretch must then hold some of its ticks.
STRETCHES, TICKS_PER_STRETCH = 50, 5
# An interval this many times the usual one is a gap in the logging.
GAP_FACTOR = 10.0
# A signed counter that holds this many samples' charge does not reach zero by the current.
RESET_SAMPLES = 5.0
# Less than one electron's charge, and too little to divide by.
LEAST_MOVED_AH = 1e-23

# Marks a column that may count charge, in a way that only its values tell.
CANDIDATE = "counter "


@dataclass(frozen=True)
class _Count:
    net_ah: Floats
    source: str


def with_counters(table: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """Add STEP and NET_CAPACITY where the file allows. Positive current must already charge."""
    starts = step_starts(table)
    if (col.STEP_INDEX in table or col.STEP_TIME in table) and col.STEP not in table:
        findings.notes.append(f"{col.STEP} counts the changes of step, from 1.")
        table = table.assign(**{col.STEP: 1.0 + np.cumsum(starts)})
    paired = has_counter_pair(table)
    if not paired and (col.CHARGE_COUNTER in table or col.DISCHARGE_COUNTER in table):
        findings.notes.append("A charge counter covers only one direction, and was left out.")
    if not paired and not _single_counters(table):
        return table
    net_ah = _net_charge_ah(table, starts, findings)
    return table if net_ah is None else table.assign(**{col.NET_CAPACITY: net_ah})


def has_counter_pair(table: pd.DataFrame) -> bool:
    return col.CHARGE_COUNTER in table and col.DISCHARGE_COUNTER in table


def step_starts(table: pd.DataFrame) -> Mask:
    starts = np.zeros(len(table), dtype=bool)
    for name in table.filter([col.CYCLE, col.STEP, col.STEP_INDEX, col.STEP_TIME]):
        change = np.diff(table[name].ffill().to_numpy())
        starts[1:] |= change < 0 if name == col.STEP_TIME else np.abs(change) > 0
    return starts


def _single_counters(table: pd.DataFrame) -> list[str]:
    # Without a current, nothing tells what a column called `Capacity` counts.
    candidates = [name for name in table.columns if name.startswith(CANDIDATE)]
    return [col.NET_CAPACITY] if col.NET_CAPACITY in table else candidates * (col.CURRENT in table)


def _net_charge_ah(table: pd.DataFrame, starts: Mask, findings: Findings) -> Floats | None:
    """The reading of the file's counters that agrees best with the current."""
    moved_ah, logged = _interval_charge_ah(table)
    tried = []
    for count in _readings(table, moved_ah, starts):
        tried.append((_disagreement(count.net_ah, moved_ah, logged), count))
        if tried[-1][0] < CLOSE_SHARE:
            break
    least = min(share for share, _ in tried)
    share, best = next(pair for pair in tried if pair[0] <= least + CLOSE_SHARE)
    if share > DOUBTFUL_SHARE:
        # When within one interval the current began to flow is not known.
        sizes_ah = np.abs(moved_ah[logged])
        share -= sizes_ah.max() / sizes_ah.sum()
    kept = share < UNRELATED_SHARE or col.NET_CAPACITY in table
    if kept:
        findings.notes.append(f"{col.NET_CAPACITY} is {best.source}.")
    if share > DOUBTFUL_SHARE:
        findings.doubts.append(
            f"The charge counter differs from the current by {100 * share:.0f} % of the charge "
            f"moved, and was {'kept' if kept else 'left out'}. Check the `units` of time, "
            "current and charge."
        )
    return best.net_ah if kept else None


def _interval_charge_ah(table: pd.DataFrame) -> tuple[Floats, Mask]:
    """What the current says was moved in the interval that each row ends, and where it knows."""
    if col.CURRENT not in table:
        return np.zeros(len(table)), np.zeros(len(table), dtype=bool)
    steps_s, current_a = table[col.TIME].diff(), table[col.CURRENT]
    moved_ah = (current_a * steps_s / SECONDS_PER_HOUR).fillna(0.0)
    # Pulse tests leave out the discharges between pulses, which only the counter sees.
    idle = current_a.eq(0) | current_a.shift().eq(0)
    gaps = idle & steps_s.gt(GAP_FACTOR * steps_s.median())
    return moved_ah.to_numpy(), np.asarray(~gaps & steps_s.ge(0) & current_a.notna())


def _disagreement(net_ah: Floats, moved_ah: Floats, logged: Mask) -> float:
    """As a share of the charge moved; zero where none was."""
    counted_ah = np.diff(net_ah, prepend=net_ah[:1])
    known = logged & np.isfinite(counted_ah)
    if (total_ah := np.abs(moved_ah[known]).sum()) < LEAST_MOVED_AH:
        return 0.0
    ticks = int(np.count_nonzero(counted_ah[known]))
    is_coarse = 0 < 2 * ticks < np.count_nonzero(moved_ah[known])
    stretches = min(STRETCHES, 1 + ticks // TICKS_PER_STRETCH) if is_coarse else STRETCHES
    errors_ah = np.array_split((counted_ah - moved_ah)[known], stretches)
    return float(sum(abs(stretch.sum()) for stretch in errors_ah) / total_ah)


def _readings(table: pd.DataFrame, moved_ah: Floats, starts: Mask) -> Iterator[_Count]:
    """Each way in which the file's counters may be meant, the likeliest first."""
    if has_counter_pair(table) and col.NET_CAPACITY not in table:
        put_ah, put_resets = _running_total(table[col.CHARGE_COUNTER], moved_ah, starts)
        taken_ah, taken_resets = _running_total(table[col.DISCHARGE_COUNTER], -moved_ah, starts)
        carried = _carried(put_resets + taken_resets)
        yield _Count(put_ah - taken_ah, f"the charge counter less the discharge counter{carried}")
    for name in _single_counters(table):
        counter, text = table[name], f"`{name.removeprefix(CANDIDATE)}`"
        for sign, remark in ((1.0, ""), (-1.0, " with its sign reversed")):
            net_ah, resets = _signed_total(0.0 + sign * counter, moved_ah, starts)
            yield _Count(net_ah, f"the file's {text}{remark}{_carried(resets)}")
        total_ah, resets = _running_total(counter, np.abs(moved_ah), starts)
        ways = np.sign(table[col.CURRENT]).replace(0, np.nan).ffill().bfill()
        net_ah = (pd.Series(total_ah).ffill().diff().fillna(0.0) * ways.to_numpy()).cumsum()
        yield _Count(net_ah.to_numpy(), f"{text}, signed as the current{_carried(resets)}")


def _carried(resets: int) -> str:
    return f", carried over {resets} reset(s)" if resets else ""


def _signed_total(counter: pd.Series, moved_ah: Floats, starts: Mask) -> tuple[Floats, int]:
    """A two-way counter as if it had never been reset, and the number of its resets."""
    count_ah = counter.ffill().fillna(0.0).to_numpy()
    before_ah = np.append(count_ah[0], count_ah[:-1])
    if_reset_ah, if_not_ah = np.abs(count_ah - moved_ah), np.abs(count_ah - before_ah - moved_ah)
    sample_ah = np.maximum(np.abs(moved_ah), np.abs(np.roll(moved_ah, 1)))
    # A counter's last digit can flicker to zero at rest.
    least_ah = RESET_SAMPLES * sample_ah + ROUNDING_SHARE * np.abs(count_ah).max()
    near_zero = if_reset_ah <= sample_ah + ROUNDING_SHARE * np.abs(before_ah)
    reset = near_zero & (np.abs(before_ah) > least_ah)
    reset |= (
        starts & near_zero & (if_reset_ah < ROUNDING_SHARE * if_not_ah) & (count_ah != before_ah)
    )
    if reset.any():
        reset |= starts & near_zero & (if_reset_ah < if_not_ah)
    total_ah = count_ah + np.cumsum(np.where(reset, before_ah, 0.0))
    return np.where(counter.isna(), np.nan, total_ah), int(reset.sum())


def _running_total(counter: pd.Series, moved_ah: Floats, starts: Mask) -> tuple[Floats, int]:
    """A one-way counter as if it had never been reset, and the number of its resets."""
    count_ah = counter.abs().ffill().fillna(0.0).to_numpy()
    before_ah = np.append(count_ah[0], count_ah[:-1])
    reset = count_ah < before_ah * (1 - ROUNDING_SHARE)
    # After a short step a counter can restart without falling. The current tells, and must do so
    # beyond doubt if the counter never falls.
    expected_ah, margin = np.maximum(moved_ah, 0.0), 1.0 if reset.any() else ROUNDING_SHARE
    if_not_ah = np.abs(count_ah - before_ah - expected_ah)
    reset |= starts & (np.abs(count_ah - expected_ah) < margin * if_not_ah)
    total_ah = count_ah + np.cumsum(np.where(reset, before_ah, 0.0))
    return np.where(counter.isna(), np.nan, total_ah), int(reset.sum())
