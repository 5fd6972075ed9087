"""Run the command line in a process of its own, and make it meet a fault at a chosen moment."""

import io
import multiprocessing
import os
import re
import resource
import signal
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

# Forks of a process that has the libraries loaded start at once.
CONTEXT = multiprocessing.get_context("forkserver")
CONTEXT.set_forkserver_preload(
    [
        "cellgauge.study.model_stages",
        "cellgauge.study.report",
        "mlflow.store.tracking.sqlalchemy_store",
    ]
)


@dataclass(frozen=True)
class At:
    """Call `action` just before the first audit `event` whose arguments match `pattern`."""

    event: str
    pattern: str
    action: object

    def __call__(self):
        due = [self.action]

        def hook(event, arguments):
            if due and event == self.event and re.search(self.pattern, str(arguments)):
                due.pop()()

        sys.addaudithook(hook)


@dataclass(frozen=True)
class FullDisk:
    """No file can grow beyond this size."""

    size_bytes: int

    def __call__(self):
        resource.setrlimit(resource.RLIMIT_FSIZE, (self.size_bytes, self.size_bytes))


def kill():
    os.kill(os.getpid(), signal.SIGKILL)


def kill_in_a_migration():
    from sqlalchemy import Engine, event

    def after(connection, cursor, statement, *_):
        if "CREATE TABLE latest_metrics" in statement:
            kill()

    event.listen(Engine, "after_cursor_execute", after)


def ctrl_c():
    os.killpg(0, signal.SIGINT)
    time.sleep(30)


def ctrl_c_in_a_finaliser():
    class Finalised:
        def __del__(self):
            ctrl_c()

    Finalised()
    for _ in range(3000):
        time.sleep(0.01)
    print("The command went on.", file=sys.stderr)


def ctrl_c_in_an_import():
    try:
        ctrl_c()
    except KeyboardInterrupt:
        raise ImportError("initialization failed") from None


def _main(arguments, fault, errors):
    from cellgauge import cli

    os.setsid()
    os.dup2(os.open(errors, os.O_WRONLY), 2)
    sys.stdout, sys.stderr = io.StringIO(), os.fdopen(2, "w", buffering=1)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    sys.argv = ["cellgauge", *map(str, arguments)]
    fault()
    cli.main()


def run_with(fault, *arguments):
    """The exit code, negative for a signal, and what went to stderr."""
    with tempfile.TemporaryDirectory() as scratch:
        # A pipe, which no limit on files reaches.
        os.mkfifo(errors := Path(scratch, "errors"))
        process = CONTEXT.Process(target=_main, args=(arguments, fault, errors))
        process.start()
        text = errors.read_text()
        process.join()
    return process.exitcode, text
