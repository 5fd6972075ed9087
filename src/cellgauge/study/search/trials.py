"""Size the candidates, cross-validate those that fit, and train the best."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from statistics import fmean

from cellgauge.errors import CheckError
from cellgauge.estimators.cell.cell_model import CellModel
from cellgauge.estimators.cell.identify import Identify
from cellgauge.estimators.core.model import Model
from cellgauge.estimators.training.settings import Training
from cellgauge.study.search import jobs
from cellgauge.study.search.folds import Fold, scenario_rmse
from cellgauge.study.search.jobs import Job, Memory
from cellgauge.study.search.sizes import Scale
from cellgauge.study.search.space import Searchable


@dataclass
class Trial:
    settings: Searchable
    flash_bytes: int | None = None
    """Of the shape, until the final model has been compiled."""
    scenarios: dict[str, float] = field(default_factory=dict)
    failure: str | None = None

    @property
    def rmse(self) -> float | None:
        return fmean(self.scenarios.values()) if self.scenarios and not self.failure else None

    def fits(self, budget_bytes: int) -> bool:
        return self.flash_bytes is not None and self.flash_bytes <= budget_bytes


@dataclass(frozen=True)
class Bench:
    """What all trials of a search share."""

    name: str
    training: Training
    memory: Memory
    scale: Scale

    def train(self, settings: Searchable) -> Model:
        """On the study's own split, as the train stage does."""
        cell_model = self.training.identified
        key = f"{self.name} {settings.model_dump_json()} {cell_model!r}"
        job = Job(key, partial(jobs.trained, self.name, settings, self.training))
        [outcome] = self.memory.outcomes([job], "Training")
        if outcome.failure:
            raise CheckError(f"`{self.name}` could not be trained. {outcome.failure}")
        return Model.model_validate(outcome.value)

    def with_cell_models(self, folds: Sequence[Fold], settings: Identify) -> Iterator[Fold]:
        fits = [Job(_key(f), partial(jobs.cell_model, f.training, settings)) for f in folds]
        for fold, outcome in zip(folds, self.memory.outcomes(fits, "Identifying"), strict=True):
            if outcome.failure:
                raise CheckError(f"A fold has no cell model; try more --folds. {outcome.failure}")
            identified = CellModel.model_validate(outcome.value)
            yield replace(fold, training=replace(fold.training, identified=identified))

    def cross_validate(self, trials: Sequence[Trial], folds: Sequence[Fold]) -> None:
        fits = [
            Job(
                _key(fold) + trial.settings.model_dump_json(),
                partial(jobs.scored, self.name, trial.settings, fold),
            )
            for trial in trials
            for fold in folds
        ]
        outcomes = iter(self.memory.outcomes(fits, "Cross-validating"))
        for trial in trials:
            own = [next(outcomes) for _ in folds]
            # A mean over the folds that happened to work would flatter.
            trial.failure = next((one.failure for one in own if one.failure), None)
            if not trial.failure:
                trial.scenarios = scenario_rmse([one.value for one in own])

    def winner(self, trials: Sequence[Trial], budget_bytes: int) -> tuple[Trial, Model] | None:
        """The trial of least error whose final model fits."""
        for trial in sorted(_scored(trials), key=lambda one: (one.rmse, one.flash_bytes)):
            try:
                model = self.train(trial.settings)
                trial.flash_bytes = self.scale.flash_bytes(model)
            except CheckError as error:
                trial.failure = str(error)
                continue
            if trial.fits(budget_bytes):
                return trial, model
            trial.failure = f"Once trained it takes {trial.flash_bytes:,} bytes."
        return None


def front(trials: Sequence[Trial]) -> list[Trial]:
    """By size, the trials that beat every smaller one."""
    best: list[Trial] = []
    for trial in sorted(_scored(trials), key=lambda one: (one.flash_bytes, one.rmse)):
        if not best or (trial.rmse or 0.0) < (best[-1].rmse or 0.0):
            best.append(trial)
    return best


def _scored(trials: Sequence[Trial]) -> list[Trial]:
    return [trial for trial in trials if trial.rmse is not None]


def _key(fold: Fold) -> str:
    return repr([[run.name for run in runs] for runs in (fold.training.runs, fold.held_out)])
