"""Replay the same samples through Python, ONNX and the compiled C, and compare."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cellgauge import terminal
from cellgauge.arrays import Floats, Ints
from cellgauge.errors import CheckError, InputError
from cellgauge.estimators.kernel import Output
from cellgauge.estimators.model import Engine, Model
from cellgauge.export.c_engine import NO_COMPILER, c_engine, find_compiler
from cellgauge.export.replays import Replay, sweeps

C_FOLDER = "c"
ENGINE_NAMES = {"onnx": "ONNX", "c": "C"}


@dataclass(frozen=True)
class Verdict:
    """`max_difference_points` is None for an engine that could not be run here."""

    samples: int
    logs: int
    max_difference_points: float | None
    note: str = ""

    @property
    def verified(self) -> bool:
        return self.max_difference_points is not None


def engines_of(model: Model) -> list[str]:
    return ["onnx", "c"] if model.estimator.has_onnx() else ["c"]


def onnx_path(model: Model, bundle: Path) -> Path:
    return bundle / f"{model.name}.onnx"


@contextmanager
def open_engine(name: str, model: Model, bundle: Path) -> Iterator[Engine]:
    if name not in engines_of(model):
        raise InputError(
            f"{model.name} has no `{name}` export. Choose from: python, "
            f"{', '.join(engines_of(model))}."
        )
    if name == "onnx":
        from cellgauge.export.onnx_engine import onnx_engine

        yield onnx_engine(model, onnx_path(model, bundle))
    else:
        with c_engine(model, bundle / C_FOLDER) as engine:
            yield engine


def verify(model: Model, bundle: Path, logs: Sequence[Replay]) -> dict[str, Verdict]:
    """A verdict per engine. Raises a CheckError where one strays beyond an output's tolerance."""
    replays = [*logs, *sweeps(model)]
    expected = [model.run(replay.readings, replay.initial_soc_percent) for replay in replays]
    verdicts = {}
    for name in engines_of(model):
        if name == "c" and find_compiler() is None:
            verdicts[name] = Verdict(0, 0, None, NO_COMPILER)
            continue
        with open_engine(name, model, bundle) as engine:
            pairs = zip(replays, expected, strict=True)
            worst = max(_compare(model, name, engine, replay, trace) for replay, trace in pairs)
        verdicts[name] = Verdict(sum(map(len, expected)), len(logs), round(worst, 5))
    return verdicts


def _compare(model: Model, name: str, engine: Engine, replay: Replay, expected: Floats) -> float:
    """The largest difference in SOC."""
    found = engine(replay.readings, replay.initial_soc_percent)
    if found.shape != expected.shape:
        raise CheckError(f"{model.name}: {name} stops early on {replay.name}. Export it again.")
    for index, output in enumerate(model.outputs()):
        if (beyond := _faults(output, found[:, index], expected[:, index])).size:
            row = beyond[0]
            raise CheckError(
                f"{model.name}: at sample {row + 1} of {replay.name}, {name} gives "
                f"{output.column} = {found[row, index]:.3f} and Python {expected[row, index]:.3f}. "
                f"They are too far apart on {len(beyond):,} of {len(found):,} samples. If the "
                "bundle was edited, export it again. If not, float32 is too coarse for this "
                "model: for a network, raise `weight_decay`."
            )
    return float(np.abs(found - expected)[:, 0].max(initial=0.0))


def _faults(output: Output, found: Floats, expected: Floats) -> Ints:
    """The rows that differ by too much, or none if the output may stray on so few."""
    differences = np.abs(found - expected)
    if not np.isfinite(differences).all():
        return np.flatnonzero(~np.isfinite(differences))
    strays = differences > output.tolerance + output.relative * np.abs(expected)
    if output.may_be_absent:
        # −1 is near 0, but "not discharging" is far from "empty now".
        strays |= (found < 0) != (expected < 0)
    rows = np.flatnonzero(strays)
    return rows if len(rows) > output.stray_share * len(expected) else rows[:0]


def tell(bundle: Path, verdicts: Mapping[str, Verdict]) -> None:
    for engine, verdict in verdicts.items():
        if verdict.verified:
            terminal.say(
                f"{bundle}: {ENGINE_NAMES[engine]} is within {verdict.max_difference_points:.4f} "
                f"points of Python on {verdict.samples:,} samples "
                f"({verdict.logs} log(s) and a sweep)."
            )
        else:
            terminal.warn(f"{bundle}: the {ENGINE_NAMES[engine]} is NOT verified. {verdict.note}")
