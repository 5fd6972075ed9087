import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from builders import PARAMS, needs_compiler, run_cli, snapshot, write_study

from cellgauge.study.params import load_params
from cellgauge.study.time_left import TRAINING_S, TimeLeft
from cellgauge.study.tracking import client as tracking
from cellgauge.study.tracking.client import client_for

ROOT = Path(__file__).resolve().parents[2]
STUDIES = [ROOT, *(path.parent for path in ROOT.glob("pipelines/*/params.yaml"))]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = write_study(tmp_path_factory.mktemp("run") / "my stüdy")
    assert run_cli("run", folder) == 0
    return folder


@pytest.fixture
def study(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "copy", ignore=shutil.ignore_patterns("ml*"))


def edit(study, old, new):
    assert old in PARAMS
    (study / "params.yaml").write_text(PARAMS.replace(old, new))


def retrain(study):
    for stage in ("ingest", "prepare", "identify", "train"):
        assert run_cli("stage", stage, "--study", study) == 0
    return (study / "models" / "plain.json").read_bytes()


@pytest.mark.parametrize("folder", STUDIES, ids=lambda folder: folder.name)
def test_shipped_studies_are_valid_and_share_one_pipeline(folder):
    assert load_params(folder / "params.yaml").models
    assert (folder / "dvc.yaml").read_text() == (ROOT / "dvc.yaml").read_text()


def test_a_linear_cell_is_learnt(finished):
    metrics = json.loads((finished / "reports" / "metrics.json").read_text())
    assert set(metrics["split_ann"]) == {"train", "validation", "test"}
    assert metrics["split_ann"]["test"]["discharge"]["mae"] < 0.3
    assert metrics["plain"]["test"]["all"]["mae"] < 0.3


@pytest.mark.parametrize("key", ["lives", "hardships"])
def test_the_closing_table_gives_the_mean_over_the_test_lives(finished, capsys, key):
    lives = json.loads((finished / "reports" / "metrics.json").read_text())["plain"]["test"][key]
    assert run_cli("stage", "summary", "--study", finished) == 0
    lines = {
        words[0]: words for words in map(str.split, capsys.readouterr().out.split("\n")) if words
    }
    assert lines["plain"][lines["model"].index(key)] == f"{lives['mean']['rmse']:.2f}"


def test_the_hardships_are_reported_apart_from_the_twelve_lives(finished):
    test = json.loads((finished / "reports" / "metrics.json").read_text())["plain"]["test"]
    assert test["lives"].keys() & test["hardships"].keys() == {"mean", "worst"}
    page = (finished / "reports" / "report.html").read_text(encoding="utf-8")
    assert f"<td>{test['hardships']['worn']['rmse']:.2f}</td>" in page.split('id="hardships"')[1]


def test_the_closing_table_is_in_order_and_ends_with_the_choice_and_a_command(study, capsys):
    path = study / "reports" / "metrics.json"
    metrics = json.loads(path.read_text())
    for best, other in (("plain", "split_ann"), ("split_ann", "plain")):
        for name, rmse in ((best, 1.0), (other, 2.0)):
            metrics[name]["validation"] = {"scenarios": {"full": {"rmse": rmse}}}
        path.write_text(json.dumps(metrics))
        assert run_cli("stage", "summary", "--study", study) == 0
        text = capsys.readouterr().out
        rows = [row for row in map(str.split, text.split("\n")) if row[:1] in ([best], [other])]
        assert [(row[0], row[1], row[-1] == "ship") for row in rows] == [
            (best, "1.00", True),
            (other, "2.00", False),
        ]
        assert f"1.00 points RMS, against 2.00 for {other}" in text
        assert text.split("\n")[-2].strip().startswith("cellgauge ui ")


def test_the_time_left_follows_the_pace_so_far():
    now_s = [0.0]
    left = TimeLeft({"a": "adaptive", "b": "ekf"}, lambda: now_s[0])
    at_first_s = left.seconds()
    left.finish("train", "a")
    now_s[0] = TRAINING_S["adaptive"]
    assert left.seconds() == pytest.approx(at_first_s - now_s[0])
    now_s[0] *= 4
    assert left.seconds() == pytest.approx(3 * (at_first_s - TRAINING_S["adaptive"]))


def test_a_study_split_by_row_runs_without_lives(study):
    edit(study, "by: run", "by: row")
    for stage in ("prepare", "evaluate", "report", "summary"):
        assert run_cli("stage", stage, "--study", study) == 0
    assert "lives" not in (study / "reports" / "metrics.json").read_text()
    assert "lives" not in (study / "reports" / "report.html").read_text(encoding="utf-8")


def test_the_same_seed_gives_the_same_model_and_another_seed_does_not(study):
    first = (study / "models" / "plain.json").read_bytes()
    assert retrain(study) == first
    edit(study, "seed: 0", "seed: 1")
    assert json.loads(retrain(study))["estimator"] != json.loads(first)["estimator"]


def test_training_side_by_side_gives_the_same_models(study, monkeypatch):
    before = snapshot(study / "models")
    shutil.rmtree(study / "models")
    monkeypatch.setattr("cellgauge.study.pipeline.LEAST_IN_PARALLEL", 2)
    assert run_cli("stage", "train", "--study", study) == 0
    assert snapshot(study / "models") == before


def test_nothing_is_fitted_on_the_test_file(study):
    first = (study / "models" / "plain.json").read_bytes()
    test = pd.read_csv(study / "logs" / "test.csv")
    test["current_ampere"] *= 1.3
    test.to_csv(study / "logs" / "test.csv", index=False)
    assert retrain(study) == first


def test_mlflow_gets_one_parent_with_a_child_per_model_however_often_it_is_told(finished):
    assert run_cli("stage", "track", "--study", finished) == 0
    with client_for(finished) as client:
        experiment = client.get_experiment_by_name("my stüdy").experiment_id
        runs = {run.info.run_name: run for run in client.search_runs([experiment])}
        assert len(client.search_runs([experiment])) == 3
        child = runs["plain"]
        curve = client.get_metric_history(child.info.run_id, "loss.all.train_mse")
        files = {file.path for file in client.list_artifacts(child.info.run_id, "export")}
    assert child.data.tags["mlflow.parentRunId"] == runs["Linear cell"].info.run_id
    assert len(child.data.tags["data_hash"]) == 64
    assert child.data.params["hidden"] == "2"
    assert child.data.metrics["test.all.mae"] < 0.3
    assert child.data.metrics["validation.lives.plain.rmse"] < 0.5
    lives_rmse = runs["Linear cell"].data.metrics["test_lives_rmse.plain"]
    assert lives_rmse == child.data.metrics["test.lives.mean.rmse"]
    assert curve[-1].value < curve[0].value
    assert {"export/c", "export/plain.onnx"} <= files


def test_a_copied_study_keeps_its_runs_to_itself(finished, tmp_path):
    copy = shutil.copytree(finished, tmp_path / finished.name)
    before = snapshot(finished)
    edit(copy, "Linear cell", "Another title")
    assert run_cli("stage", "track", "--study", copy) == 0
    assert snapshot(finished) == before
    with client_for(copy) as client:
        place = client.get_model_version_download_uri("my-stüdy", "1")
    assert place.startswith(copy.as_uri())


def test_the_tracking_uri_is_honoured(study, tmp_path, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{tmp_path / 'elsewhere.db'}")
    assert run_cli("stage", "track", "--study", study) == 0
    assert (tmp_path / "elsewhere.db").exists()
    assert not (study / "mlflow.db").exists()


def test_a_path_with_the_signs_of_a_uri_keeps_its_store_to_itself(finished, tmp_path):
    study = shutil.copytree(finished, tmp_path / "why? 100% %41 #1")
    assert run_cli("stage", "track", "--study", study) == 0
    uri = "models:/why-100-41-1@recommended"
    assert run_cli("export", uri, "--study", study, "-o", study / "again") == 0
    assert list(tmp_path.iterdir()) == [study]


def test_a_copy_whose_paths_cannot_be_corrected_is_refused(finished, tmp_path, monkeypatch, capsys):
    copy = shutil.copytree(finished, tmp_path / finished.name)
    before = snapshot(finished)
    edit(copy, "Linear cell", "Another title")
    monkeypatch.setattr(tracking, "PATH_COLUMNS", [*tracking.PATH_COLUMNS, ("runs", "renamed")])
    assert run_cli("stage", "track", "--study", copy) == 2
    assert "Move the study back" in capsys.readouterr().err
    assert snapshot(finished) == before


@needs_compiler
def test_predict_gives_the_same_on_every_engine(finished, tmp_path):
    model, log = finished / "models" / "split_ann.json", finished / "logs" / "test.csv"
    answers = []
    for engine in ("python", "onnx", "c"):
        assert run_cli("predict", model, log, "-o", tmp_path / "o.csv", "--engine", engine) == 0
        answers.append(pd.read_csv(tmp_path / "o.csv")["soc_percent"].tolist())
    assert len(answers[0]) == len(pd.read_csv(log))
    assert answers[1] == pytest.approx(answers[0], abs=0.02)
    assert answers[2] == pytest.approx(answers[0], abs=0.02)
    assert run_cli("predict", model, log, "-o", log) == 2


@needs_compiler
def test_verify_exits_with_one_on_a_broken_bundle(study):
    assert run_cli("verify", study / "export" / "plain") == 0
    (study / "export" / "plain" / "c" / "plain.c").write_text("")
    assert run_cli("verify", study / "export" / "plain") == 1


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("hidden: 1", "hiden: 1", "models.split_ann: `hiden` is not a known key. Did you mean"),
        ("hidden: 1", "hidden: 0", "line 18: models.split_ann.hidden: 0 is not valid"),
        ("kind: network\n", "kind: netwrk\n", "Did you mean `network`?"),
        ("capacity_ah: 1.0", "capacity_ah: -1", "line 3: cell.capacity_ah: -1 is not valid"),
        ("inputs: [voltage_v,", "inputs: [volts,", "`volts` is not an input"),
        ("inputs: [voltage_v,", "inputs: [temperature_c,", "models.plain: train1.csv: the model"),
        ("test.csv", "tests.csv", "logs.files[1]: no file"),
        ("test.csv", "train1.csv", "matched by both logs.files[0] and logs.files[1]"),
        ("plain:", "3-cell:", "cannot name C functions"),
        ("  folder", "\tfolder", "not valid YAML"),
    ],
)
def test_a_bad_setting_is_explained_and_loses_nothing(study, capsys, old, new, message):
    edit(study, old, new)
    before = snapshot(study)
    assert run_cli("run", study) == 2
    error = capsys.readouterr().err
    assert "params.yaml" in error
    assert message in error
    assert snapshot(study) == before


@pytest.mark.parametrize(("text", "message"), [("", "empty"), ("time,I\n0,1\n", "voltage")])
def test_a_bad_log_is_explained_and_loses_nothing(study, capsys, text, message):
    (study / "logs" / "train2.csv").write_text(text)
    before = snapshot(study)
    assert run_cli("run", study) == 2
    error = capsys.readouterr().err
    assert "train2.csv" in error
    assert message in error
    assert snapshot(study) == before


def test_a_phase_with_no_rows_is_explained(tmp_path, capsys):
    assert run_cli("run", write_study(tmp_path, charge=False)) == 2
    assert "0 labelled rows in the phase `charge`" in capsys.readouterr().err


def test_a_model_that_is_no_longer_listed_is_named_and_can_be_cleared(study, capsys):
    (study / "params.yaml").write_text(PARAMS[: PARAMS.index("  plain:")])
    shutil.copy(study / "models/plain.json", study / "models/kept.json")
    assert run_cli("stage", "summary", "--study", study) == 0
    assert "still hold plain, which params.yaml no longer lists" in capsys.readouterr().err
    (study / "export/plain/notes.txt").write_text("mine")
    before = snapshot(study)
    assert run_cli("clean", study) == 2
    assert snapshot(study) == before
    (study / "export/plain/notes.txt").unlink()
    assert run_cli("clean", study) == 0
    assert {path.stem for path in study.glob("[me]*/*")} == {"split_ann", "kept"}


def test_a_run_keeps_what_was_edited_in_a_bundle(study, capsys):
    (study / "export/plain/c/plain.h").write_text("mine")
    assert run_cli("stage", "export", "plain", "--study", study) == 0
    assert "plain-edited-1" in capsys.readouterr().err
    kept = [path for path in (study / "export/plain-edited-1").rglob("*") if path.is_file()]
    assert [(path.name, path.read_text()) for path in kept] == [("plain.h", "mine")]
    assert (study / "export/plain/c/plain.h").read_text() != "mine"
