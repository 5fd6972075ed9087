"""Adam on mini-batches, through PyTorch. An iteration is an epoch."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from cellgauge.errors import import_extra
from cellgauge.fitting.blocks import Blocks
from cellgauge.fitting.network import decay_rates, unpack
from cellgauge.fitting.progress import Progress, Settings
from cellgauge.fitting.scaling import Problem
from cellgauge.support.arrays import Floats

# A fixed count, not a fixed size: a few hundred rows then get as many steps as 100,000 do.
BATCHES_PER_EPOCH = 12
# The gradient of fewer rows is mostly noise.
MIN_BATCH_ROWS = 16
# The rate halves this often within the patience, so that its own noise does not end the run.
HALVINGS_PER_PATIENCE = 3
# The gradient shrinks by orders of magnitude; the usual 0.999 would remember its early size.
BETAS = (0.9, 0.99)


class Adam:
    """The learning rate falls along a half cosine over `max_iter` epochs."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self._torch = import_extra("torch", "adam", "The `adam` solver")
        self._problem = problem
        self._settings = settings
        self._blocks = Blocks(problem, settings.hidden)
        self._decay = decay_rates(self._blocks.size, self._blocks.width, settings.weight_decay)

    def run(self, start: Floats, progress: Progress, rng: np.random.Generator) -> None:
        # The tensors share this vector's memory, so each step shows in it.
        shared = start.astype(np.float32)
        tensors = [self._torch.from_numpy(part) for part in unpack(shared, self._blocks.width)]
        optimiser = self._torch.optim.Adam(tensors, betas=BETAS, fused=True)
        batches = self._batches(rng)
        with _training_mode(self._torch, tensors):
            for rate in self._learning_rates(progress):
                optimiser.param_groups[0]["lr"] = rate
                for index in rng.permutation(len(batches)):
                    optimiser.zero_grad()
                    self._loss(tensors, *batches[index]).backward()
                    optimiser.step()
                if not self._record(shared.astype(np.float64), progress):
                    return

    def _batches(self, rng: np.random.Generator) -> list[list[Any]]:
        """Inputs, targets and weights. The rows are dealt once; each epoch reorders the batches."""
        problem, rows = self._problem, self._blocks.rows
        count = min(max(rows // MIN_BATCH_ROWS, 1), BATCHES_PER_EPOCH)
        arrays = problem.inputs, problem.target, problem.weight * count / rows
        return [
            [self._torch.from_numpy(a.take(index, axis=-1).astype(np.float32)) for a in arrays]
            for index in np.array_split(rng.permutation(rows), count)
        ]

    def _learning_rates(self, progress: Progress) -> Iterator[float]:
        settings = self._settings
        peak = settings.learning_rate
        wait = max(settings.patience // HALVINGS_PER_PATIENCE, 1)
        for epoch in range(settings.max_iter):
            if progress.since_best and progress.since_best % wait == 0:
                peak /= 2
            yield peak * (1 + math.cos(math.pi * epoch / settings.max_iter)) / 2

    def _loss(self, tensors: list[Any], inputs: Any, target: Any, share: Any) -> Any:
        layer, output, output_bias = tensors
        errors = output_bias.addmv(layer.mm(inputs).tanh().T, output) - target
        loss = share.dot(errors * errors)
        if decay := self._settings.weight_decay:
            return loss + decay * (layer[:, :-1].square().sum() + output.square().sum())
        return loss

    def _record(self, parameters: Floats, progress: Progress) -> bool:
        penalty = float(self._decay @ parameters**2)
        return progress.record(parameters, self._blocks.mse(parameters), penalty)


@contextmanager
def _training_mode(torch: Any, tensors: list[Any]) -> Iterator[None]:
    """Gradients on, and one thread: batches this small gain nothing from more."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    for tensor in tensors:
        tensor.requires_grad_()
    try:
        with torch.enable_grad():
            yield
    finally:
        torch.set_num_threads(threads)
