"""Which way a current flows, by how the voltage answers it."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from cellgauge.logs.columns.values import TYPICAL_ROWS
from cellgauge.support.arrays import Floats, Ints, Mask

# Of the peak current. Smaller changes move the voltage less than its own drift does.
LOAD_FRACTION = 0.1
# The share of the evidence that settles the sign. Real logs give 0.95 or more.
CLEAR_SHARE = 0.85
# Fewer observations than this can agree by chance.
FEWEST_VOTES = 5
# Shares of the voltage: more than noise, and more than a cell recovers late in a steady load.
NOISE_SHARE, DRIFT_SHARE = 0.001, 0.01
# Shares of all charge: what flows at rest, and what may flow the other way by a late reading.
REST_CHARGE_SHARE, MINORITY_SHARE = 0.005, 0.02
# Of its peak: a load is steady above this.
STEADY_SHARE = 0.8


def verdict(share: float | None) -> bool | None:
    """Whether discharge is positive, from the share of the evidence that says so."""
    return None if share is None or 1 - CLEAR_SHARE < share < CLEAR_SHARE else share > 0.5


def share_opposed(voltage_v: Floats, current_a: Floats) -> float | None:
    """How much of the voltage's movement is against the current; None with too little of it."""
    both = np.isfinite(voltage_v) & np.isfinite(current_a)
    if not both.all():
        voltage_v, current_a = voltage_v[both], current_a[both]
    if current_a.size <= FEWEST_VOTES:
        return None
    threshold_a = _least_load_a(current_a)
    stepped = _stepped(current_a, threshold_a)
    rows = np.flatnonzero(stepped)
    rows = rows[:: 1 + rows.size // TYPICAL_ROWS]
    # The best evidence is the ohmic jump at a step of the current.
    moves_v = (voltage_v[rows + 1] - voltage_v[rows]) * np.sign(
        current_a[rows + 1] - current_a[rows]
    )
    if (cast := np.count_nonzero(moves_v)) >= FEWEST_VOTES:
        share = np.count_nonzero(moves_v < 0) / cast
        # While the voltage is held, a taper's steps meet only its noise.
        if (
            np.median(np.abs(moves_v)) > NOISE_SHARE * abs(voltage_v[0])
            or verdict(share) is not None
        ):
            return float(share)
    # Failing that, the drift under a steady load, over strides that rise above the noise.
    rows = np.flatnonzero(~stepped & (np.abs(current_a[1:]) > threshold_a))
    drift_v = np.diff(voltage_v)[rows] * np.sign(current_a[1:][rows])
    moves_v = np.append(moves_v, [part.sum() for part in np.array_split(drift_v, 4 * FEWEST_VOTES)])
    if np.count_nonzero(moves_v) < FEWEST_VOTES:
        return None
    against_v, along_v = -moves_v[moves_v < 0].sum(), moves_v[moves_v > 0].sum()
    share = against_v / (against_v + along_v)
    is_noise = min(against_v, along_v) < DRIFT_SHARE * abs(voltage_v[0])
    return None if is_noise and verdict(share) is None else float(share)


def ways_seen(voltage_v: Floats, size_a: Floats) -> tuple[Floats, bool]:
    """For a current without sign: each row's direction, and whether both directions occur.

    A row has 1 or -1 where its whole load, from rest to rest, agrees; 0 at rest; and else NaN.
    """
    known = np.flatnonzero(np.isfinite(voltage_v) & np.isfinite(size_a))
    ways = np.zeros(len(size_a))
    if known.size <= FEWEST_VOTES:
        return ways, False
    voltage_v, size_a = voltage_v[known], size_a[known]
    some = slice(None, None, 1 + known.size // TYPICAL_ROWS)
    step_a, level_v = _least_load_a(size_a), abs(float(np.median(voltage_v[some])))
    # A slow charge beside a fast discharge is a load too.
    sizes_a = np.sort(size_a[some])
    rest_a = sizes_a[np.searchsorted(np.cumsum(sizes_a), REST_CHARGE_SHARE * sizes_a.sum())] / 2
    loaded = size_a > min(step_a, rest_a)
    by_edges = _by_edges(voltage_v, size_a, loaded, NOISE_SHARE * level_v)
    by_drift = _late_drifts(voltage_v, np.where(loaded, size_a, 0), step_a, DRIFT_SHARE * level_v)
    ways[known] = np.where(loaded & ((by_edges == 0) | (by_edges * by_drift < 0)), np.nan, by_edges)
    least_a = min(size_a[(by_edges == way) | (by_drift == way)].sum() for way in (1, -1))
    return ways, bool(least_a > MINORITY_SHARE * size_a.sum())


def _by_edges(voltage_v: Floats, size_a: Floats, loaded: Mask, noise_v: float) -> Floats:
    """Each load's direction against the rests before and after it, where the log has them."""
    edges = np.flatnonzero(np.diff(loaded, prepend=False, append=False))
    starts, ends, rows = edges[::2], edges[1::2], np.diff(edges)[::2]
    before_v, after_v = (
        voltage_v[np.maximum(starts - 1, 0)],
        voltage_v[np.minimum(ends, len(loaded) - 1)],
    )
    mean_v = np.add.reduceat(np.where(loaded, voltage_v, 0), starts) / rows
    on, off, during = (
        np.sign(move_v) * (np.abs(move_v) > noise_v)
        for move_v in (
            voltage_v[starts] - before_v,
            voltage_v[ends - 1] - after_v,
            mean_v - before_v,
        )
    )
    # An edge may be missing where it is off the log, or the end of a taper. The drift then tells.
    late = np.sign(voltage_v[ends - 1] - voltage_v[(starts + ends - 1) // 2])
    on = np.where(starts == 0, off, on)
    is_open = (ends == len(loaded)) | (off == 0)
    is_taper = size_a[ends - 1] < np.maximum.reduceat(size_a, starts) / 2
    off = np.where(is_open, np.where(is_taper, on, late), off)
    ways = np.zeros(len(loaded))
    ways[loaded] = np.repeat(np.where((on == off) & (on == during), on, 0), rows)
    return ways


def _late_drifts(voltage_v: Floats, size_a: Floats, step_a: float, drift_v: float) -> Floats:
    """Each steady load's direction by its second half, when the last step has faded."""
    jumps = _stepped(size_a, step_a) | _stepped(voltage_v, 2 * drift_v) | np.diff(size_a > 0)
    cuts: Ints = np.r_[0, np.flatnonzero(jumps) + 1, len(size_a)]
    ways, fewest = np.zeros(len(size_a)), max(4 * FEWEST_VOTES, MINORITY_SHARE * len(size_a))
    long = np.flatnonzero(np.diff(cuts) >= fewest)
    for start, end in zip(cuts[long], cuts[long + 1], strict=True):
        # The voltage is held while a charge tapers.
        rows = start + np.flatnonzero(size_a[start:end] > STEADY_SHARE * size_a[start:end].max())
        if len(rows) >= fewest:
            levels_v = [np.median(part) for part in np.array_split(voltage_v[rows], 8)[4:]]
            rises = {np.sign(after - before) for before, after in pairwise(levels_v)}
            if len(rises) == 1 and abs(levels_v[-1] - levels_v[0]) > drift_v:
                ways[rows] = rises.pop()
    return ways


def _least_load_a(current_a: Floats) -> float:
    sizes_a = np.abs(current_a[:: 1 + current_a.size // TYPICAL_ROWS])
    return float(LOAD_FRACTION * (np.quantile(sizes_a, 0.99) or np.abs(current_a).max()))


def _stepped(values: Floats, threshold: float) -> Mask:
    # In pieces, which spares a long log a copy of its current.
    pieces = (values[row : row + TYPICAL_ROWS + 1] for row in range(0, values.size, TYPICAL_ROWS))
    return np.concatenate([np.abs(np.diff(piece)) > threshold for piece in pieces])
