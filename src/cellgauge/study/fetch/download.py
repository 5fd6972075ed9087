"""Download one file of a public study, and check it."""

from __future__ import annotations

import time
from http import HTTPStatus
from pathlib import Path

import pooch

from cellgauge.errors import InputError
from cellgauge.study.fetch.sources import SourceFile
from cellgauge.support import terminal
from cellgauge.support.files import sha256_of

# The waits between attempts: long enough for a hiccup, short enough to tell soon of no network.
RETRY_WAITS_S = (1.0, 3.0)
# The longest silence of a server, not the time for a whole file.
TIMEOUT_S = 30.0
CHUNK_BYTES = 1 << 16


def download(file: SourceFile, url: str, draft: Path) -> None:
    for wait_s in (*RETRY_WAITS_S, None):
        cause, may_pass = _attempt(file, url, draft)
        if cause is None:
            return
        if wait_s is None or not may_pass:
            break
        terminal.warn(f"{file.path}: {cause}. Trying again.")
        time.sleep(wait_s)
    raise InputError(
        f"{file.path}: cannot be downloaded from {url}: {cause}. Fetch again later (finished "
        "files are kept), or get the dataset another way and add `--from FOLDER_OR_ZIP`."
    )


def _attempt(file: SourceFile, url: str, draft: Path) -> tuple[str | None, bool]:
    """Download once. Return the cause of a failure, if any, and whether it may pass."""
    from_url = pooch.HTTPDownloader(timeout=TIMEOUT_S, chunk_size=CHUNK_BYTES)
    with draft.open("wb") as output:
        try:
            from_url(url, output, None)
        except ValueError:
            return "this is not a valid URL", False
        except OSError as error:
            # Only the errors of requests have a `response`; the rest come from the disk.
            if not hasattr(error, "response"):
                raise
            return _network_fault(error, error.response)
    if (found := sha256_of(draft)) != file.sha256:
        return f"what arrived has the SHA-256 {found}, not {file.sha256}", True
    return None, False


def _network_fault(error: OSError, response: object) -> tuple[str, bool]:
    status: int | None = getattr(response, "status_code", None)
    if status is None:
        return f"the connection failed or was cut short ({type(error).__name__})", True
    busy = status in (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)
    return f"the server answered HTTP {status}", busy or status >= HTTPStatus.INTERNAL_SERVER_ERROR
