"""Serve MLflow's pages for a study, for as long as this process lives."""

from __future__ import annotations

import os
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cellgauge.errors import InputError
from cellgauge.study.tracking import client

# Windows has only some of these.
ENDINGS = [sign for sign in signal.Signals if sign.name in ("SIGTERM", "SIGHUP", "SIGBREAK")]


def serve_ui(root: Path, port: int) -> int:
    """Serve on loopback until interrupted; return the exit code."""
    uri = client.tracking_uri(root)
    if uri.startswith(("http:", "https:")):
        address = client.without_password(uri)
        raise InputError(f"The runs are on a server: open {address} in a browser.")
    client.require_store(root, "Run the study first.")
    if uri == client.own_uri(root):
        client.follow_move(root)
    command = [sys.executable, "-m", "mlflow", "server", "--backend-store-uri", uri]
    command += ["--host", "127.0.0.1", "--port", str(port), "--workers", "1"]
    command += ["--uvicorn-opts", "--no-access-log"]
    # Its job runner starts several processes that tracking has no use for.
    environment = os.environ | client.NO_TELEMETRY | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    print(f"Open http://127.0.0.1:{port} in a browser. Ctrl-C stops the server.", flush=True)
    with _signals_as_exits():
        server = subprocess.Popen(command, cwd=root, env=environment)
        try:
            return server.wait()
        finally:
            # Not `kill`: the listener is the server's child, and must be told by it.
            server.terminate()
            server.wait()


@contextmanager
def _signals_as_exits() -> Iterator[None]:
    # One that is ignored, as under nohup, stays so.
    fatal = [sign for sign in ENDINGS if signal.getsignal(sign) == signal.SIG_DFL]
    for sign in fatal:
        signal.signal(sign, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        for sign in fatal:
            signal.signal(sign, signal.SIG_DFL)
