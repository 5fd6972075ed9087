"""Fuzz model files: damage a fixture, load it, predict with it, save it and write its C.

    pip install atheris
    python fuzz/model_json.py -max_total_time=600 [CORPUS_FOLDER]
    python fuzz/model_json.py crash-...        # run a finding again

The options are libFuzzer's. An input is a list of edits to one of tests/fixtures/models, so most
get past the JSON parser. The first minutes go into compiling the kernels with bounds checks.
tests/test_untrusted_files.py runs `check` on seeded inputs, without atheris.
"""

from __future__ import annotations

import gc
import io
import json
import os
import sys
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from types import FunctionType
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

import cellgauge

if TYPE_CHECKING:
    from cellgauge.estimators.core.model import Model

FIXTURES = Path(__file__).resolve().parents[1] / "tests" / "fixtures" / "models"
TEXTS = [path.read_text() for path in sorted(FIXTURES.glob("*.json"))]
MOST_EDITS = 6
MARK = "smuggled"
SIZES = (5e-324, 1e-300, 1e-40, 1e-9, 1e-6, 1e-3, 0.5, 1, 2, 100, 2000, 1e4, 1e6, 1e9, 1e39, 1e308)
NUMBERS = (0, *SIZES, *(-size for size in SIZES), 2**31, 10**400, float("nan"), float("inf"))
OTHERS = (None, True, False, [], {}, [[]], "", "1", "\ud800", f"*/ {MARK}(); /*", f"\n#{MARK}")
# Steps of no time, on both sides of an update, and across a gap.
STEPS_S = (0, 0, 0.001, 1, 9.999, 10, 60, 600, 3600, 3601, 5e6, 1)


class Choices:
    """Reads the fuzzer's bytes as choices. Past their end, each is the first option."""

    def __init__(self, data: bytes) -> None:
        self.stream = io.BytesIO(data)

    def of(self, options: Sequence[Any]) -> Any:
        return options[int.from_bytes(self.stream.read(2)) % len(options)]


def place_in(document: Any, choices: Choices) -> tuple[Any, Any]:
    """A container and one of its keys. Walking down keeps long tables from taking all edits."""
    parent, key = document, choices.of([*document, *["estimator"] * 8 * ("estimator" in document)])
    while isinstance(child := parent[key], dict | list) and child and choices.of(range(6)):
        parent, key = child, choices.of(list(child) if isinstance(child, dict) else ends(child))
    return parent, key


def ends(values: list[Any]) -> list[int]:
    """Any index, but the first and last most often: only they can move far in a rising table."""
    return [*range(len(values)), *[0, -1] * (len(values) // 2)]


def scaled(value: Any, factor: float) -> Any:
    if isinstance(value, list):
        return [scaled(item, factor) for item in value]
    return value * factor if isinstance(value, float) else value


def edit(document: Any, choices: Choices) -> None:
    parent, key = place_in(document, choices)
    match choices.of(["number"] * 4 + ["scale"] * 3 + ["other", "drop", "resize", "graft", "key"]):
        case "number":
            parent[key] = choices.of(NUMBERS)
        case "scale":
            parent[key] = scaled(parent[key], choices.of((0.0, -1.0, 0.9, 1.1, *SIZES)))
        case "other":
            parent[key] = json.loads(json.dumps(choices.of(OTHERS)))
        case "drop":
            del parent[key]
        case "resize" if isinstance(parent[key], list):
            parent[key] = (parent[key] * 2)[: choices.of(range(2 * len(parent[key]) + 1))]
        case "graft":
            donors = [d for d in dicts_in(json.loads(choices.of(TEXTS))) if key in list(d)]
            parent[key] = choices.of(donors)[key] if donors else None
        case "key" if isinstance(parent, dict):
            parent[str(choices.of(OTHERS))] = parent.pop(key)


def dicts_in(value: Any) -> Iterator[dict[str, Any]]:
    if isinstance(value, dict):
        yield value
        if "estimator" in value:
            yield {"feeder": value["estimator"]}
        for child in value.values():
            yield from dicts_in(child)


def damaged(data: bytes) -> bytes:
    choices = Choices(data)
    document = json.loads(choices.of(TEXTS))
    for _ in range(choices.of([1, 1, 1, 2, 2, 3, MOST_EDITS])):
        edit(document, choices)
    text = json.dumps(document).encode()
    if choices.of(range(16)) == 1:
        cut = choices.of(range(len(text)))
        text = text[:cut] + choices.stream.read() + text[cut + choices.of(range(4)) :]
    return text


def log_for(model: Model) -> pd.DataFrame:
    """Readings from all over what the model accepts, its very limits included."""
    rng, rows, limits = np.random.default_rng(0), 4 * len(STEPS_S), model.limits

    def within(low: float, high: float) -> Any:
        return np.interp(rng.choice([0, 0.45, 0.495, 0.5, 0.55, 0.6, 1], rows), [0, 1], [low, high])

    log = {
        "test_time_second": np.cumsum(np.resize(STEPS_S, rows)),
        "voltage_volt": within(*limits.voltage_v),
        "current_ampere": within(*limits.current_a),
        "surface_temperature_celsius": within(*limits.temperature_c),
    }
    for cell in range(limits.cell_count):
        log[f"cell_{cell + 1}_voltage_volt"] = within(*limits.cell_range_uv()) / 1e6
    return pd.DataFrame(log)


def check_predictions(model: Model) -> None:
    from cellgauge.estimators.core.samples import readings_of

    log, kernel = log_for(model), model.estimator.kernel()
    for start in (None, 30.0):
        assert model.predict(log, start)["soc_percent"].between(0, 100).all()
    # A step clamps NaN to an SOC of 0, so only the state shows it.
    samples = model.samples(readings_of(log, model.sensors(), model.limits)[0])
    state = kernel.start()
    assert np.isfinite(kernel.run(state, samples)).all()
    assert np.isfinite(np.frombuffer(state)).all()


def check(text: bytes, folder: Path) -> bool:
    """Whether the file loaded. Any exception is a finding, and so is a numerical warning."""
    from cellgauge.export.c_source import write_c

    (path := folder / "model.json").write_bytes(text)
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        try:
            model = cellgauge.load_model(path)
        except cellgauge.InputError:
            return False
        check_predictions(model)
        model.save(path)
        assert cellgauge.load_model(path) == model
        model = model.model_copy(update={"name": "fuzzed"})
        for fixed in {False, model.has_fixed()}:
            with suppress(cellgauge.InputError, cellgauge.CheckError):
                write_c(model, folder, fixed=fixed)
                assert not any(MARK in (folder / f"fuzzed.{end}").read_text() for end in "ch")
    return True


def main() -> None:
    import atheris

    with tempfile.TemporaryDirectory() as scratch:
        # numba reads this as it is imported.
        os.environ["NUMBA_BOUNDSCHECK"] = "1"
        from numba.core.dispatcher import Dispatcher

        for text in TEXTS:
            assert check(text.encode(), Path(scratch))
        # numba cannot compile instrumented bytecode, so the kernels give no coverage.
        everything = gc.get_objects()
        compiled = {one.py_func for one in everything if type(one) in Dispatcher.__subclasses__()}
        for one in everything:
            is_ours = type(one) is FunctionType and str(one.__module__).startswith("cellgauge")
            if is_ours and one not in compiled:
                atheris.instrument_func(one)
        atheris.Setup(sys.argv, lambda data: check(damaged(data), Path(scratch)) and None)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
