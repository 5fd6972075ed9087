"""The kinds of estimator, by the name that params.yaml and model files give them."""

from __future__ import annotations

import importlib
from collections.abc import Mapping
from typing import Any

from cellgauge.errors import suggestion

# Each has a module `<folder>/<kind>.py`, which defines the classes `<Kind>` and `<Kind>Settings`.
KINDS = {
    "adaptive": "adaptive",
    "sensorless": "sensorless",
    "gauge": "compact",
    "voltage_gauge": "compact",
    "network": "network",
    "ocv_lookup": "baselines",
    "coulomb": "baselines",
    "ekf": "kalman",
    "slope_table": "lead_acid",
    "pack_ekf": "kalman",
    "ste": "voltage_only",
    "lte": "voltage_only",
    "lte_ste": "voltage_only",
    "ftv": "voltage_only",
    "intermittent": "voltage_only",
}


def class_of(kind: str, suffix: str) -> Any:
    module = importlib.import_module(f"cellgauge.estimators.{KINDS[kind]}.{kind}")
    return getattr(module, kind.title().replace("_", "") + suffix)


def of_its_kind(suffix: str, data: Any) -> Any:
    """`data` as its kind's class with this suffix."""
    if not isinstance(data, Mapping):
        return data
    if "kind" not in data:
        raise ValueError(f"`kind` is missing. Choose from: {', '.join(KINDS)}.")
    kind = data["kind"]
    if not isinstance(kind, str) or kind not in KINDS:
        raise ValueError(f"`{kind}` is not a known kind. {suggestion(str(kind), KINDS)}")
    return class_of(kind, suffix).model_validate(data)
