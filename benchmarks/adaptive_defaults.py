"""Tune the tolerances that `adaptive` starts from, on several studies at once, and print them.

    python benchmarks/adaptive_defaults.py pipelines/panasonic-18650pf pipelines/lg-18650hg2 \
        pipelines/a123-lfp

Each study must have run as far as `identify`. Its training and validation runs are halved, and each
half tries the network that was fitted on the other. No test run is read.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from cellgauge.dataset.lives import CHARGING, CYCLE, Legs, Splicer
from cellgauge.dataset.runs import SOC, SPLIT, TRAIN
from cellgauge.estimators.adaptive.adaptive import AdaptiveSettings
from cellgauge.estimators.adaptive.fit import fit_adaptive as fit
from cellgauge.estimators.adaptive.fit.defaults import DEFAULTS
from cellgauge.estimators.adaptive.fit.fit_voltage import VoltageFit
from cellgauge.estimators.adaptive.fit.trials import Tuning, made, trials_of
from cellgauge.logs import table as col
from cellgauge.study.folder import Study
from cellgauge.study.store import training_of
from cellgauge.support import terminal

# Not tuned: these lives would prefer a better board than the stated one, and a steadier offset.
HELD = ("voltage_gain", "wires", "offset_per_misfit")
NAMES = [name for name in dict(DEFAULTS) if not name.startswith("band_") and name not in HELD]
# A cell that is hard to read would otherwise decide the defaults of all.
USUAL_RMSE = 0.7


def halves(folder):
    """For each half: a gauge that was fitted without it, and the trials on it."""
    study, settings = Study(folder), AdaptiveSettings()
    training = training_of(study, study.cell_model())
    runs = tuple(replace(run, table=run.table.assign(**{SPLIT: TRAIN})) for run in training.runs)
    training = replace(training, runs=runs)
    by_role = [[run for run in runs if run.role == role] for role in ("train", "train-charge")]
    for half in range(2):
        held_out = [run for group in by_role for run in group[half :: 2 if len(group) > 6 else 3]]
        rng, gauge = np.random.default_rng(half), fit.unfitted(settings, training)
        voltage = VoltageFit(
            gauge.cell_model.ocv, training.cell.voltage_max_v, settings.hidden, rng
        )
        rows = fit.rows_of(gauge, training, held_out, rng)
        network = voltage.fit(rows, settings.max_iter, settings.weight_decay)
        gauge = gauge.model_copy(update={"network": network})
        more = {
            "mixed": mixed(training, held_out, 1 - 2 * half),
            "drifted": drifted(training, held_out, half),
        }
        extra = [one for name, group in more.items() for one in made(gauge, training, name, group)]
        extra = [replace(trial, weight=0.6 * trial.weight) for trial in extra]
        yield gauge, [*trials_of(gauge, training, held_out), *extra]


def mixed(training, held_out, sign):
    """Several faults at once, on a device that never sees a charge."""
    splicer = Splicer(Legs(Legs.of(held_out, TRAIN).discharges, ()), training.cell, "rated", 4, 1)
    (case,), found = splicer.cases("plain"), []
    for side, wear in ((sign, 0.0), (-sign, 0.6)):
        life = splicer.aged(case.table, wear)
        wired_v = life[col.VOLTAGE] + life[col.CURRENT] * splicer.wires_ohm / 3
        current_a = life[col.CURRENT] + side * training.cell.capacity_ah / 300
        misread = {col.VOLTAGE: wired_v * (1 + 0.007 * side), col.CURRENT: current_a}
        found.append(replace(case, table=life.assign(**misread)))
    return found


def drifted(training, held_out, half):
    """An offset that sets in after power-on, and charge that the sensor did not see."""
    legs = Legs(Legs.of(held_out, TRAIN).discharges, Legs.of(training.runs, TRAIN).charges)
    (case,) = Splicer(legs, training.cell, "rated", 4, 2).cases("plain")
    life, side = case.table, 1 - 2 * half
    late_a = side * training.cell.capacity_ah / 30 * (life[CYCLE] > 0)
    skipped = life[~(life[CHARGING] & (life[CYCLE] == 1) & life[SOC].between(40, 70))]
    steps_s = life[col.TIME].diff().fillna(1)[skipped.index]
    return [
        replace(case, table=life.assign(**{col.CURRENT: life[col.CURRENT] + late_a})),
        replace(case, table=skipped.assign(**{col.TIME: steps_s.cumsum()})),
    ]


def tolerances(logs):
    values = {
        name: getattr(DEFAULTS, name) * np.exp(x) for name, x in zip(NAMES, logs, strict=False)
    }
    return DEFAULTS.model_copy(update={name: float(f"{x:.4g}") for name, x in values.items()})


def ekfs(studies, logs):
    """The shared settings come first, and then each study's own factors."""
    shared, own = tolerances(logs), logs[len(NAMES) :].reshape(len(studies), -1)
    return [
        fit.scaled(gauge.model_copy(update={"tolerances": shared}), factors).ekf()
        for study, factors in zip(studies, own, strict=True)
        for gauge, _ in study
    ]


def rmse_by_name(ekfs, groups):
    found = {}
    for ekf, group in zip(ekfs, groups, strict=True):
        for trial in group:
            found.setdefault(trial.name, []).append(np.linalg.norm(trial.errors(ekf)[:-1]))
    return {name: float(np.mean(errors)) for name, errors in found.items()}


def tune(studies, logs, iterations):
    """Prints the errors, and returns the new logarithms."""

    def errors(logs):
        own = ekfs(studies, logs)
        return [
            rmse_by_name(own[2 * n : 2 * n + 2], [trials for _, trials in study])
            for n, study in enumerate(studies)
        ]

    shares = [min(USUAL_RMSE / np.mean(list(own.values())), 1) for own in errors(logs)]
    groups = [
        [replace(trial, weight=share * trial.weight) for trial in trials]
        for study, share in zip(studies, shares, strict=True)
        for _, trials in study
    ]
    if iterations:
        logs = Tuning(lambda logs: ekfs(studies, logs), groups).best(logs, iterations)
    found = errors(logs)
    rows = [[name, *(f"{own[name]:.2f}" for own in found)] for name in found[0]]
    terminal.show_table(["RMSE", *(f"study {n + 1}" for n in range(len(found)))], rows)
    terminal.say(repr(tolerances(logs)))
    return logs


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", type=Path, nargs="+")
    parser.add_argument("--iterations", type=int, default=5)
    given = parser.parse_args()
    made_studies = [list(halves(folder)) for folder in given.studies]
    start = np.zeros(len(NAMES) + len(fit.TUNED) * len(made_studies))
    tune(made_studies, start, given.iterations)
