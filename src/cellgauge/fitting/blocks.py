"""The loss and the normal equations in float32, one cache-sized block of rows at a time."""

from __future__ import annotations

import threading
from functools import cached_property, partial

import numpy as np

from cellgauge.fitting.network import unpack
from cellgauge.fitting.scaling import Problem
from cellgauge.fitting.threads import map_blocks
from cellgauge.support.arrays import Floats

# A block of the Jacobian is written and then read by syrk, so it should stay in the cache.
BLOCK_BYTES = 1 << 19
# With fewer rows the calls cost more than the arithmetic; with more, float32 sums lose digits.
MIN_BLOCK_ROWS = 256
MAX_BLOCK_ROWS = 8192
# Blocks in one job of a thread. They are fixed, so the order of the sums is too.
BLOCKS_PER_SUM = 4
# The forward pass is quick, so its jobs need this many activations to repay handing them over.
ACTIVATIONS_PER_PASS = 1 << 17


class _Scratch(threading.local):
    """Each thread gets arrays of its own, and reuses them from group to group."""

    def __init__(self, hidden: int, size: int, length: int) -> None:
        self.slopes = np.empty((BLOCKS_PER_SUM, hidden, 1, length), dtype=np.float32)
        # The residual rides as the last row, so one product gives both JᵀJ and Jᵀr.
        self.jacobians = np.empty((BLOCKS_PER_SUM, size + 1, length), dtype=np.float32)


class Blocks:
    """A problem cut into equal blocks, the last padded with rows of zero weight.

    `mse` keeps the activations and residuals that `normal_equations` needs, so that an accepted
    step is never evaluated twice. Each NumPy call takes a whole group of blocks, since threads
    queue for the GIL between calls.
    """

    def __init__(self, problem: Problem, hidden: int, block_rows: int | None = None) -> None:
        self.width, self.rows = problem.inputs.shape
        self.size = hidden * (self.width + 1) + 1
        length = block_rows or _block_rows(self.rows, self.size)
        self._inputs = _cut(problem.inputs, length)
        self._target = _cut(problem.target, length)
        self._root_weight = _cut(np.sqrt(problem.weight), length)
        self._activations = np.empty((len(self._inputs), hidden, length), dtype=np.float32)
        self._residuals = np.empty_like(self._target)
        count = len(self._inputs)
        self._sums = _groups(count, BLOCKS_PER_SUM)
        self._passes = _groups(count, -(-ACTIVATIONS_PER_PASS // (hidden * length)))
        self._scratch = _Scratch(hidden, self.size, length)
        self._evaluated: Floats = np.empty(0)

    def mse(self, parameters: Floats) -> float:
        """The weighted mean squared error."""
        layer, output, output_bias = unpack(parameters.astype(np.float32), self.width)
        list(map_blocks(partial(self._forward, layer, output), len(self._passes)))
        residuals = self._residuals
        residuals += output_bias
        residuals -= self._target
        residuals *= self._root_weight
        self._evaluated = parameters.copy()
        return float(np.square(residuals).sum(dtype=np.float64) / self.rows)

    def normal_equations(self, parameters: Floats) -> tuple[Floats, Floats]:
        """JᵀWJ and JᵀWr over the number of rows, where r is the prediction less the target."""
        if not np.array_equal(parameters, self._evaluated):
            self.mse(parameters)
        total = np.zeros((self.size + 1, self.size + 1))
        for part in map_blocks(partial(self._sum_products, self._weighted_inputs), len(self._sums)):
            total += part
        factors = self._output_factors(parameters)
        total *= np.outer(factors, factors / self.rows)
        return total[:-1, :-1], total[-1, :-1]

    @cached_property
    def _weighted_inputs(self) -> Floats:
        return self._inputs * self._root_weight[:, None, :]

    def _forward(self, layer: Floats, output: Floats, group: int) -> None:
        blocks = self._passes[group]
        activations = self._activations[blocks]
        np.matmul(layer, self._inputs[blocks], out=activations)
        np.tanh(activations, out=activations)
        np.matmul(output, activations, out=self._residuals[blocks])

    def _sum_products(self, weighted_inputs: Floats, group: int) -> Floats:
        blocks = self._sums[group]
        activations, root_weight = self._activations[blocks], self._root_weight[blocks]
        count, hidden, _ = activations.shape
        slopes, jacobians = self._scratch.slopes[:count], self._scratch.jacobians[:count]
        split = hidden * self.width
        np.square(activations, out=slopes[:, :, 0])
        np.subtract(1, slopes, out=slopes)
        by_layer = jacobians[:, :split].reshape(count, hidden, self.width, -1)
        np.multiply(slopes, weighted_inputs[blocks, None], out=by_layer)
        np.multiply(activations, root_weight[:, None], out=jacobians[:, split:-2])
        jacobians[:, -2] = root_weight
        jacobians[:, -1] = self._residuals[blocks]
        # NumPy sees the transpose and calls syrk; SciPy's own wrapper would hold the GIL.
        total: Floats = (jacobians @ jacobians.swapaxes(1, 2)).sum(axis=0, dtype=np.float64)
        return total

    def _output_factors(self, parameters: Floats) -> Floats:
        """LW multiplies whole columns of J, so it is applied once, to the small product."""
        _, output, _ = unpack(parameters, self.width)
        return np.concatenate([np.repeat(output, self.width), np.ones(len(output) + 2)])


def _block_rows(rows: int, size: int) -> int:
    """A block length that leaves little padding, in whole 16-float cache lines."""
    limit = min(max(BLOCK_BYTES // (4 * size), MIN_BLOCK_ROWS), MAX_BLOCK_ROWS)
    count = -(-rows // limit)
    return 16 * -(-rows // (16 * count))


def _groups(count: int, length: int) -> list[slice]:
    return [slice(start, start + length) for start in range(0, count, length)]


def _cut(values: Floats, length: int) -> Floats:
    """(..., rows) as contiguous float32 (blocks, ..., length), padded with zeros."""
    *leading, rows = values.shape
    padded = np.zeros((*leading, rows + -rows % length), dtype=np.float32)
    padded[..., :rows] = values
    return np.ascontiguousarray(np.moveaxis(padded.reshape(*leading, -1, length), -2, 0))
