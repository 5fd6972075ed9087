"""The command line: arguments in, exit codes out. Start at `main`, below.

The commands are in `no_lab`, `logs`, `studies` and `models`, and share `options` and `exits`. Each
imports its own libraries, so that help comes at once.
"""

from __future__ import annotations

import atexit
import gc
import io
import sys
import warnings
from typing import Annotated

import typer
from typer import Option

from cellgauge import __version__
from cellgauge.cli import logs, models, no_lab, studies
from cellgauge.cli.exits import errors_as_exits, interruptible
from cellgauge.cli.options import advice_as_flags, spelled_out

app = typer.Typer(
    help="From a battery's data sheet or logs to a verified fuel gauge for a microcontroller.",
    epilog="Exit codes: 0 done, 1 failed check, 2 bad input, 130 interrupted.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    no_lab.new,
    logs.inspect,
    logs.convert,
    studies.init,
    studies.fetch,
    studies.run,
    studies.stage,
    studies.clean,
    studies.search,
    studies.ui,
    models.predict,
    models.export,
    models.verify,
):
    takes_settings = "settings" in command.__annotations__
    app.command()(advice_as_flags()(command) if takes_settings else command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"cellgauge {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    from cellgauge.support import terminal

    terminal.warn(str(message))


def main() -> None:
    # DVC starts a process per stage. Sweeping the libraries' objects for cycles, at import and
    # at exit, would take a quarter of its time.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        # A terminal that lacks ° or Ω is no reason to fail.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    warnings.showwarning = _show_warning
    with interruptible(), errors_as_exits():
        app(spelled_out(sys.argv[1:]), prog_name="cellgauge")
