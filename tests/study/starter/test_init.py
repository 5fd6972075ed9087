import json
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from builders import cycle_log, needs_compiler, run_cli, snapshot

from cellgauge.study.params import load_params

ROOT = Path(__file__).resolve().parents[3]


@pytest.fixture
def logs(tmp_path):
    folder = tmp_path / "my lögs"
    folder.mkdir()
    for seed in range(5):
        cycle_log(1 + seed / 10, seed=seed).to_csv(folder / f"run [{seed}].csv", index=False)
    return folder


def init(folder, *arguments, capacity_ah=1):
    return run_cli("init", folder, "--capacity-ah", capacity_ah, "--logs", *arguments)


def placed(study):
    raw = study / "data" / "raw"
    return {path.name: path.relative_to(raw).parts[0] for path in raw.rglob("*.*")}


@needs_compiler
def test_a_new_study_runs_unedited_to_verified_c(logs, tmp_path, capsys):
    (logs / "notes.txt").write_text("Tested by the window.")
    assert init(tmp_path / "study", logs) == 0
    told = capsys.readouterr()
    assert "Not used: notes.txt" in told.err
    assert "No temperature" in told.out
    assert sorted(placed(tmp_path / "study").values()) == ["test", *["train"] * 4, "unused"]
    assert (tmp_path / "study" / "dvc.yaml").read_text() == (ROOT / "dvc.yaml").read_text()
    assert "analytics = false" in (tmp_path / "study" / ".dvc" / "config").read_text()
    assert run_cli("run", tmp_path / "study") == 0
    manifests = list(tmp_path.glob("study/export/*/manifest.json"))
    assert len(manifests) == len(load_params(tmp_path / "study" / "params.yaml").models)
    assert all(json.loads(path.read_text())["verification"]["c"]["verified"] for path in manifests)


def test_limits_and_roles_of_the_simulated_sample_are_found(tmp_path):
    assert init(tmp_path, ROOT / "data" / "raw", "--test", "simulated_cell_b", capacity_ah=5) == 0
    cell = load_params(tmp_path / "params.yaml").cell
    assert (cell.voltage_min_v, cell.voltage_max_v, cell.cutoff_current_a) == (2.5, 4.2, 0.1)
    roles = {(name.split("_")[0], role) for name, role in placed(tmp_path).items()}
    assert roles == {
        ("ocv", "ocv"),
        ("pulses", "pulse"),
        ("cycle1", "capacity"),
        ("cycle2", "capacity"),
        *((f"dynamic{n}", "train") for n in (1, 2, 3)),
        ("cycle", "test"),
        ("dynamic", "test"),
    }


def test_lists_that_the_shell_expanded_are_taken_whole(logs, tmp_path):
    files = sorted(logs.iterdir())
    assert init(tmp_path / "study", *files, "--test", *files[:2]) == 0
    tests = {name for name, role in placed(tmp_path / "study").items() if role == "test"}
    assert tests == {"run [0].csv", "run [1].csv"}


def test_what_the_data_lacks_is_said(tmp_path, capsys):
    for seed in range(3):
        log = cycle_log(1 + seed / 10, seed=seed, charge=False)[:90]
        log.assign(surface_temperature_celsius=25).to_csv(tmp_path / f"{seed}.csv", index=False)
    assert init(tmp_path / "study", tmp_path) == 0
    told = capsys.readouterr().out
    assert all(gap in told for gap in ("One temperature only", "Nothing under", "No charge"))
    assert "split_ann" not in load_params(tmp_path / "study" / "params.yaml").models


def test_a_reader_setting_reaches_params_yaml(logs, tmp_path):
    for path in logs.iterdir():
        pd.read_csv(path).rename(columns={"voltage_volt": "ch: 0"}).to_csv(path, index=False)
    assert init(tmp_path / "study", logs, "--set", "columns.voltage_volt=ch: 0") == 0
    entry = load_params(tmp_path / "study" / "params.yaml").logs.files[0]
    assert entry.columns == {"voltage_volt": "ch: 0"}


def test_a_zip_is_unpacked_and_cannot_write_outside(logs, tmp_path):
    with zipfile.ZipFile(tmp_path / "logs.zip", "w") as archive:
        for path in logs.iterdir():
            archive.writestr(f"../../{path.name}", path.read_bytes())
    assert init(tmp_path / "study", tmp_path / "logs.zip") == 0
    assert len(list((tmp_path / "study" / "data" / "raw").glob("*/*.csv"))) == 5


def test_a_single_log_is_split_by_row_with_a_warning(logs, tmp_path, capsys):
    assert init(tmp_path / "study", logs / "run [0].csv") == 0
    assert "look too small" in capsys.readouterr().err
    assert load_params(tmp_path / "study" / "params.yaml").split.by == "row"


@pytest.mark.parametrize(
    ("arguments", "capacity_ah", "message"),
    [
        (["--test", "*US06*"], 1, "matches none of the 5 files"),
        (["--test", "*"], 1, "Leave some to train on"),
        (["nowhere"], 1, "nowhere: no such file"),
        ([], 0.3, "too much for a cell of 0.3 Ah"),
        ([], 1000, "--capacity-ah"),
        ([], -1, "capacity_ah"),
    ],
)
def test_bad_input_writes_nothing(logs, tmp_path, capsys, arguments, capacity_ah, message):
    assert init(tmp_path / "study", logs, *arguments, capacity_ah=capacity_ah) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "study").exists()


@pytest.mark.parametrize("has_extras", [True, False])
def test_the_sample_lists_only_what_the_extras_can_run(tmp_path, monkeypatch, has_extras):
    monkeypatch.setattr("cellgauge.study.starter.sample.find_spec", lambda _: has_extras)
    assert run_cli("init", "--sample", tmp_path / "new") == 0
    models = load_params(tmp_path / "new" / "params.yaml").models
    always = {"gauge", "split_ann", "ekf", "lte_ste", "ekf_ann"}
    assert set(models) == always | ({"adam_ann"} if has_extras else set())
    assert run_cli("stage", "ingest", "--study", tmp_path / "new") == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "--logs is missing"),
        (["--logs", "logs"], "--capacity-ah is missing"),
        (["--sample", "--capacity-ah", "2"], "Leave out the other options"),
    ],
)
def test_init_takes_either_logs_and_a_capacity_or_the_sample(tmp_path, capsys, arguments, message):
    assert run_cli("init", tmp_path / "new", *arguments) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "new").exists()


def test_an_existing_study_is_not_overwritten(logs, tmp_path):
    (tmp_path / "params.yaml").write_text("mine")
    before = snapshot(tmp_path)
    assert init(tmp_path, logs) == 2
    assert snapshot(tmp_path) == before


def test_logs_that_start_low_are_used_once_they_are_said_to_be_full(tmp_path):
    for seed in range(3):
        log = cycle_log(1 + seed / 10, seed=seed, charge=False)[10:]
        log.to_csv(tmp_path / f"{seed}.csv", index=False)
    options = ["--voltage-max-v", 4.2, "--set", "discharge_positive=false"]
    assert init(tmp_path / "study", tmp_path, *options) == 2
    assert init(tmp_path / "study", tmp_path, *options, "--starts-full") == 0
    assert set(placed(tmp_path / "study").values()) == {"train-from-full", "test-from-full"}
