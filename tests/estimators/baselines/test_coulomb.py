import numpy as np
import pytest
from builders import log_of, model_of, needs_compiler
from circuits import CELL, ocv_v, training_of, true_model

from cellgauge.estimators.baselines.coulomb import CoulombSettings
from cellgauge.estimators.baselines.ocv_lookup import OcvLookupSettings
from cellgauge.export.bundle import exported_engine

pytestmark = pytest.mark.parametrize("engine", ["python", pytest.param("c", marks=needs_compiler)])


def estimates(settings, engine, log):
    model = model_of(settings.fit(training_of([], identified=true_model())).estimator, cell=CELL)
    with exported_engine(engine, model) as runner:
        return model.predict(log, engine=runner)["soc_percent"].tolist()


def test_the_lookup_inverts_the_ocv_and_stops_at_its_ends(engine):
    log = log_of(range(4), [3.0, ocv_v(35), ocv_v(80), 4.4])
    assert estimates(OcvLookupSettings(), engine, log) == pytest.approx([0, 35, 80, 100], abs=0.01)


def test_counting_starts_from_the_ocv_loses_some_charge_and_skips_a_gap(engine):
    log = log_of([0, 720, 1440, 9000], ocv_v(50), [0, -1, 1, -1])
    found = estimates(CoulombSettings(efficiency=0.9), engine, log)
    assert found == pytest.approx([50, 40, 49, 49], abs=0.01)


def test_the_end_of_a_taper_resets_to_full_and_a_braking_pulse_does_not(engine):
    log = log_of([0, 1, 2, 200, 201], [ocv_v(50), 4.2, 3.7, 4.2, 4.2], [0, 0.1, 0, 1, 0.1])
    found = estimates(CoulombSettings(), engine, log)
    assert found == pytest.approx([50, 50, 50, 52.75, 100], abs=0.01)


def test_microamperes_are_not_lost_to_rounding(engine):
    log = log_of(np.arange(360_001), ocv_v(80), -50e-6)
    assert estimates(CoulombSettings(), engine, log)[-1] == pytest.approx(79.75, abs=0.01)
