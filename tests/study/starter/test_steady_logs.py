"""`init` on logs that hold nothing but constant-current discharges."""

import json

import numpy as np
import pytest
from builders import cycle_log, run_cli

from cellgauge import load_model, read_log
from cellgauge.study.params import load_params


def trained(study, logs, capacity_ah, *options, model):
    assert run_cli("init", study, "--logs", logs, "--capacity-ah", capacity_ah, *options) == 0
    # Sparser rows, to save time.
    params = study / "params.yaml"
    text = params.read_text(encoding="utf-8")
    params.write_text(text.replace("logs:\n", "logs:\n  sample_period_s: 5\n"), encoding="utf-8")
    for stage in ("ingest", "prepare", "identify", f"train {model}"):
        assert run_cli("stage", *stage.split(), "--study", study) == 0
    cell_model = json.loads((study / "data" / "cell_model.json").read_text())
    return np.array(cell_model["resistances_ohm"])[..., 0]


def rmse_on_the_test_log(study, model):
    """Against the share of its discharge that is left."""
    (path,) = study.glob("data/raw/test*/*.csv")
    log = read_log(path).dropna(subset=["voltage_volt", "current_ampere"])
    taken = -(log["current_ampere"] * log["test_time_second"].diff()).fillna(0).cumsum()
    soc_percent = load_model(study / "models" / f"{model}.json").predict(log)["soc_percent"]
    return np.sqrt(np.mean((soc_percent - 100 * (1 - taken / taken.max())) ** 2))


def test_the_lightest_and_the_heaviest_load_are_kept_for_training(tmp_path):
    for load_a in (0.2, 0.4, 0.6, 0.8):
        cycle_log(load_a, charge=False).to_csv(tmp_path / f"{load_a}.csv", index=False)
    assert run_cli("init", tmp_path / "new", "--logs", tmp_path, "--capacity-ah", 1) == 0
    roles = {path.stem: path.parent.name for path in tmp_path.glob("new/data/raw/*/*.csv")}
    assert roles == {"0.2": "train", "0.4": "validation", "0.6": "test", "0.8": "train"}
    params = load_params(tmp_path / "new" / "params.yaml")
    assert (params.labels.basis, "slope_table" in params.models) == ("rated", True)


@pytest.mark.filterwarnings("ignore:.*(backwards|sign was reversed)")
def test_a_lead_acid_battery_gets_its_resistance_and_a_slope_table(shared, tmp_path):
    logs = shared / "data" / "lead-acid"
    r0_ohm = trained(tmp_path, logs, 17, "--starts-full", model="slope_table")
    # In the logs, a starting load first drops 55 to 125 mV an ampere.
    assert 0.02 < r0_ohm.min() <= r0_ohm.max() < 0.125
    assert load_params(tmp_path / "params.yaml").labels.basis == "present"
    assert rmse_on_the_test_log(tmp_path, "slope_table") < 1.5


def test_a_leaf_pack_gets_its_resistance_and_a_sound_filter_for_each_cell(shared, tmp_path, capsys):
    r0_ohm = trained(tmp_path, shared / "data" / "leaf-pack", 65, model="pack_ekf")
    # In the logs, the terminals drop 4 to 5 mV an ampere within a second.
    assert 0.002 < r0_ohm.min() <= r0_ohm.max() < 0.006
    assert "slope_table is left out" in capsys.readouterr().out
    assert rmse_on_the_test_log(tmp_path, "pack_ekf") < 1.0
