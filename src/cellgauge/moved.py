"""Keep the module names of earlier releases importable."""

from __future__ import annotations

import importlib
import importlib.abc
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType

# Below `cellgauge`: an old module, and the modules that now hold its names.
MOVED = {
    "estimators.base": ("estimators.core.estimator", "estimators.training.settings"),
    "estimators.cell_model": ("estimators.cell.cell_model",),
    "estimators.features": ("estimators.core.features",),
    "estimators.gauge": ("estimators.compact.gauge",),
    "estimators.gauge.fit.forecasts": ("estimators.readout.fit_forecasts",),
    "estimators.identify": ("estimators.cell.identify",),
    "estimators.model": ("estimators.core.model",),
    "estimators.ocv": ("estimators.cell.ocv",),
    "estimators.registry": ("estimators.core.registry", "estimators.training.settings"),
    "estimators.samples": ("estimators.core.samples",),
    "estimators.train": ("estimators.training.fit_model",),
    "export.fixed": (),
    "export.fixed.kernel": ("export.c_source",),
    "no_lab.chemistries": ("dataset.chemistries",),
    "no_lab.evidence": ("no_lab.fit_logs",),
    "no_lab.traits": ("no_lab.cell_parameters",),
}
# An old folder, and the folders that now hold its modules.
SPREAD = {
    "estimators.gauge.adaptive.": ("estimators.adaptive.", "estimators.voltage_model."),
    "estimators.gauge.": ("estimators.", "estimators.compact.", "estimators.readout."),
    "estimators.": (),
    "": ("support.",),
}


def _homes(module_name: str) -> tuple[str, ...] | None:
    top, _, name = module_name.partition(".")
    if top != __package__:
        return None
    if name in MOVED:
        return MOVED[name]
    old = next(folder for folder in SPREAD if name.startswith(folder))
    rest = name.removeprefix(old)
    if old == "estimators.":
        # Every kind is also `estimators.<kind>`.
        folder = importlib.import_module(f"{top}.estimators.core.registry").KINDS.get(rest)
        return (f"estimators.{folder}.{rest}",) if folder else None
    homes = (folder + rest for folder in SPREAD[old])
    return tuple(filter(_exists, homes))[:1] or None


def _exists(name: str) -> bool:
    path = Path(__file__).parent.joinpath(*name.split("."))
    return path.is_dir() or path.with_suffix(".py").is_file()


class MovedModules(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """The last of Python's finders, and so asked only for what no file holds."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        homes = _homes(name)
        return None if homes is None else ModuleSpec(name, self, is_package=True)

    def exec_module(self, module: ModuleType) -> None:
        for home in _homes(module.__name__) or ():
            names = vars(importlib.import_module(f"{__package__}.{home}"))
            vars(module).update({k: v for k, v in names.items() if not k.startswith("__")})
