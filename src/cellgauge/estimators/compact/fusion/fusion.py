"""The fitted numbers and the settings that both gauges have."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from cellgauge.estimators.cell.cell_model import CellModel
from cellgauge.estimators.compact.fusion import filter_pass, filtering
from cellgauge.estimators.compact.fusion.filtering import Noise
from cellgauge.estimators.compact.fusion.trust_net import TrustNet
from cellgauge.estimators.core.estimator import Estimator
from cellgauge.estimators.core.samples import Samples
from cellgauge.estimators.core.state import State
from cellgauge.estimators.readout.battery import DisplayAndForecast
from cellgauge.estimators.training.settings import Settings
from cellgauge.support.arrays import Floats, Ints
from cellgauge.support.jit import jit


class Service(DisplayAndForecast):
    """By the name that model files have for it."""


class Fusion(Estimator):
    cell_model: CellModel
    network: TrustNet
    noise: Noise
    service: Service

    inputs: ClassVar[tuple[str, ...]]
    """The network's inputs, by name."""

    @model_validator(mode="after")
    def _check_width(self) -> Self:
        if len(self.network.centres) != len(self.inputs):
            raise ValueError(f"`network.centres` must have {len(self.inputs)} numbers.")
        return self

    def parameter_count(self) -> int:
        """The filter's noises and the four numbers of the forecast are fitted too."""
        tables = self.cell_model.parameter_count() + self.network.parameter_count()
        return tables + len(Noise.model_fields) + 4

    @abstractmethod
    def survey(self) -> Callable[..., int]:
        """The compiled loop that calls `note_update` at each update, and counts them."""

    def updates(self, samples: Samples) -> tuple[Ints, Floats, Floats]:
        """The rows at which the filter is updated, the network's inputs and the filter's steps.

        None of these depends on the network or on the filter, so they can be trained on.
        """
        kernel, width = self.kernel(), len(self.inputs)
        table = np.empty((len(samples), 1 + width + filter_pass.COLUMNS))
        count = self.survey()(kernel.constants, kernel.start(), samples, table)
        return (
            table[:count, 0].astype(int),
            table[:count, 1 : 1 + width].copy(),
            table[:count, 1 + width :].copy(),
        )


@jit
def note_update(
    state: State, row: int, inputs: tuple[float, ...], full: bool, line: Floats
) -> None:
    """Write a line of the table that `Fusion.updates` reads."""
    line[0] = row
    for index in range(len(inputs)):
        line[1 + index] = inputs[index]
    step = line[1 + len(inputs) :]
    step[filter_pass.CARRIED], step[filter_pass.MOVED] = state.carried_share, state.moved_percent
    step[filter_pass.HOURS], step[filter_pass.COUNTED_HOURS] = (
        state.since_update_ms / 3.6e6,
        state.counted_s / 3600,
    )
    step[filter_pass.SHARE], step[filter_pass.PINNED] = filtering.shares(state), full
    step[filter_pass.DOUBT] = 1 - state.started_at_rest


Steps = Annotated[int, Field(ge=1, le=1_000_000)]
PowerOns = Annotated[int, Field(ge=10, le=100_000)]


class FusionSettings(Settings):
    hidden: int = Field(default=12, ge=1, le=64)
    """Neurons, up to 64."""
    steps: Steps = 5000
    """Of Adam, each on a batch of power-ons. No PyTorch is needed."""
    learning_rate: float = Field(default=0.02, gt=0, le=1)
    """Of Adam."""
    weight_decay: float = Field(default=0.003, ge=0, le=1)
    """Of Adam."""
    power_ons: PowerOns = 3000
    """How many starts are drawn from the training runs."""
    simulated_runs: float = Field(default=4.0, ge=0, le=1000)
    """Discharges simulated from the cell model weigh as much as this many measured ones."""
    late_starts: bool = True
    """Train on starts in mid-run too."""
    sensor_errors: bool = True
    """Train with offsets and gain errors on the sensors."""
    through_filter: bool = True
    """Train by the filter's error. If not, by the network's own, and with one trust for all."""
    left_out: tuple[str, ...] = ()
    """Inputs to do without: those whose names hold any of these words."""
