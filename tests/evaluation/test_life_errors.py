from types import SimpleNamespace

import numpy as np
import pytest
from builders import model_of
from circuits import CELL, linear_cycle, run_of

from cellgauge.dataset.runs import TEST, VALIDATION
from cellgauge.errors import CheckError
from cellgauge.estimators.baselines.ocv_lookup import OcvLookup
from cellgauge.estimators.cell.ocv import Ocv
from cellgauge.estimators.core.samples import Limits
from cellgauge.evaluation.life_errors import life_errors, splicer_of

LOOKUP = model_of(OcvLookup(ocv=Ocv(soc_percent=[0, 100], voltage_v=[3.2, 4.2])), cell=CELL)


def stand_in(sensors=("voltage_v",), **outputs):
    """A model whose outputs are functions of the linear cell's true SOC, as its voltage tells."""

    def run(readings):
        soc = (readings[:, 1] - 3.2e6) / 1e4
        return np.transpose([np.broadcast_to(made(soc), len(soc)) for made in outputs.values()])

    return SimpleNamespace(
        name="stand_in",
        limits=Limits.of(CELL),
        sensors=lambda: sensors,
        outputs=lambda: [SimpleNamespace(column=name) for name in outputs],
        run=run,
    )


def scored(log, split=TEST, **models):
    return life_errors(models, splicer_of([run_of(log, "test", TEST)], split, CELL, "rated"))


def test_a_voltage_table_errs_by_what_the_board_adds():
    lives = scored(linear_cycle(), lookup=LOOKUP)["lookup"]
    assert lives["plain"] == {"rmse": 0, "max_error": 0, "cycles": 12}
    # At 10 mV a point: 3.6 % of 4.2 V at the peak load, and 1 % of 4.2 V.
    assert lives["wires"]["max_error"] == pytest.approx(15.12, abs=0.01)
    assert lives["adc"]["max_error"] == pytest.approx(4.2, abs=0.01)
    each = [figures["rmse"] for life, figures in lives.items() if life not in ("mean", "worst")]
    assert len(each) == 12
    assert lives["mean"]["rmse"] == pytest.approx(np.mean(each), abs=1e-4)
    assert lives["worst"]["rmse"] == max(each)


def test_the_band_and_the_health_are_scored_where_a_model_has_them():
    model = stand_in(
        soc_percent=lambda soc: soc + 2,
        uncertainty_percent=lambda soc: np.where(soc > 55, 3.0, 1.0),
        health_percent=lambda soc: 95.0,
    )
    lives = scored(linear_cycle(), model=model)["model"]
    expected = {"rmse": 2, "max_error": 2, "band_coverage": 0.5, "band_width": 2, "cycles": 12}
    health = {"health_percent": 95, "true_health_percent": 100, "health_error": 5}
    assert lives["plain"] == pytest.approx(expected | health, abs=0.01)
    assert lives["worst"]["health_error"] == lives["used"]["health_error"] == 15
    assert lives["worst"]["band_coverage"] < lives["mean"]["band_coverage"]


def test_an_old_cells_soc_may_be_over_what_it_held_when_new_or_holds_now():
    def used_rmse(share):
        model = stand_in(soc_percent=lambda soc: 100 - share * (100 - soc))
        return scored(linear_cycle(), model=model)["model"]["used"]["rmse"]

    # The cell's grown resistance costs either basis some points.
    assert max(used_rmse(0.8), used_rmse(1.0)) < 5 < min(used_rmse(0.6), used_rmse(1.2))


def test_lives_come_from_their_own_split_only():
    assert scored(linear_cycle(), VALIDATION, lookup=LOOKUP) == {}


def test_refused_rows_and_missing_sensors_are_passed_over():
    log = linear_cycle(temperature_c=None)
    log.loc[50:60, "voltage_volt"] = 0.0
    warm = stand_in(("voltage_v", "temperature_c"), soc_percent=lambda soc: soc)
    table = scored(log, lookup=LOOKUP, warm=warm)
    assert list(table) == ["lookup"]
    assert table["lookup"]["plain"]["max_error"] == 0


def test_an_estimate_that_is_no_number_fails_the_check():
    with pytest.raises(CheckError, match="no number on part of the life `plain`"):
        scored(linear_cycle(), model=stand_in(soc_percent=lambda soc: np.nan))


@pytest.mark.parametrize(("period_s", "cycles"), [(10, 12), (1, 8), (0.1, 4)])
def test_long_runs_get_fewer_cycles(period_s, cycles):
    # A cycle takes 9,720 s.
    assert splicer_of([run_of(linear_cycle(period_s))], 0, CELL, "rated").cycles == cycles
