"""Load a logged model where cellgauge may not be installed.

MLflow copies this file into each model, beside a zip of the package, and imports it by itself.
"""

from __future__ import annotations

import atexit
import shutil
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path
from typing import Any

ARCHIVE = "cellgauge.zip"


def _load_pyfunc(data_path: str) -> Any:
    found = find_spec("cellgauge")
    # A mere folder of that name is found too, but has no origin.
    if not (found and found.origin):
        # Not imported from the zip: the package reads its own files, to name its compiled code.
        folder = tempfile.mkdtemp(prefix="cellgauge-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        shutil.unpack_archive(Path(__file__).with_name(ARCHIVE), folder)
        sys.path.append(folder)
    from cellgauge.study import pyfunc

    return pyfunc._load_pyfunc(data_path)
