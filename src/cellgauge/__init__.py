"""From a battery's data sheet or logs to a verified state-of-charge gauge for a microcontroller."""

from __future__ import annotations

import importlib
import sys
from typing import TYPE_CHECKING

from cellgauge.errors import CheckError, InputError
from cellgauge.moved import MovedModules

if TYPE_CHECKING:
    from cellgauge.estimators.core.model import Model, load_model
    from cellgauge.fitting.regressor import TanhRegressor
    from cellgauge.logs.reader import read_log
    from cellgauge.no_lab.create import new_gauge

__all__ = [
    "CheckError",
    "InputError",
    "Model",
    "TanhRegressor",
    "load_model",
    "new_gauge",
    "read_log",
]
__version__ = "0.1.0"

sys.meta_path.append(MovedModules())

# Imported on first use, so that `cellgauge --help` does not wait for pandas and numba.
_HOMES = {
    "Model": "cellgauge.estimators.core.model",
    "load_model": "cellgauge.estimators.core.model",
    "TanhRegressor": "cellgauge.fitting.regressor",
    "new_gauge": "cellgauge.no_lab.create",
    "read_log": "cellgauge.logs.reader",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'cellgauge' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)
