"""The kinds of estimator, by the name that params.yaml and model files give them."""

from __future__ import annotations

import importlib
from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any

from pydantic import BeforeValidator, SerializeAsAny

from cellgauge.errors import suggestion
from cellgauge.estimators.base import Estimator, Settings

# Each is a module of this package that defines the classes `<Kind>` and `<Kind>Settings`.
KINDS = (
    "gauge",
    "voltage_gauge",
    "network",
    "ocv_lookup",
    "coulomb",
    "ekf",
    "slope_table",
    "pack_ekf",
    "ste",
    "lte",
    "lte_ste",
    "ftv",
    "intermittent",
)


def class_of(kind: str, suffix: str) -> Any:
    module = importlib.import_module(f"{__package__}.{kind}")
    return getattr(module, kind.title().replace("_", "") + suffix)


def _of_its_kind(suffix: str, data: Any) -> Any:
    if not isinstance(data, Mapping):
        return data
    if "kind" not in data:
        raise ValueError(f"`kind` is missing. Choose from: {', '.join(KINDS)}.")
    kind = data["kind"]
    if kind not in KINDS:
        raise ValueError(f"`{kind}` is not a known kind. {suggestion(str(kind), KINDS)}")
    return class_of(kind, suffix).model_validate(data)


AnySettings = Annotated[
    SerializeAsAny[Settings], BeforeValidator(partial(_of_its_kind, "Settings"))
]
AnyEstimator = Annotated[SerializeAsAny[Estimator], BeforeValidator(partial(_of_its_kind, ""))]
