"""Run a bundle's C on this computer."""

from __future__ import annotations

import errno
import importlib.util
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from cellgauge.errors import CheckError, InputError
from cellgauge.estimators.core.model import Engine, Model
from cellgauge.estimators.core.samples import Readings
from cellgauge.export.c_source import render
from cellgauge.support.arrays import Floats
from cellgauge.support.files import on_windows

NO_COMPILER = "No C compiler was found. Install gcc or clang, run `pip install ziglang`, or set CC."
LEAST_FREE_BYTES = 2**20


def find_compiler() -> list[str] | None:
    if chosen := os.environ.get("CC", "").strip():
        command = [chosen] if shutil.which(chosen) else _words(chosen)
        if not shutil.which(command[0]):
            raise InputError(f"CC is {chosen!r}, which is not a program. Correct it or unset it.")
        return command
    for name in ("cc", "gcc", "clang"):
        if found := shutil.which(name):
            return [found]
    return [sys.executable, "-m", "ziglang", "cc"] if importlib.util.find_spec("ziglang") else None


def _words(command: str) -> list[str]:
    lexer = shlex.shlex(command, posix=True)
    # On Windows a backslash parts folders.
    lexer.whitespace_split, lexer.commenters, lexer.escape = True, "", "" if on_windows() else "\\"
    try:
        return list(lexer)
    except ValueError as error:
        raise InputError(f"CC is {command!r}: {error}. Correct it or unset it.") from None


@contextmanager
def c_engine(model: Model, sources: Path) -> Iterator[Engine]:
    """Compile the .c files in `sources`, as they are, with a program that replays readings.

    The compiler works in the background, until the engine's first use.
    """
    compiler = find_compiler()
    if compiler is None:
        raise InputError(NO_COMPILER)
    with tempfile.TemporaryDirectory(prefix="cellgauge-") as scratch:
        main, program = Path(scratch, "cg_replay.c"), Path(scratch, "replay.exe")
        main.write_text(render("replay.c.j2", model), encoding="ascii")
        files = [main, *sorted(sources.resolve().glob("*.c"))]
        command = [*compiler, "-std=c99", "-O2", "-I", sources, *files, "-o", program]
        with ThreadPoolExecutor(1) as pool:
            yield partial(_replay, model, program, pool.submit(_finish, _start(command), "compile"))


def _replay(
    model: Model,
    program: Path,
    compiled: Future[None],
    readings: Readings,
    initial_soc_percent: float | None,
) -> Floats:
    compiled.result()
    given, answered = program.with_name("readings"), program.with_name("outputs")
    # The cast wraps an elapsed time past 2³¹ ms into the bits that C reads as unsigned.
    given.write_bytes(readings.astype(np.int32).tobytes(order="C"))
    start = [] if initial_soc_percent is None else [round(initial_soc_percent * 100)]
    # By their names alone: C cannot open a path beyond Windows' code page.
    _finish(_start([program, given.name, answered.name, *start], program.parent), "run")
    steps_per_unit = [output.c_steps_per_unit for output in model.outputs()]
    rows = np.fromfile(answered, dtype=np.int32).reshape(-1, 1 + len(steps_per_unit))
    if (refused := np.flatnonzero(rows[:, 0])).size:
        raise CheckError(
            f"{model.name}: the C refuses the sample {readings[refused[0]].tolist()}, which "
            "Python accepts. Export the model again."
        )
    outputs: Floats = rows[:, 1:] / steps_per_unit
    return outputs


def _start(command: list[object], folder: Path | None = None) -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        list(map(str, command)), cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    )


def _finish(process: subprocess.Popen[bytes], verb: str) -> None:
    output = process.communicate()[0].decode(errors="replace").strip()[:2000]
    if process.returncode:
        scratch = tempfile.gettempdir()
        # No fault of the C, so no reason to export without it.
        if shutil.disk_usage(scratch).free < LEAST_FREE_BYTES or "No space left" in output:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), scratch)
        raise CheckError(
            f"The C does not {verb} (exit code {process.returncode}). If it was edited, export the "
            f"model again; if not, check the compiler that CC names.\n{output}"
        )
