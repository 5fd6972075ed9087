"""What the clocks of small devices do: wrap, get set, and tick more slowly than rows come."""

from __future__ import annotations

import numpy as np

from cellgauge.logs.findings import Findings
from cellgauge.logs.time.wall_clock import moment_of, typical
from cellgauge.logs.units import SECONDS_PER_DAY
from cellgauge.support.arrays import Floats

COUNTER_BITS = (16, 24, 31, 32)
# A wrap leaves a step like the others, give or take a few lost rows.
WRAP_STEPS = 5
YEAR_S = 365.25 * SECONDS_PER_DAY
# No cell rests so long within one log. A shorter jump is a setting if it leaves a New Year.
LONGEST_REST_YEARS, FIRST_DEFAULT_YEAR = 10, 1980
# Where so many rows repeat the time before, the clock is too coarse for them.
REPEATED_SHARE, FEWEST_TICKS = 1 / 3, 3


def unwrapped(ticks: Floats, header: str, findings: Findings) -> Floats:
    """A counter of 16 to 32 bits, as if it had room to run on."""
    if not (ticks[1:] < ticks[:-1]).any():
        return ticks
    steps = np.diff(ticks, prepend=ticks[:1])
    added, usual = np.zeros(len(ticks)), typical(steps[steps > 0])
    for bits in COUNTER_BITS:
        added[
            (steps + 2**bits > 0) & (steps + 2**bits < min(WRAP_STEPS * usual, 2 ** (bits - 1)))
        ] = 2**bits
    if not added.any():
        return ticks
    findings.notes.append(
        f"`{header}` is a counter that wraps {np.count_nonzero(added)} time(s), and was made to "
        "run on."
    )
    return np.asarray(ticks + np.cumsum(added))


def without_settings(time_s: Floats, findings: Findings) -> Floats:
    """Where a clock jumps by years, its latest era counts and the rows keep their pace."""
    if not np.fmax.reduce(time_s) - np.fmin.reduce(time_s) > YEAR_S:
        return time_s
    rows = np.flatnonzero(np.isfinite(time_s))
    known_s = time_s[rows]
    steps_s = np.diff(known_s, prepend=known_s[0])
    usual_s = typical(np.abs(steps_s[1:]))
    jumps = np.flatnonzero(np.abs(steps_s) > max(YEAR_S, 1000 * usual_s))
    jumps = np.array(
        [row for row in jumps if _is_setting(*sorted(known_s[row - 1 : row + 1]))], int
    )
    if not jumps.size:
        return time_s
    findings.doubts.append(
        f"The clock jumps by {steps_s[jumps[0]] / YEAR_S:.0f} years at data row "
        f"{rows[jumps[0]] + 1}, "
        f"as when it is set. That step was taken to last {usual_s:g} s, like the others."
    )
    shifts_s = np.zeros(len(rows))
    shifts_s[jumps] = steps_s[jumps] - usual_s
    shifts_s = np.cumsum(shifts_s)
    mended_s = time_s.copy()
    mended_s[rows] += shifts_s.max() - shifts_s
    return mended_s


def _is_setting(earlier_s: float, later_s: float) -> bool:
    # The day may be New Year's Eve in another zone.
    moment = moment_of(earlier_s + SECONDS_PER_DAY)
    is_default = (
        moment is not None and moment.year >= FIRST_DEFAULT_YEAR and moment.day_of_year <= 14
    )
    return is_default or later_s - earlier_s > LONGEST_REST_YEARS * YEAR_S


def spread_over_ticks(time_s: Floats, ticks_s: tuple[float, ...], findings: Findings) -> Floats:
    """Rows that share a whole second or minute, spaced evenly over it."""
    if np.count_nonzero(time_s[1:] == time_s[:-1]) < REPEATED_SHARE * len(time_s):
        return time_s
    firsts = np.flatnonzero(np.diff(time_s, prepend=-np.inf))
    tick_s = typical(np.diff(time_s[firsts]))
    if tick_s not in ticks_s or len(firsts) < FEWEST_TICKS or np.nansum(time_s % 1):
        return time_s
    counts = np.diff(firsts, append=len(time_s))
    usual = max(float(np.median(counts[1:-1])), 1.0)
    # Beside a gap or an end of the log, only a part of the tick was logged.
    apart = np.diff(time_s[firsts], prepend=-np.inf, append=np.inf) != tick_s
    slots = np.where(apart[:-1] | apart[1:], np.maximum(counts, usual), counts)
    skipped = np.where(apart[:-1] & ~apart[1:], slots - counts, 0)
    places = np.arange(len(time_s)) - np.repeat(firsts - skipped, counts)
    (findings.notes if tick_s == 1 else findings.doubts).append(
        f"About {usual:g} rows share each time, which is in steps of {tick_s:g} s. They "
        "were spread "
        "evenly over their step."
    )
    return np.asarray(time_s + tick_s * places / np.repeat(slots, counts))
