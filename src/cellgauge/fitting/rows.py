"""Weighted rows of training data: merging repeats and holding some out."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cellgauge.support.arrays import Floats, Ints, Mask

# 2⁶⁴ over the golden ratio: the usual odd multiplier for spreading bits in a hash.
HASH_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


@dataclass(frozen=True)
class Rows:
    """`features` (rows, features), `target` (rows,) and `weight` (rows,), all float64."""

    features: Floats
    target: Floats
    weight: Floats

    def __len__(self) -> int:
        return len(self.target)

    def take(self, index: Ints) -> Rows:
        return Rows(self.features.take(index, axis=0), self.target[index], self.weight[index])


def merge_repeats(rows: Rows) -> Rows:
    """Each distinct row once with its summed weight, in an order that depends on values alone.

    A weight of two then gives the very model that a repeated row gives, and no row can land on
    both sides of the validation split.
    """
    kept = np.flatnonzero(rows.weight > 0)
    rows = rows.take(kept[np.argsort(_hashes(rows)[kept])])
    starts = np.flatnonzero(_differs_from_previous(rows))
    if len(starts) == len(rows):
        return rows
    return Rows(rows.features[starts], rows.target[starts], np.add.reduceat(rows.weight, starts))


def hold_out(rows: Rows, fraction: float, rng: np.random.Generator) -> tuple[Rows, Rows | None]:
    """Training and validation rows; no validation if its share is less than one row."""
    count = int(fraction * len(rows))
    if count == 0:
        return rows, None
    order = rng.permutation(len(rows))
    return rows.take(order[count:]), rows.take(order[:count])


def _hashes(rows: Rows) -> Ints:
    """One sort key per row: far quicker than sorting by every column in turn."""
    hashes = np.zeros(len(rows), dtype=np.uint64)
    for column in (*rows.features.T, rows.target):
        hashes ^= (column + 0.0).view(np.uint64)  # Adding zero turns −0 into +0.
        hashes ^= hashes >> np.uint64(32)
        hashes *= HASH_MULTIPLIER
    return hashes


def _differs_from_previous(rows: Rows) -> Mask:
    differs = np.zeros(len(rows), dtype=bool)
    differs[0] = True
    for column in (*rows.features.T, rows.target):
        differs[1:] |= column[1:] != column[:-1]
    return differs
