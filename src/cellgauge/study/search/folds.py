"""Cross-validation: whole runs, cells or temperatures are held out in turn."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import cast

import numpy as np
from sklearn.model_selection import GroupKFold

from cellgauge.dataset.runs import SOC, TEST, Role, Run, chamber_c, has_values
from cellgauge.dataset.scenarios import MAIN_SCENARIOS, cases
from cellgauge.dataset.splits import SAME_TEMPERATURE_C, Split, assign
from cellgauge.errors import CheckError, InputError
from cellgauge.estimators.core.model import Model
from cellgauge.estimators.training.settings import Training

# The RMSE of each case in points, by scenario.
CaseErrors = dict[str, list[float]]


@dataclass(frozen=True)
class Fold:
    training: Training
    held_out: tuple[Run, ...]

    def errors(self, model: Model) -> CaseErrors:
        errors: CaseErrors = {}
        for scenario in MAIN_SCENARIOS:
            for case in cases(scenario, self.held_out, TEST, self.training.cell):
                label = case.scored_percent
                error = (model.predict(case.table)[SOC].to_numpy() - label)[np.isfinite(label)]
                if not np.isfinite(error).all():
                    raise CheckError(f"{case.run}: the model gives no SOC for some rows.")
                errors.setdefault(scenario, []).append(float(np.sqrt(np.mean(error**2))))
        return errors


def scenario_rmse(folds: Sequence[Mapping[str, list[float]]]) -> dict[str, float]:
    """Each held-out case weighs the same within its scenario, whichever fold it fell in."""
    pooled = {name: [e for fold in folds for e in fold.get(name, [])] for name in MAIN_SCENARIOS}
    return {name: fmean(errors) for name, errors in pooled.items() if errors}


def make_folds(training: Training, by: str, count: int, validation_fraction: float) -> list[Fold]:
    """`training` holds no test labels. Each fold draws its own validation runs, to stop on."""
    groups = _groups(training.runs, by)
    scored = [groups[run.name] for run in training.runs if _is_scored(run)]
    if (distinct := len(set(scored))) < 2:
        raise InputError(
            f"--by {by}: the labelled runs outside the test set have {distinct} {by}(s), and "
            f"cross-validation needs 2. Add logs{'' if by == 'run' else ', or use --by run'}."
        )
    split = Split(by="run", validation_fraction=validation_fraction, test_fraction=0)
    folds = []
    for _, held in GroupKFold(min(count, distinct)).split(scored, groups=scored):
        out = {scored[n] for n in held}
        # A held-out cell's or temperature's pulse and OCV tests are not fitted on either.
        kept = [run for run in training.runs if _is_scored(run) or groups[run.name] not in out]
        cast_runs = [_in_role(run, "test" if groups[run.name] in out else "train") for run in kept]
        runs = assign(cast_runs, split, training.seed)
        held_out = tuple(run for run in runs if groups[run.name] in out)
        folds.append(Fold(replace(training, runs=tuple(runs), identified=None), held_out))
    return folds


def _is_scored(run: Run) -> bool:
    return run.role.startswith(("train", "validation")) and has_values(run.table, SOC)


def _in_role(run: Run, side: str) -> Run:
    if not run.role.startswith(("train", "validation")):
        return run
    return replace(run, role=cast(Role, side + "-charge" * run.role.endswith("-charge")))


def _groups(runs: Sequence[Run], by: str) -> dict[str, str]:
    if by != "temperature":
        return {run.name: run.cell if by == "cell" else run.name for run in runs}
    medians_c = {run.name: _temperature_c(run) for run in runs}
    # Charges often run while the chamber moves, and would chain its settings into one.
    steady = [run for run in runs if _is_scored(run) and not run.role.endswith("-charge")]
    known_c = np.sort([medians_c[run.name] for run in steady or runs])
    settings = np.append(0, np.cumsum(np.diff(known_c) > SAME_TEMPERATURE_C))
    return {name: str(settings[np.argmin(np.abs(known_c - c))]) for name, c in medians_c.items()}


def _temperature_c(run: Run) -> float:
    if (median_c := chamber_c(run)) is not None:
        return median_c
    raise InputError(
        f"--by temperature: {run.name} has none. State it with `temperature_c` in params.yaml, "
        "or use --by run."
    )
