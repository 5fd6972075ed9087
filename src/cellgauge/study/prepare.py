"""The prepare stage: clean, label, split and thin the runs."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import pandas as pd

from cellgauge.dataset.cleaning import clean
from cellgauge.dataset.labels import label
from cellgauge.dataset.phases import phase_of
from cellgauge.dataset.runs import PHASE, SOC, SPLIT, SPLIT_NAMES, Run, column, thin
from cellgauge.dataset.splits import assign
from cellgauge.errors import located
from cellgauge.logs.table import CURRENT
from cellgauge.study.folder import Study
from cellgauge.study.params import Params
from cellgauge.study.store import Facts, load_tables, save_tables
from cellgauge.support import terminal


def prepare(study: Study) -> None:
    params = study.params
    prepared = [_prepare_run(params, *entry) for entry in load_tables(study.ingested, "ingest")]
    with located(study.params_file):
        runs = assign([run for run, _ in prepared], params.split, params.seed)
    # After the split, whose search for copied data needs every row.
    if period_s := params.logs.sample_period_s:
        runs = [replace(run, table=thin(run.table, period_s)) for run in runs]
    index = [
        {"name": run.name, "cell": run.cell, "role": run.role, **facts, **_counts(run.table)}
        for run, (_, facts) in zip(runs, prepared, strict=True)
    ]
    save_tables(study.prepared, zip(index, (run.table for run in runs), strict=True))
    _tell(index)


def _prepare_run(params: Params, facts: Facts, log: pd.DataFrame) -> tuple[Run, Facts]:
    ends = {end: facts[end] for end in ("starts_full", "ends_full")}
    with located(facts["name"]):
        table, dropped = clean(log, params.cell, params.cleaning)
        soc_percent, notes = label(table, params.cell, params.labels, **ends)
    phase = phase_of(column(table, CURRENT), params.cell.rest_current_a)
    table = table.assign(**{SOC: soc_percent, PHASE: phase})
    run = Run(facts["name"], facts["cell"], facts["role"], table)
    return run, {"cleaning": dropped, "label_notes": notes}


def _counts(table: pd.DataFrame) -> Facts:
    splits = table[SPLIT][table[SOC].notna()].value_counts().sort_index()
    labelled = {SPLIT_NAMES[code]: int(count) for code, count in splits.items()}
    return {"rows": len(table), "labelled_rows": labelled}


def _tell(index: list[Facts]) -> None:
    cleaned = sum((Counter(facts["cleaning"]) for facts in index), Counter[str]())
    reasons = ", ".join(f"{count} × {reason}" for reason, count in cleaned.most_common())
    terminal.say(f"Rows cleaned: {reasons or 'none'}.")
    for split in SPLIT_NAMES.values():
        counts = [facts["labelled_rows"].get(split, 0) for facts in index]
        terminal.say(f"{split}: {sum(counts):,} labelled rows in {sum(map(bool, counts))} run(s).")
    for facts in index:
        if not facts["labelled_rows"]:
            terminal.warn(f"{facts['name']}: {' '.join(facts['label_notes'])}")
