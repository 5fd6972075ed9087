"""The settings that a search may try, as changes to a model's entry in params.yaml."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from importlib.util import find_spec
from itertools import product
from typing import Any

import numpy as np

from cellgauge.estimators.adaptive.adaptive import AdaptiveSettings
from cellgauge.estimators.compact.fusion.fusion import Fusion, FusionSettings
from cellgauge.estimators.core.features import FEEDER
from cellgauge.estimators.core.model import Model
from cellgauge.estimators.core.samples import SENSORS, Sensor
from cellgauge.estimators.network.network import NetworkSettings
from cellgauge.schema import parse

Searchable = NetworkSettings | FusionSettings | AdaptiveSettings
Changes = dict[str, Any]

HIDDEN_SIZES = (1, 2, 4, 8, 12, 16, 24, 32)
DECAY_RATIOS = (0.25, 4.0)
AVERAGING_TIMES_S = ((), (60,), (400,), (60, 400), (10, 60, 400, 2000))
# Each names a family of a gauge's inputs, where that kind has it.
LEFT_OUT_WORDS = ("temperature", "2000", "10s", "overpotential", "ripple")


def changed(settings: Searchable, changes: Changes) -> Searchable:
    return parse(type(settings), entry(settings) | changes, "a candidate", "")


def entry(settings: Searchable) -> dict[str, Any]:
    """As params.yaml holds it: what was stated, and no defaults."""
    stated = settings.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    targets = {"targets": list(settings.targets)} if settings.targets else {}
    return {"kind": settings.kind} | stated | targets


def candidates(
    own: Searchable, sketch: Model, sensors: Collection[Sensor], hidden: Sequence[int], seed: int
) -> list[Searchable]:
    """The smallest, the entry as it stands, and then all others in a seeded order."""
    sizes = sorted(set(hidden or (*HIDDEN_SIZES, own.hidden)))
    if isinstance(own, NetworkSettings):
        variants = _network_variants(own, sensors, fed=sketch.feeder is not None)
    elif isinstance(own, AdaptiveSettings):
        variants = [{}, *({"weight_decay": own.weight_decay * ratio} for ratio in DECAY_RATIOS)]
    else:
        assert isinstance(sketch.estimator, Fusion)
        variants = _gauge_variants(own, sketch.estimator.inputs)
    grid = [changed(own, {"hidden": n} | variant) for n, variant in product(sizes, variants)]
    order = np.random.default_rng(seed).permutation(len(grid))
    ordered = [grid[0], *([own] if own.hidden in sizes else []), *(grid[n] for n in order)]
    return list({one.model_dump_json(): one for one in ordered}.values())


def _network_variants(
    own: NetworkSettings, sensors: Collection[Sensor], fed: bool
) -> list[Changes]:
    present = [sensor for sensor in SENSORS if sensor in sensors]
    input_sets: list[list[str]] = [[FEEDER]] if fed else []
    for count, times_s in product(range(1, len(present) + 1), AVERAGING_TIMES_S):
        plain = present[:count]
        # A cell's heat capacity averages its temperature already.
        means = [f"{s}_avg_{t}s" for t in times_s for s in plain if s != "temperature_c"]
        input_sets.append([*[FEEDER] * fed, *plain, *means])
    shared = {"charge_inputs": None, "discharge_inputs": None}
    inputs: list[Changes] = [*(shared | {"inputs": names} for names in input_sets), {}]
    solvers = dict.fromkeys(["lm", own.solver, *(["adam"] if find_spec("torch") else [])])
    return [one | {"solver": solver} for one, solver in product(inputs, solvers)]


def _gauge_variants(own: FusionSettings, inputs: Sequence[str]) -> list[Changes]:
    words = [word for word in LEFT_OUT_WORDS if any(word in name for name in inputs)]
    return [{}, *({"left_out": [*own.left_out, w]} for w in words if w not in own.left_out)]


def described(settings: Searchable) -> str:
    if isinstance(settings, AdaptiveSettings):
        return f"hidden {settings.hidden}; weight_decay {settings.weight_decay:g}"
    if isinstance(settings, FusionSettings):
        without = f"; without {', '.join(settings.left_out)}" if settings.left_out else ""
        return f"hidden {settings.hidden}{without}"
    per_phase = settings.charge_inputs or settings.discharge_inputs
    inputs = "inputs per phase" if per_phase else ", ".join(settings.inputs or ["auto"])
    return f"hidden {settings.hidden}; {settings.solver}; {inputs}"
