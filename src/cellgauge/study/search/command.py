"""`cellgauge search`: from a study and a flash budget to the best entry that fits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from cellgauge.errors import CheckError, InputError
from cellgauge.estimators.network.network import NetworkSettings
from cellgauge.export.targets.toolchain import find_toolchain, target_named
from cellgauge.study.folder import Study
from cellgauge.study.lock import locked
from cellgauge.study.search import results, sizes, space
from cellgauge.study.search.folds import make_folds
from cellgauge.study.search.jobs import Memory, digest_of
from cellgauge.study.search.space import Searchable
from cellgauge.study.search.trials import Bench, Trial, front
from cellgauge.study.store import training_of
from cellgauge.support import terminal
from cellgauge.support.cache import Cache
from cellgauge.support.files import write_json
from cellgauge.support.source_hash import source_hash


@dataclass(frozen=True)
class Request:
    model: str
    flash_bytes: int
    target: str = "cortex-m4f"
    fixed: bool = False
    compiler: str | None = None
    by: str = "run"
    folds: int = 3
    trials: int = 20
    hidden: Sequence[int] = ()

    @property
    def title(self) -> str:
        return f"{self.model}-{self.target}{'-fixed' * self.fixed}-{self.flash_bytes}"


def search(study: Study, request: Request) -> None:
    own = _searchable(study, request)
    with locked(study.root):
        _search(study, request, own)


def _search(study: Study, request: Request, own: Searchable) -> None:
    params = study.params
    bench = _bench(study, request, own)
    folds = make_folds(bench.training, request.by, request.folds, params.split.validation_fraction)
    sized = _sized(bench, own, request)
    trials = [one for one in sized if one.fits(request.flash_bytes)]
    if trials:
        terminal.say(f"Cross-validating {len(trials)} candidate(s) in {len(folds)} folds.")
        if bench.training.identified:
            folds = list(bench.with_cell_models(folds, params.identify))
        bench.cross_validate(trials, folds)
    won = bench.winner(trials, request.flash_bytes)
    report: dict[str, Any] = {
        "request": asdict(request),
        "compiler": bench.scale.tools.version,
        "held_out": [[run.name for run in fold.held_out] for fold in folds],
        "winner": results.facts(won[0]) if won else None,
        "front": [results.facts(trial) for trial in front(trials)],
        "trials": [results.facts(trial) for trial in sized],
    }
    path = study.report("search") / f"{request.title}.json"
    model_file = path.with_suffix(".model.json")
    model_file.unlink(missing_ok=True)
    write_json(path, report)
    for trial in sized:
        if trial.failure:
            terminal.warn(f"{space.described(trial.settings)}: {trial.failure}")
    if won:
        won[1].save(model_file)
        results.show(report, path, model_file)
    if trials:
        results.record(study, request.title, report, path)
    if not won:
        raise CheckError(f"{_why_none(sized, request)} The trials are in {path}.")


def _searchable(study: Study, request: Request) -> Searchable:
    study.model_file(request.model)  # Refuses a name that the study does not list.
    own = study.params.models[request.model]
    if not isinstance(own, Searchable):
        raise InputError(
            f"`{request.model}` is of kind `{own.kind}`, which has no size to choose. Search a "
            "model of kind `network`, `adaptive`, `gauge` or `voltage_gauge`."
        )
    for hidden in request.hidden:
        space.changed(own, {"hidden": hidden})
    return own


def _bench(study: Study, request: Request, own: Searchable) -> Bench:
    tools = find_toolchain(target_named(request.target), request.compiler)
    training = training_of(study)
    if not isinstance(own, NetworkSettings) or own.feeder:
        training = replace(training, identified=study.cell_model())
    shared = study.params.model_dump_json(exclude={"models", "title"})
    memory = Memory(
        Cache(study.report("search") / "fits"),
        digest_of(training) + shared + source_hash(),
        sum(len(run.table) for run in training.runs),
    )
    return Bench(request.model, training, memory, sizes.Scale(tools, request.fixed))


def _sized(bench: Bench, own: Searchable, request: Request) -> list[Trial]:
    """Candidates are compiled, untrained, until enough of them fit."""
    training, trials = bench.training, []
    sketch, ranges = bench.train(sizes.sketched(own)), sizes.ranges_of(training)
    for one in space.candidates(own, sketch, training.sensors(), request.hidden, training.seed):
        trials.append(trial := Trial(one))
        try:
            trial.flash_bytes = bench.scale.flash_bytes(sizes.stand_in(sketch, one, ranges))
            if len(trials) == 1 and not trial.fits(request.flash_bytes):
                # The weights' values move the size a little, and a refusal names the real one.
                trial.flash_bytes = bench.scale.flash_bytes(bench.train(one))
        except CheckError as error:
            trial.failure = str(error)
        if (trials[0].flash_bytes or 0) > request.flash_bytes:
            break
        if sum(trial.fits(request.flash_bytes) for trial in trials) == request.trials:
            break
    return trials


def _why_none(trials: Sequence[Trial], request: Request) -> str:
    smallest = trials[0]
    if smallest.flash_bytes is None or smallest.fits(request.flash_bytes):
        return "Every candidate failed, for the reasons above."
    return (
        f"No `{request.model}` fits in {request.flash_bytes:,} bytes on {request.target}. The "
        f"smallest ({space.described(smallest.settings)}) needs {smallest.flash_bytes:,} bytes. "
        "Raise --flash-bytes, or search a smaller kind of model."
    )
