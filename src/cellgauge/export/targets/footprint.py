"""Replay samples through one folder of C on one core, compare with Python, and measure."""

from __future__ import annotations

import hashlib
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cellgauge.errors import CheckError
from cellgauge.estimators.core.model import Model
from cellgauge.export.replays import READING_NAMES, Replay
from cellgauge.export.targets.machine import CALLER_START, PAINT, Machine
from cellgauge.export.targets.toolchain import Toolchain
from cellgauge.export.verify import compare
from cellgauge.support.arrays import Floats

SAMPLE, STATE = CALLER_START, CALLER_START + 0x4000
CELL_VOLTAGES = SAMPLE + 4 * len(READING_NAMES)
GUARD_BYTES = 1024


@dataclass(frozen=True)
class Footprint:
    """Flash holds the model and all library code that init, step, set_soc and the getters need.

    The stack is the deepest that any of those went; instructions are those of one step.
    """

    flash_bytes: int
    flash_with_saved_state_bytes: int
    static_ram_bytes: int
    state_bytes: int
    peak_stack_bytes: int
    mean_instructions: int
    worst_instructions: int
    samples: int
    max_difference_points: float
    compiler: str
    flags: str
    sources_sha256: str


def measure(model: Model, folder: Path, tools: Toolchain, replays: Sequence[Replay]) -> Footprint:
    """`folder` is a bundle's `c` or `c-fixed`. Raises a CheckError if it strays from Python."""
    sources, roots = sorted(folder.resolve().glob("*.c")), _roots(model)
    image = tools.build(sources, roots)
    saving = tools.build(sources, [*roots, f"{model.name}_save", f"{model.name}_restore"])
    machine, state_bytes = Machine(tools.target, image), _state_bytes(model, folder, tools)
    counts: list[int] = []
    worst = 0.0
    for replay in replays:
        try:
            found = _replay(model, machine, replay, counts)
            around = (STATE - GUARD_BYTES, STATE + state_bytes)
            if any(machine.read(start, GUARD_BYTES).strip(PAINT) for start in around):
                raise CheckError("a step writes outside its state. Export the model again.")
            expected = model.run(replay.readings, replay.initial_soc_percent)
            worst = max(worst, compare(model, folder.name, replay, found, expected))
        except CheckError as error:
            raise CheckError(f"{folder}, for {tools.target.name}: {error}") from None
    return Footprint(
        flash_bytes=image.flash_bytes,
        flash_with_saved_state_bytes=saving.flash_bytes,
        static_ram_bytes=image.static_ram_bytes,
        state_bytes=state_bytes,
        peak_stack_bytes=machine.peak_stack_bytes(),
        mean_instructions=round(sum(counts) / len(counts)),
        worst_instructions=max(counts),
        samples=len(counts),
        max_difference_points=round(worst, 5),
        compiler=tools.version,
        flags=tools.flags,
        sources_sha256=_hash(folder),
    )


def flash_bytes(model: Model, folder: Path, tools: Toolchain) -> int:
    """As `measure` gives it, without running the code."""
    return tools.build(sorted(folder.resolve().glob("*.c")), _roots(model)).flash_bytes


def _roots(model: Model) -> list[str]:
    commands = [command.function.__name__ for command in model.estimator.kernel().commands]
    return [
        _step(model),
        *(f"{model.name}_{n}" for n in ("init", "set_soc", *commands)),
        *_getters(model),
    ]


def _step(model: Model) -> str:
    return f"{model.name}_step{'_cells' if model.limits.cell_count else ''}"


def _getters(model: Model) -> list[str]:
    return [f"{model.name}_{output.c_function}" for output in model.outputs()]


def _replay(model: Model, machine: Machine, replay: Replay, counts: list[int]) -> Floats:
    """The outputs after each sample. Each step's instructions are added to `counts`."""
    machine.call(f"{model.name}_init", STATE)
    if replay.initial_soc_percent is not None:
        machine.call(f"{model.name}_set_soc", STATE, round(replay.initial_soc_percent * 100))
    step, getters, rows = _step(model), _getters(model), []
    for reading in replay.readings.astype("<i4"):
        machine.write(SAMPLE, reading.tobytes())
        before = machine.meter.instructions
        if machine.call(step, STATE, SAMPLE, CELL_VOLTAGES):
            raise CheckError(
                f"the C refuses the sample {reading.tolist()}, which Python accepts. Export the "
                "model again."
            )
        counts.append(machine.meter.instructions - before)
        rows.append([machine.call(getter, STATE) for getter in getters])
    steps_per_unit = [output.c_steps_per_unit for output in model.outputs()]
    outputs: Floats = np.reshape(rows, (-1, len(getters))) / steps_per_unit
    return outputs


def _state_bytes(model: Model, folder: Path, tools: Toolchain) -> int:
    with tempfile.TemporaryDirectory(prefix="cellgauge-") as scratch:
        probe = Path(scratch, "cg_probe.c")
        text = f'#include "{model.name}.h"\n{model.name}_state cg_probe;\n'
        probe.write_text(text, encoding="ascii")
        image = tools.build([probe], ["cg_probe"], ["-I", str(folder.resolve())])
    return image.symbol_bytes["cg_probe"]


def _hash(folder: Path) -> str:
    """Ties the figures to the C that they were measured on."""
    code = b"".join(path.read_bytes() for path in sorted(folder.glob("*.[ch]")))
    return hashlib.sha256(code.replace(b"\r\n", b"\n")).hexdigest()
