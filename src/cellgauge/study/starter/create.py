"""Write a new study, and tell what was decided."""

from __future__ import annotations

import io
import tempfile
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

import jinja2
from ruamel.yaml import YAML

from cellgauge.dataset.cell import Cell
from cellgauge.dataset.runs import Run, temperature_c
from cellgauge.dataset.splits import assign
from cellgauge.dataset.survey.coverage import shortfalls
from cellgauge.errors import InputError
from cellgauge.logs.options import ReadOptions
from cellgauge.logs.table import TIME
from cellgauge.schema import parse
from cellgauge.study.starter.gather import gather, matching, read_all
from cellgauge.study.starter.models import models_for
from cellgauge.study.starter.plan import Known, Plan, make_plan
from cellgauge.study.starter.project import TEMPLATES, refuse_taken, tell_next, write_project
from cellgauge.support import terminal

UNUSED = "unused"
# A gauge gains nothing from faster samples, and training would take ten times as long.
SAMPLE_PERIOD_S = 1


def create_study(
    folder: Path,
    paths: Sequence[Path],
    known: Known,
    test_patterns: Sequence[str],
    options: ReadOptions,
) -> None:
    refuse_taken(folder)
    wide = {"voltage_min_v": 1e-3, "voltage_max_v": 2000}
    parse(Cell, wide | dict(known.cell), "init", "Correct the option of that name.")
    with tempfile.TemporaryDirectory(prefix="cellgauge-") as scratch:
        files = gather(paths, Path(scratch))
        tests = matching(files, test_patterns)
        found = list(read_all(files, options, known.cell["capacity_ah"]))
        unread = {one.name: one.fault for one in found if one.table is None}
        logs = {one.name: one.table for one in found if one.table is not None}
        if not logs:
            reasons = "".join(f"\n  {name}: {why}" for name, why in list(unread.items())[:5])
            raise InputError(f"None of the {len(files)} file(s) can be used:{reasons}")
        plan = make_plan(logs, known, tests)
        # What the first run would refuse is refused now, before anything is written.
        assign(plan.runs, plan.split, seed=0)
        write_project(folder, _params(plan, folder.resolve().name, options), _placed(files, plan))
    for one in found:
        for doubt in one.doubts:
            terminal.warn(f"{one.name}: {doubt}")
    _tell(plan, unread | plan.left_out, folder)


def _place(run: Run, plan: Plan) -> str:
    return run.role + ("-from-full" if run.name in plan.taken_as_full else "")


def _placed(files: Mapping[str, Path], plan: Plan) -> dict[Path, Path]:
    places = {run.name: _place(run, plan) for run in plan.runs}
    return {Path(places.get(name, UNUSED), name): path for name, path in files.items()}


def _params(plan: Plan, title: str, options: ReadOptions) -> str:
    entries = []
    for place, count in sorted(Counter(_place(run, plan) for run in plan.runs).items()):
        role = place.removesuffix("-from-full")
        known = {"starts_full": True} if role != place else {}
        entry = {"path": f"{place}/**/*", "role": role, **known}
        entries.append((entry | options.model_dump(mode="json", exclude_defaults=True), count))
    dense = any(run.table[TIME].diff().median() < SAMPLE_PERIOD_S / 2 for run in plan.runs)
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES), trim_blocks=True, keep_trailing_newline=True
    )
    environment.filters["flow"] = _flow
    return environment.get_template("params.yaml.j2").render(
        title=title,
        cell=plan.cell,
        entries=entries,
        sample_period_s=SAMPLE_PERIOD_S if dense else None,
        basis=plan.labels.basis,
        split=plan.split.by,
        inputs=_inputs_for(plan),
        models=models_for(plan)[0],
    )


def _flow(value: object) -> str:
    """As YAML on one line, quoted where it must be."""
    yaml, text = YAML(), io.StringIO()
    yaml.default_flow_style, yaml.width = True, 10_000
    # A bare scalar would end the document, and in a list a lone pair would lose its braces.
    yaml.dump({"k": value}, text)
    return text.getvalue().strip().removeprefix("{k: ")[:-1]


def _tell(plan: Plan, left_out: Mapping[str, str], folder: Path) -> None:
    cell = plan.cell
    for name, why in left_out.items():
        terminal.warn(f"Not used: {name}: {why}")
    taper = (
        f"CV down to {cell.cutoff_current_a:g} A" if cell.cutoff_current_a else "no CV phase seen"
    )
    terminal.say(f"Cell: {cell.voltage_min_v:g} to {cell.voltage_max_v:g} V, {taper}.")
    roles = Counter[str](run.role for run in plan.runs) + Counter({UNUSED: len(left_out)})
    terminal.say(f"Logs: {', '.join(f'{count} {role}' for role, count in sorted(roles.items()))}.")
    if plan.taken_as_full:
        terminal.say(
            f"{len(plan.taken_as_full)} are taken to start full, by their voltage under load or by "
            "--starts-full. Check those in data/raw/*-from-full."
        )
    if plan.split.by == "row":
        terminal.warn("No log can be spared for testing, so errors will look too small. Add one.")
    if plan.labels.basis == "present":
        terminal.say(
            f"The cell gives other than its rated {cell.capacity_ah:g} Ah, so 0 % is each "
            "discharge's cut-off (`labels.basis: present`)."
        )
    models, model_gaps = models_for(plan)
    terminal.say(f"Models: {', '.join(models)}.")
    if gaps := [*shortfalls(plan.training, cell), *model_gaps]:
        terminal.say("What the training logs lack:" + "".join(f"\n  - {gap}" for gap in gaps))
    tell_next(folder)


def _inputs_for(plan: Plan) -> list[str]:
    warm = all(temperature_c(run) is not None for run in plan.runs)
    return ["voltage_v", "current_a", *["temperature_c"] * warm]
