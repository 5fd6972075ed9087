"""Verify a bundle on emulated cores, and keep the figures in its manifest."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path

import pandas as pd

from cellgauge.errors import InputError
from cellgauge.estimators.core.model import Model, load_model
from cellgauge.export.bundle import MANIFEST, MODEL, read_manifest, stored_replays
from cellgauge.export.replays import Replay, replays_of, sweeps
from cellgauge.export.targets.footprint import Footprint, measure
from cellgauge.export.targets.toolchain import find_toolchain, target_named
from cellgauge.export.verify import C_FIXED, C
from cellgauge.support import terminal
from cellgauge.support.files import write_json

# Soft float takes about a millisecond a step in the emulator, so this keeps a check to seconds.
MAX_SAMPLES = 2000
# A run shorter than this says little about a filter, so fewer runs are taken instead.
MIN_RUN_SAMPLES = 500
# Reaches past the sweep's gap.
SWEEP_SAMPLES = 800
CAVEAT = (
    "Measured in an emulator, which is not hardware. Instructions are not cycles. The stack and "
    "the worst step are the largest seen on these samples, not bounds."
)
FIGURES = {
    "flash_bytes": "flash B",
    "flash_with_saved_state_bytes": "with saved state",
    "static_ram_bytes": "static RAM B",
    "state_bytes": "state B",
    "peak_stack_bytes": "stack B",
    "mean_instructions": "instructions a step",
    "worst_instructions": "at worst",
}

# By target, then by folder of C.
Footprints = dict[str, dict[str, Footprint]]


def verify_targets(
    folder: Path,
    targets: Sequence[str],
    logs: Mapping[str, pd.DataFrame] | None = None,
    compiler: str | None = None,
    max_samples: int | None = None,
) -> Footprints:
    """Check the C as it now is. A target that fails loses its figures in the manifest."""
    toolchains = [find_toolchain(target_named(name), compiler) for name in dict.fromkeys(targets)]
    if not (manifest := read_manifest(folder)):
        raise InputError(f"{folder}: holds no readable {MANIFEST}. Export the model again.")
    model = load_model(folder / MODEL)
    stored = stored_replays(folder)
    replays = capped(model, [*replays_of(model, logs or {}), *stored], max_samples or MAX_SAMPLES)
    engines = [C, *[C_FIXED] * (folder / C_FIXED).is_dir()]
    recorded = manifest.setdefault("targets", {})
    manifest["targets_note"] = CAVEAT
    found: Footprints = {}
    for tools in toolchains:
        name = tools.target.name
        if recorded.pop(name, None):
            write_json(folder / MANIFEST, manifest)
        found[name] = {e: measure(model, folder / e, tools, replays) for e in engines}
        recorded[name] = {engine: asdict(figures) for engine, figures in found[name].items()}
        write_json(folder / MANIFEST, manifest)
    return found


def capped(model: Model, runs: Sequence[Replay], max_samples: int) -> list[Replay]:
    """The starts of evenly chosen runs, `max_samples` in all at most, and the start of a sweep."""
    count = min(len(runs), max(1, max_samples // MIN_RUN_SAMPLES))
    chosen = [runs[index * len(runs) // count] for index in range(count)]
    replays, left = [], max_samples
    # Shortest first, so that what one run does not use goes to the others.
    for index, run in enumerate(sorted(chosen, key=lambda run: len(run.readings))):
        replays.append(replace(run, readings=run.readings[: left // (count - index)]))
        left -= len(replays[-1].readings)
    sweep = sweeps(model)[-1]
    return [*replays, replace(sweep, readings=sweep.readings[:SWEEP_SAMPLES])]


def recorded_figures(folder: Path) -> dict[str, dict[str, dict[str, float]]]:
    """The numbers in a bundle's manifest, by target and folder of C."""
    keys = [*FIGURES, "max_difference_points"]
    return {
        target: {engine: {key: entry[key] for key in keys} for engine, entry in engines.items()}
        for target, engines in read_manifest(folder).get("targets", {}).items()
    }


def tell(folder: Path, found: Footprints) -> None:
    rows = []
    for target, engines in found.items():
        for engine, figures in engines.items():
            terminal.say(
                f"{folder / engine}: on an emulated {target}, built by {figures.compiler}, within "
                f"{figures.max_difference_points:.4f} points of Python on {figures.samples:,} "
                "samples."
            )
            rows.append([target, engine, *(getattr(figures, key) for key in FIGURES)])
    terminal.show_table(["target", "code", *FIGURES.values()], rows)
    terminal.say(CAVEAT)
