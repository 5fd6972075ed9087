"""SOC from one tanh network, or from one each for charge and discharge."""

from __future__ import annotations

from typing import Any, Literal, NamedTuple, Self

from pydantic import Field, field_validator, model_validator

from cellgauge.dataset.runs import TRAIN
from cellgauge.errors import InputError
from cellgauge.estimators.core.estimator import Estimator
from cellgauge.estimators.core.features import (
    FEEDER,
    MAX_INPUTS,
    InputNames,
    needs_feeder,
    sensors_of,
)
from cellgauge.estimators.core.kernel import Kernel, clamp, table
from cellgauge.estimators.core.samples import Sample, Sensor, between_steps
from cellgauge.estimators.core.state import FRESH, RUNNING, State
from cellgauge.estimators.network.averages import Averages, update
from cellgauge.estimators.network.examples import Examples, candidates
from cellgauge.estimators.network.tanh_net import Layers, TanhNet, TanhSettings, evaluate
from cellgauge.estimators.training.settings import AnySettings, Fit, Settings, Training
from cellgauge.support.arrays import Floats
from cellgauge.support.jit import jit

# Fewer rows than this say nothing about a whole phase.
MIN_ROWS = 20


class Constants(NamedTuple):
    """Unless `split`, the one network stands in `discharge`."""

    averages: Averages
    centres: Floats
    split: bool
    rest_current_a: float
    charge: Layers
    discharge: Layers


class Network(Estimator):
    kind: Literal["network"] = "network"
    nets: dict[Literal["all", "charge", "discharge"], TanhNet]
    rest_current_a: float = Field(ge=0, le=1000)

    @model_validator(mode="after")
    def _check_nets(self) -> Self:
        if set(self.nets) not in ({"all"}, {"charge", "discharge"}):
            raise ValueError("`nets` must hold either `all`, or `charge` and `discharge`.")
        if len(self.centres()) > MAX_INPUTS:
            raise ValueError(f"`nets` have more than {MAX_INPUTS} inputs between them.")
        return self

    def centres(self) -> dict[str, float]:
        """Each input of any net, with a value in its range. Measuring from it keeps digits."""
        return {name: c for net in self.nets.values() for name, c in net.centres().items()}

    def sensors(self) -> set[Sensor]:
        return sensors_of([*self.centres(), *([] if "all" in self.nets else ["current_a"])])

    def is_fed(self) -> bool:
        return needs_feeder(self.centres())

    def parameter_count(self) -> int:
        return sum(net.parameter_count() for net in self.nets.values())

    def kernel(self) -> Kernel:
        centres, split = self.centres(), "all" not in self.nets
        constants = Constants(
            averages=Averages.of(list(centres)),
            centres=table(list(centres.values())),
            split=split,
            rest_current_a=between_steps(self.rest_current_a, "current_a"),
            charge=self.nets["charge"].layers(centres) if split else Layers(0, table([]), 0.0),
            discharge=self.nets["discharge" if split else "all"].layers(centres),
        )
        return Kernel(step, constants, constants.averages.state())


@jit
def _output(constants: Constants, layers: Layers, state: State) -> float:
    soc = evaluate(layers, constants.averages, constants.centres, state)
    return clamp(soc, 0.0, 100.0)


@jit
def step(constants: Constants, state: State, sample: Sample) -> None:
    """At rest a split network holds its estimate; lacking one, it reads the mean of both."""
    update(constants.averages, state, sample)
    if not constants.split or sample.current_a < -constants.rest_current_a:
        state.soc_percent = _output(constants, constants.discharge, state)
    elif sample.current_a > constants.rest_current_a:
        state.soc_percent = _output(constants, constants.charge, state)
    elif state.stage == FRESH:
        charging = _output(constants, constants.charge, state)
        state.soc_percent = 0.5 * (charging + _output(constants, constants.discharge, state))
    state.stage = RUNNING


class NetworkSettings(TanhSettings, Settings):
    kind: Literal["network"] = "network"
    split_phases: bool = False
    """One network for charge and one for discharge, in place of one for all rows."""
    inputs: InputNames | None = None
    """Up to 16, named as in `features`. `auto`, or none, leaves the choice to Pearson selection."""
    charge_inputs: InputNames | None = None
    """In place of `inputs` for the charge, with `split_phases`."""
    discharge_inputs: InputNames | None = None
    """The same for the discharge."""
    feeder: AnySettings | None = None
    """Another model's settings, without `targets` or a feeder of its own. Its SOC becomes the input
    `feeder_soc_percent`."""

    @field_validator("inputs", "charge_inputs", "discharge_inputs", mode="before")
    @classmethod
    def _auto(cls, given: Any) -> Any:
        return None if given == "auto" else given

    @model_validator(mode="after")
    def _check_inputs(self) -> Self:
        if not self.split_phases and (self.charge_inputs or self.discharge_inputs):
            raise ValueError("inputs per phase need `split_phases: true`.")
        if self.feeder is None and needs_feeder(self._listed()):
            raise ValueError(f"the input `{FEEDER}` needs a `feeder`.")
        if self.feeder and self.feeder.feeder_settings():
            raise ValueError("a `feeder` cannot have a feeder of its own.")
        if len(self._listed()) > MAX_INPUTS:
            raise ValueError(f"the phases have more than {MAX_INPUTS} inputs between them.")
        return self

    def feeder_settings(self) -> Settings | None:
        return self.feeder

    def _by_phase(self) -> dict[str, tuple[str, ...] | None]:
        if not self.split_phases:
            return {"all": self.inputs}
        return {
            "charge": self.charge_inputs or self.inputs,
            "discharge": self.discharge_inputs or self.inputs,
        }

    def _listed(self) -> set[str]:
        return {name for names in self._by_phase().values() for name in names or ()}

    def fit(self, training: Training) -> Fit:
        nets = {}
        curves: dict[str, list[float]] = {}
        findings: dict[str, dict[str, Any]] = {}
        for phase, listed in self._by_phase().items():
            examples = Examples.of(training, listed or candidates(training))
            _check_rows(examples, phase)
            findings[phase] = {
                "pearson_r": {n: r[phase] for n, r in examples.correlations().items()}
            }
            if listed is None:
                choice = examples.choose(phase, training)
                findings[phase]["selection"] = choice.reasons
                listed = choice.kept
            nets[phase], losses = self.train(examples, phase, listed, training.seed)
            curves |= {f"{phase}.{name}": curve for name, curve in losses.items()}
        return Fit(
            Network(nets=nets, rest_current_a=training.cell.rest_current_a), findings, curves
        )


def _check_rows(examples: Examples, phase: str) -> None:
    if (count := len(examples.where(phase, TRAIN))) < MIN_ROWS:
        remedy = "Add training logs that can be labelled."
        if phase != "all":
            remedy = f"Add a training log with a labelled {phase}, or set `split_phases: false`."
        raise InputError(
            f"the training runs have {count} labelled rows in the phase `{phase}`, and a network "
            f"needs {MIN_ROWS}. {remedy}"
        )
