"""The stages from prepared runs to bundles: features, train, evaluate, export and footprint.

Each imports what only it needs, since DVC starts a process for every stage.
"""

from __future__ import annotations

import shutil
from itertools import count, product
from pathlib import Path
from typing import Any

import pandas as pd

from cellgauge.dataset.pearson import Choice
from cellgauge.dataset.runs import SPLIT, SPLIT_NAMES, TEST, TRAIN, VALIDATION
from cellgauge.dataset.scenarios import SCENARIOS, cases
from cellgauge.errors import InputError, located
from cellgauge.estimators.network.examples import PHASES, Examples, candidates
from cellgauge.estimators.training.fit_model import train_model
from cellgauge.estimators.training.settings import Training
from cellgauge.study.folder import Study, made_by
from cellgauge.study.store import prepared_runs, training_of
from cellgauge.support import terminal
from cellgauge.support.files import replacing_file, replacing_folder, write_json

HELD_OUT = (VALIDATION, TEST)


def features(study: Study) -> None:
    """Show the Pearson table, and the choice that networks with `inputs: auto` make from it."""
    training = training_of(study)
    with located(study.params_file):
        examples = Examples.of(training, candidates(training))
        present = [phase for phase in PHASES if len(examples.where(phase, TRAIN))]
        choices = {phase: _choice(examples, phase, training) for phase in present}
    pearson = examples.correlations()
    report = {
        "pearson_r": pearson,
        "selected": {phase: choice.kept for phase, choice in choices.items()},
        "reasons": {phase: choice.reasons for phase, choice in choices.items()},
    }
    write_json(study.report("features.json"), report)
    terminal.show_table(
        ["Pearson r with SOC", *PHASES, "selected for"],
        (
            [
                name,
                *r.values(),
                ", ".join(p for p, choice in choices.items() if name in choice.kept),
            ]
            for name, r in pearson.items()
        ),
    )


def _choice(examples: Examples, phase: str, training: Training) -> Choice:
    """A phase with no good input is an error only for a model that asks for its inputs."""
    try:
        return examples.choose(phase, training)
    except InputError as error:
        return Choice((), {"all inputs": str(error)})


def train(study: Study, name: str) -> None:
    path, training = study.model_file(name), training_of(study, study.cell_model())
    with located(f"{study.params_file}: models.{name}"):
        model = train_model(name, study.params.models[name], training)
    model.save(path)
    terminal.say(f"Trained {path}: {model.parameter_count()} fitted numbers.")


def evaluate(study: Study) -> None:
    from cellgauge.dataset.hardships import HARDSHIPS
    from cellgauge.dataset.lives import LIVES
    from cellgauge.evaluation.error_plots import plot_model
    from cellgauge.evaluation.life_errors import life_errors, splicer_of
    from cellgauge.evaluation.readout_errors import readout_errors
    from cellgauge.evaluation.robustness import scenario_errors
    from cellgauge.evaluation.scoring import by_run, by_split, predict_runs

    runs, run_metrics = prepared_runs(study), {}
    metrics: dict[str, dict[str, dict[str, Any]]] = {}
    with replacing_folder(study.report("plots")) as plots:
        for name in study.params.models:
            with located(f"{study.params_file}: models.{name}"):
                scored = predict_runs(study.model(name), runs)
            metrics[name], run_metrics[name] = by_split(scored), by_run(scored)
            for split in HELD_OUT:
                if readouts := readout_errors(scored, split, study.params.cell):
                    metrics[name].setdefault(SPLIT_NAMES[split], {}).update(readouts)
            plot_model(f"{name} on {study.title}", scored, plots / f"{name}.png")
    models = {name: study.model(name) for name in study.params.models}
    for split, scenario in product(HELD_OUT, SCENARIOS):
        made = list(cases(scenario, runs, split, study.params.cell))
        for name, model in models.items():
            if figures := scenario_errors(model, made):
                metrics[name][SPLIT_NAMES[split]].setdefault("scenarios", {})[scenario] = figures
    # Rows drawn at random hold no stretch to splice.
    for split in HELD_OUT if study.params.split.by != "row" else ():
        splicer = splicer_of(runs, split, study.params.cell, study.params.labels.basis)
        for key, among in (("lives", LIVES), ("hardships", HARDSHIPS)):
            for name, lives in life_errors(models, splicer, among).items():
                metrics[name][SPLIT_NAMES[split]][key] = lives
    write_json(study.report("metrics.json"), metrics)
    write_json(study.report("runs.json"), run_metrics)
    tests = [{"model": name, **m.get("test", {}).get("all", {})} for name, m in metrics.items()]
    with replacing_file(study.report("test_errors.csv")) as draft:
        pd.DataFrame(tests).to_csv(draft, index=False, lineterminator="\n")


def export(study: Study, name: str) -> None:
    from cellgauge.export import bundle
    from cellgauge.export.verify import tell

    tests = {
        run.name: run.table for run in prepared_runs(study) if (run.table[SPLIT] == TEST).any()
    }
    _rescue(study.bundle(name), bundle.foreign_files(study.bundle(name)))
    tell(study.bundle(name), bundle.export(study.model(name), study.bundle(name), tests))
    if targets := study.params.models[name].targets:
        from cellgauge.export.targets import check

        check.tell(study.bundle(name), check.verify_targets(study.bundle(name), targets))


def _rescue(folder: Path, names: list[str]) -> None:
    """A run replaces the whole bundle, so what the user put or changed there is copied aside."""
    if not names:
        return
    places = (folder.with_name(f"{folder.name}-edited-{number}") for number in count(1))
    with replacing_folder(place := next(one for one in places if not one.exists())) as draft:
        for name in names:
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(folder / name, draft / name, follow_symlinks=False)
    terminal.warn(f"{folder}: {len(names)} file(s) were yours or edited, and are now in {place}.")


def footprint(study: Study) -> None:
    """Gather what the export stage measured on emulated cores, for the models with `targets`."""
    from cellgauge.export.targets.check import recorded_figures

    names = [name for name, settings in study.params.models.items() if settings.targets]
    figures = {name: recorded_figures(made_by("export", study.bundle(name))) for name in names}
    write_json(study.report("footprint.json"), figures)
