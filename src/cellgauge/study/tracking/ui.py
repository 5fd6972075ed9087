"""Serve MLflow's pages for a study, for as long as this process lives."""

from __future__ import annotations

import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from http.client import HTTPConnection, HTTPException
from pathlib import Path

from cellgauge.errors import InputError
from cellgauge.study.tracking import client, comparison

HOST = "127.0.0.1"
# Windows has only some of these.
ENDINGS = [sign for sign in signal.Signals if sign.name in ("SIGTERM", "SIGHUP", "SIGBREAK")]


def serve_ui(root: Path, port: int) -> int:
    """Serve on loopback until interrupted; return the exit code."""
    uri = client.tracking_uri(root)
    if uri.startswith(("http:", "https:")):
        address = client.without_password(uri)
        raise InputError(f"The runs are on a server: open {address} in a browser.")
    client.require_store(root, "Run the study first.")
    _require_free(port)
    print("Starting MLflow ...", flush=True)
    with client.client_for(root, "Run the study again, or check MLFLOW_TRACKING_URI.") as store:
        page = comparison.save_view(store, root)
    command = [sys.executable, "-m", "mlflow", "server", "--backend-store-uri", uri]
    command += ["--host", HOST, "--port", str(port), "--workers", "1"]
    command += ["--uvicorn-opts", "--no-access-log --log-level warning"]
    # Its job runner starts several processes that tracking has no use for.
    environment = os.environ | client.NO_TELEMETRY | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    # They speak of MLflow's own code, which no user can mend.
    environment.setdefault("PYTHONWARNINGS", "ignore")
    with _signals_as_exits():
        server = subprocess.Popen(command, cwd=root, env=environment)
        try:
            while server.poll() is None and not _answers(port):
                time.sleep(0.1)
            if server.returncode is None:
                link = f"http://{HOST}:{port}{page}"
                print(f"Open this in a browser. Ctrl-C stops the server.\n{link}", flush=True)
            return server.wait()
        finally:
            # Not `kill`: the listener is the server's child, and must be told by it.
            server.terminate()
            server.wait()


def _require_free(port: int) -> None:
    """Or another study's server would answer, and the link would lead there."""
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        raise InputError(
            f"port {port} cannot be used: {os.strerror(error.errno or 0)}. Give another --port."
        ) from None


def _answers(port: int) -> bool:
    with closing(HTTPConnection(HOST, port, timeout=5)) as connection:
        try:
            connection.request("GET", "/health")
            connection.getresponse()
        except (OSError, HTTPException):
            return False
    return True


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
