"""Keep the module names of earlier releases importable."""

from __future__ import annotations

import importlib
import importlib.abc
from importlib.machinery import ModuleSpec
from types import ModuleType

# Below `cellgauge`: an old module, and the modules that now hold its names.
MOVED = {
    "estimators.base": ("estimators.core.estimator", "estimators.training.settings"),
    "estimators.cell_model": ("estimators.cell.cell_model",),
    "estimators.features": ("estimators.core.features",),
    "estimators.identify": ("estimators.cell.identify",),
    "estimators.model": ("estimators.core.model",),
    "estimators.ocv": ("estimators.cell.ocv",),
    "estimators.registry": ("estimators.core.registry", "estimators.training.settings"),
    "estimators.samples": ("estimators.core.samples",),
    "estimators.train": ("estimators.training.fit_model",),
    "export.fixed": (),
    "export.fixed.kernel": ("export.c_source",),
}


def _homes(module_name: str) -> tuple[str, ...] | None:
    top, _, name = module_name.partition(".")
    if top != __package__:
        return None
    parent, _, kind = name.partition(".")
    if name in MOVED or parent != "estimators" or not kind:
        return MOVED.get(name)
    # Every kind is also `estimators.<kind>`.
    folder = importlib.import_module(f"{top}.estimators.core.registry").KINDS.get(kind)
    return (f"estimators.{folder}.{kind}",) if folder else None


class MovedModules(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """The last of Python's finders, and so asked only for what no file holds."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        homes = _homes(name)
        return None if homes is None else ModuleSpec(name, self, is_package=not homes)

    def exec_module(self, module: ModuleType) -> None:
        for home in _homes(module.__name__) or ():
            names = vars(importlib.import_module(f"{__package__}.{home}"))
            vars(module).update({k: v for k, v in names.items() if not k.startswith("__")})
