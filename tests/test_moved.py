import importlib

import pytest

from cellgauge.estimators.core.registry import KINDS, class_of
from cellgauge.moved import MOVED


@pytest.mark.parametrize("kind", KINDS)
def test_a_kind_is_found_without_its_folder(kind):
    module = importlib.import_module(f"cellgauge.estimators.{kind}")
    for own in (class_of(kind, ""), class_of(kind, "Settings")):
        assert getattr(module, own.__name__) is own


@pytest.mark.parametrize("old", MOVED)
def test_an_old_module_holds_the_very_objects_of_its_new_homes(old):
    module = importlib.import_module(f"cellgauge.{old}")
    for new in MOVED[old]:
        home = importlib.import_module(f"cellgauge.{new}")
        own = {k: v for k, v in vars(home).items() if getattr(v, "__module__", "") == home.__name__}
        assert own
        assert own.items() <= vars(module).items()


def test_a_name_that_never_was_is_not_found():
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("cellgauge.estimators.particle_filter")
