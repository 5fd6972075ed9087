"""Replay the same samples through Python and through each export, and compare."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from cellgauge.errors import CheckError, InputError
from cellgauge.estimators.core.kernel import Output
from cellgauge.estimators.core.model import Engine, Model
from cellgauge.export.c_engine import NO_COMPILER, c_engine, find_compiler
from cellgauge.export.platforms.python.engine import python_engine, within_budget
from cellgauge.export.replays import Replay, life_of, sweeps
from cellgauge.support import terminal
from cellgauge.support.arrays import Floats, Ints

# The C engines have the names of their folders.
C, C_FIXED = "c", "c-fixed"
# `python` is the reference, which is compiled.
PLAIN_PYTHON = "plain-python"
ENGINE_NAMES = {"onnx": "ONNX", C: "C", C_FIXED: "fixed-point C", PLAIN_PYTHON: "plain Python"}
FIXED_POINTS, FIXED_RMS_POINTS = 0.1, 0.05
# Integers are coarser, and switch at a threshold a little earlier or later more often.
FIXED_WIDENING, FIXED_STRAY_SHARE = 5, 0.05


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
    onnx, plain = model.estimator.has_onnx(), model.estimator.is_translated
    return [*["onnx"] * onnx, C, *[C_FIXED] * model.has_fixed(), *[PLAIN_PYTHON] * plain]


def python_path(model: Model, bundle: Path) -> Path:
    return bundle / "python" / f"{model.name}.py"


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
    elif name == PLAIN_PYTHON:
        yield python_engine(model, python_path(model, bundle))
    else:
        with c_engine(model, bundle / name) as engine:
            yield engine


def verify(
    model: Model, bundle: Path, logs: Sequence[Replay], engines: Sequence[str]
) -> dict[str, Verdict]:
    """A verdict per engine. Raises a CheckError where one strays beyond an output's tolerance."""
    with verifying(model, bundle, logs, engines) as verdict_on:
        return {name: verdict_on(name) for name in engines}


@contextmanager
def verifying(
    model: Model, bundle: Path, logs: Sequence[Replay], engines: Sequence[str]
) -> Iterator[Callable[[str], Verdict]]:
    """As `verify`, one engine at a time. While the caller goes on, the C is compiled and the
    plain Python runs."""
    with ExitStack() as stack:

        @cache
        def opened(name: str) -> Engine:
            return stack.enter_context(open_engine(name, model, bundle))

        def verdict_on(name: str) -> Verdict:
            if name == PLAIN_PYTHON:
                wanted = [model.run(one.readings, one.initial_soc_percent) for one in shortened]
                worst = max(map(partial(compare, model, name), shortened, plain, wanted))
                count = len(shortened) - len(made_up)
                return Verdict(sum(map(len, wanted)), count, round(worst, 5))
            if name in (C, C_FIXED) and find_compiler() is None:
                return Verdict(0, 0, None, NO_COMPILER)
            found = (opened(name)(one.readings, one.initial_soc_percent) for one in replays)
            worst = max(map(partial(compare, model, name), replays, found, expected))
            return Verdict(sum(map(len, expected)), len(logs), round(worst, 5))

        for name in engines:
            if name in (C, C_FIXED) and find_compiler():
                opened(name)
        made_up = sweeps(model)
        if PLAIN_PYTHON in engines:
            shortened = [*within_budget(logs), *within_budget(made_up)]
            plain = stack.enter_context(ThreadPoolExecutor(1)).map(
                opened(PLAIN_PYTHON),
                [one.readings for one in shortened],
                [one.initial_soc_percent for one in shortened],
            )
        replays = [*logs, *made_up, *life_of(model, logs)]
        expected = [model.run(replay.readings, replay.initial_soc_percent) for replay in replays]
        yield verdict_on


def compare(model: Model, name: str, replay: Replay, found: Floats, expected: Floats) -> float:
    """The largest difference in SOC between the engine `name` and Python, if it is allowed."""
    if found.shape != expected.shape:
        raise CheckError(f"{model.name}: {name} stops early on {replay.name}. Export it again.")
    outputs = model.outputs()
    if name == C_FIXED:
        outputs = _for_integers(model, replay, (found - expected)[:, 0])
    for index, output in enumerate(outputs):
        if (beyond := _faults(output, found[:, index], expected[:, index])).size:
            row = beyond[0]
            raise CheckError(
                f"{model.name}: at sample {row + 1} of {replay.name}, {name} gives "
                f"{output.column} = {found[row, index]:.3f} and Python {expected[row, index]:.3f}. "
                f"They are too far apart on {len(beyond):,} of {len(found):,} samples. If the "
                "bundle was edited, export it again. If not, its numbers are too coarse for this "
                "model: for a network, raise `weight_decay`."
            )
    return float(np.abs(found - expected)[:, 0].max(initial=0.0))


def _for_integers(model: Model, replay: Replay, differences: Floats) -> tuple[Output, ...]:
    """The outputs with the tolerances of fixed point. A filter's SOC is checked here."""
    soc, *others = model.outputs()
    tolerance = FIXED_POINTS
    if model.estimator.fixed_kernel(model.limits).by_rms:
        tolerance = np.inf
        if differences.size and (rms := np.sqrt(np.mean(differences**2))) > FIXED_RMS_POINTS:
            raise CheckError(
                f"{model.name}: on {replay.name}, the fixed-point C is {rms:.3f} points RMS from "
                f"Python, more than {FIXED_RMS_POINTS}. If the bundle was edited, export it again."
            )
    widened = (
        replace(
            output,
            tolerance=FIXED_WIDENING * output.tolerance,
            relative=FIXED_WIDENING * output.relative,
            stray_share=FIXED_STRAY_SHARE * bool(output.stray_share or output.relative),
        )
        for output in others
    )
    return (replace(soc, tolerance=tolerance), *widened)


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
