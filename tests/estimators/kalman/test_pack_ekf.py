"""A simulated string of three 1 Ah cells that stand apart."""

import subprocess

import numpy as np
import pandas as pd
import pytest
from builders import PARAMS, log_of, needs_compiler, run_cli

from cellgauge import load_model
from cellgauge.dataset.cell import Cell
from cellgauge.dataset.cleaning import CELL_VOLTAGE_BLANKED, Cleaning, clean
from cellgauge.dataset.labels import Labels, label
from cellgauge.errors import InputError
from cellgauge.export import bundle
from cellgauge.export.c_engine import find_compiler
from cellgauge.study.params import load_params

PACK = Cell(capacity_ah=1.0, voltage_min_v=9.0, voltage_max_v=12.6, series=3)
CELLS = [f"cell_{number}_voltage_volt" for number in (1, 2, 3)]
PERIOD_S = 10.0
STUDY = """\
cell: {capacity_ah: 0.5, voltage_min_v: 3.0, voltage_max_v: 4.2, series: 3, parallel: 2}
logs:
  folder: logs
  files: [{path: "*.csv"}]
labels: {basis: present}
split: {test_fraction: 0, validation_fraction: 0.3}
models:
  ekf: {kind: ekf}
  pack: {kind: pack_ekf}
  fed: {kind: network, hidden: 1, feeder: {kind: pack_ekf}, inputs: [feeder_soc_percent]}
"""


def pack_log(start_percent=(96, 90, 100), seed=0):
    """From rest until a cell is at 3 V, which is about 0 %; and each cell's true SOC."""
    rng = np.random.default_rng(seed)
    current_a = np.repeat([0.0, *-rng.uniform(0.2, 1.2, 200)], 6)
    soc = np.add.outer(np.cumsum(current_a) * PERIOD_S / 36, start_percent)
    cells_v = 3.45 + 0.0075 * soc - 0.43 * np.exp(-soc.clip(-5) / 5) + 0.03 * current_a[:, None]
    rows = 1 + np.argmax(cells_v.min(axis=1) <= 3.0)
    cells_v = cells_v[:rows] + rng.normal(0, 0.0005, (rows, 3))
    log = log_of(PERIOD_S * np.arange(rows), cells_v.sum(axis=1), current_a[:rows])
    return log.join(pd.DataFrame(cells_v, columns=CELLS)), soc[:rows]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pack")
    (folder / "logs").mkdir()
    for seed in range(3):
        pack_log(seed=seed)[0].to_csv(folder / "logs" / f"{seed}.csv", index=False)
    (folder / "params.yaml").write_text(STUDY, encoding="utf-8")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for stage in ("ingest", "prepare", "identify", "train ekf", "train pack", "train fed"):
            assert run_cli("stage", *stage.split()) == 0
    return folder


@pytest.fixture(scope="module")
def pack(study):
    return load_model(study / "models" / "pack.json")


def test_series_multiplies_the_voltages_and_parallel_the_currents(tmp_path):
    counted = PARAMS.replace("cell: {", "cell: {series: 6, parallel: 2, ")
    (tmp_path / "params.yaml").write_text(counted, encoding="utf-8")
    cell = load_params(tmp_path / "params.yaml").cell
    assert (cell.voltage_min_v, cell.voltage_max_v) == (18.0, 25.2)
    assert (cell.capacity_ah, cell.cutoff_current_a) == (2.0, 0.1)


def test_the_pack_is_empty_where_its_weakest_cell_is():
    log, _ = pack_log()
    assert log["voltage_volt"].min() > 9.5
    assert label(log, PACK, Labels(basis="present")).soc_percent[[0, -1]].tolist() == [100, 0]


@pytest.mark.parametrize("glitch_v", [0.0, 2.9])
def test_a_glitch_of_one_cell_is_blanked_and_its_row_kept(glitch_v):
    log, _ = pack_log()
    log.loc[100, CELLS[0]] = glitch_v
    table, counts = clean(log, PACK, Cleaning())
    assert counts == {CELL_VOLTAGE_BLANKED: 1}
    assert table.index[table[CELLS[0]].isna()].tolist() == [100]


def test_a_series_count_that_the_log_belies_is_refused():
    with pytest.raises(InputError, match="is 4, but the log's voltage is 3 times"):
        clean(pack_log()[0], PACK.model_copy(update={"series": 4}), Cleaning())


def test_the_fit_finds_the_imbalance_and_the_capacity_of_a_cell(pack):
    assert pack.provenance.findings["imbalance_percent"] == pytest.approx(10, abs=0.5)
    assert pack.estimator.cell.cell_model.capacity.ah == pytest.approx(1.0, rel=0.015)


def test_only_the_per_cell_form_follows_an_imbalance_that_training_never_saw(study, pack):
    log, soc = pack_log((75, 100, 98), seed=7)
    answer = pack.predict(log)
    assert np.abs(answer["lowest_cell_percent"] - soc[:, 0]).max() < 1.5
    assert np.abs(answer["highest_cell_percent"] - soc[:, 1]).max() < 1.5
    assert np.abs(answer["imbalance_percent"] - 25).max() < 1.5
    assert np.abs(answer["soc_percent"] - soc[:, 0] / 0.75).max() < 1.5
    large = load_model(study / "models" / "ekf.json").predict(log)
    assert np.abs(large["soc_percent"] - soc[:, 0] / 0.75).max() > 5


def test_one_cell_empty_and_another_full_leave_nothing_to_use(pack):
    log = log_of([0, 1], None, [0, 0]).assign(**dict(zip(CELLS, (2.8, 3.7, 4.3), strict=True)))
    assert pack.predict(log)["soc_percent"].tolist() == [0, 0]


def test_a_given_soc_is_shared_out_and_keeps_the_imbalance(pack):
    deaf = pack.estimator.cell.noise.model_copy(update={"given_spread_percent": 1e-6})
    cell = pack.estimator.cell.model_copy(update={"noise": deaf})
    model = pack.model_copy(update={"estimator": pack.estimator.model_copy(update={"cell": cell})})
    first = model.predict(pack_log((60, 70, 80))[0], 50).iloc[0]
    assert first["soc_percent"] == pytest.approx(50, abs=0.01)
    assert first["lowest_cell_percent"] == pytest.approx(40, abs=0.5)


@pytest.mark.parametrize(("dropped", "found"), [(CELLS, "none"), (CELLS[:1], "2")])
def test_a_log_without_every_cell_is_refused(pack, dropped, found):
    with pytest.raises(InputError, match=f"needs 3 cell voltages.*the log has {found}"):
        pack.predict(pack_log()[0].drop(columns=dropped))


@pytest.mark.parametrize("fault_v", [np.nan, 0.0, 9.0])
def test_a_row_with_a_bad_cell_voltage_changes_nothing(pack, fault_v):
    log, _ = pack_log()
    log.loc[50, CELLS[2]] = fault_v
    with pytest.warns(UserWarning, match="data row 51"):
        answer = pack.predict(log)
    pd.testing.assert_frame_equal(answer.drop(50), pack.predict(log.drop(50)))


@needs_compiler
@pytest.mark.parametrize("name", ["pack", "fed"])
def test_the_c_agrees_with_python_also_from_the_saved_replay(study, name, tmp_path):
    model = load_model(study / "models" / f"{name}.json")
    verdicts = bundle.export(model, tmp_path / name, {"log": pack_log((75, 100, 98))[0]})
    assert verdicts["c"].max_difference_points < 0.02
    assert run_cli("verify", tmp_path / name) == 0


REFUSALS = """\
#include <string.h>
#include "pack.h"

int main(void)
{
    const cg_sample sample = {1000, CG_NOT_MEASURED, -500000, CG_NOT_MEASURED};
    const int32_t good[pack_CELL_COUNT] = {3700000, 3800000, 3900000};
    const int32_t absent[] = {3700000, 3800000, CG_NOT_MEASURED}, open[] = {3700000, 0, 3900000};
    pack_state state, before;

    pack_init(&state);
    if (pack_step_cells(&state, &sample, good) != CG_OK) return 1;
    before = state;
    if (pack_step_cells(&state, &sample, absent) != CG_MISSING_READING) return 2;
    if (pack_step_cells(&state, &sample, open) != CG_IMPOSSIBLE_READING) return 3;
    if (pack_step_cells(&state, &sample, NULL) != CG_MISSING_READING) return 4;
    if (pack_step(&state, &sample) != CG_MISSING_READING) return 5;
    return memcmp(&state, &before, sizeof state) ? 6 : 0;
}
"""


@needs_compiler
def test_the_c_refuses_bad_cell_voltages_and_keeps_its_state(pack, tmp_path):
    bundle.write_bundle(pack, tmp_path)
    (tmp_path / "c" / "main.c").write_text(REFUSALS, encoding="ascii")
    strict = ["-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Wdouble-promotion", "-Werror"]
    command = [*find_compiler(), "-std=c99", "-O2", *strict, "main.c", "pack.c", "-o", "main.exe"]
    subprocess.run(command, cwd=tmp_path / "c", check=True)
    assert subprocess.run([tmp_path / "c" / "main.exe"], check=False).returncode == 0


def test_init_counts_the_cells_and_lists_the_per_cell_model(study, tmp_path, monkeypatch):
    assert run_cli("init", tmp_path / "new", "--logs", study / "logs", "--capacity-ah", 1) == 0
    cell = load_params(tmp_path / "new" / "params.yaml").cell
    assert cell.series == 3
    assert (cell.voltage_min_v, cell.voltage_max_v) == pytest.approx((9.0, 12.6), abs=0.1)
    monkeypatch.chdir(tmp_path / "new")
    for stage in ("ingest", "prepare", "identify", "train pack_ekf"):
        assert run_cli("stage", *stage.split()) == 0
    log, soc = pack_log(seed=9)
    # On the rated basis, which `init` chooses here, the label is the fullest cell's SOC.
    assert (
        np.abs(load_model("models/pack_ekf.json").predict(log)["soc_percent"] - soc[:, 2]).max()
        < 1.5
    )
