"""How a command ends when it cannot finish: one message, an exit code and no traceback."""

from __future__ import annotations

import _thread
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

from cellgauge.errors import CheckError, InputError

FAILED_CHECK, BAD_INPUT, INTERRUPTED = 1, 2, 130
# Long enough for a library's callback to have returned.
REPEAT_AFTER_S = 0.1


def _end(code: int, message: str) -> NoReturn:
    print(message, file=sys.stderr)
    sys.exit(code)


@contextmanager
def errors_as_exits() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        _end(BAD_INPUT, f"Error: {error}")
    except CheckError as error:
        _end(FAILED_CHECK, f"Error: {error}")
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        remedy = "Check the path, its permissions and the free space, and run again."
        if isinstance(error, PermissionError):
            remedy = f"Close any program that has it open. {remedy}"
        _end(BAD_INPUT, f"Error: {place}{error.strerror or error}. {remedy}")
    except MemoryError:
        _end(BAD_INPUT, "Error: out of memory. Use fewer logs, or set `logs.sample_period_s`.")


@contextmanager
def interruptible() -> Iterator[None]:
    """Ctrl-C ends the command, even where a library drops it or makes another error of it."""
    pressed = threading.Event()

    def on_ctrl_c(*_: object) -> NoReturn:
        pressed.set()
        raise KeyboardInterrupt

    def on_dropped(dropped: sys.UnraisableHookArgs) -> None:
        if isinstance(dropped.exc_value, KeyboardInterrupt):
            threading.Timer(REPEAT_AFTER_S, _thread.interrupt_main).start()
        elif not pressed.is_set():
            hook(dropped)

    hook, handler = sys.unraisablehook, signal.getsignal(signal.SIGINT)
    # A shell starts background jobs deaf to Ctrl-C, and only the main thread hears it.
    if (
        handler != signal.default_int_handler
        or threading.current_thread() != threading.main_thread()
    ):
        yield
        return
    sys.unraisablehook = on_dropped
    signal.signal(signal.SIGINT, on_ctrl_c)
    try:
        yield
    finally:
        if pressed.is_set():
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            _end(INTERRUPTED, "Interrupted. No output was left half-written.")
        sys.unraisablehook = hook
        signal.signal(signal.SIGINT, handler)
