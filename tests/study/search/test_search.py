"""The search and its cross-validation, on this machine and on a Dask cluster."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import pytest
from builders import PARAMS, run_cli, snapshot, write_study
from ruamel.yaml import YAML

from cellgauge.errors import InputError
from cellgauge.estimators.core.model import load_model
from cellgauge.export.c_source import write_c
from cellgauge.export.targets.footprint import flash_bytes
from cellgauge.export.targets.toolchain import find_toolchain, target_named
from cellgauge.study.folder import Study
from cellgauge.study.search import jobs, results, space
from cellgauge.study.search.folds import make_folds
from cellgauge.study.store import training_of
from cellgauge.study.tracking.client import client_for
from cellgauge.support import parallel

pytest.importorskip("elftools")
pytest.importorskip("unicorn")

QUICK = PARAMS.replace("hidden: 2,", "hidden: 2, max_iter: 15, restarts: 1,")
RECORD = results.record


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    folder = write_study(tmp_path_factory.mktemp("search") / "cell", QUICK + "  ekf: {kind: ekf}\n")
    for stage in ("ingest", "prepare"):
        assert run_cli("stage", stage, "--study", folder) == 0
    return folder


@pytest.fixture
def study(prepared, tmp_path, monkeypatch):
    # Loading PyTorch and making an MLflow store would each take longer than the search.
    monkeypatch.setattr(space, "find_spec", lambda name: None)
    monkeypatch.setattr(results, "record", lambda *_: None)
    return shutil.copytree(prepared, tmp_path / "cell")


def search(study, *more, budget=2000, code=0):
    asked = ["--model", "plain", "--flash-bytes", budget, "--trials", 2, "--folds", 2, *more]
    assert run_cli("search", study, *asked) == code
    path = study / f"reports/search/plain-cortex-m4f-{budget}.json"
    return json.loads(path.read_text()) if path.exists() else None


def test_the_printed_entry_trains_to_the_winner_which_fits(study, capsys):
    report = search(study)
    assert report["winner"]["rmse"] == min(trial["rmse"] for trial in report["trials"])
    assert report["front"][-1] == report["winner"]
    printed = capsys.readouterr().out.split("params.yaml:\n")[1].split("The model is")[0]
    assert YAML().load(printed) == {"plain": report["winner"]["entry"]}
    (study / "params.yaml").write_text(QUICK.split("  split_ann")[0] + printed)
    settings = Study(study).params.models["plain"]
    model = load_model(study / "reports/search/plain-cortex-m4f-2000.model.json")
    assert model.provenance.settings == settings.model_dump(mode="json", exclude_none=True)
    write_c(model, study / "c")
    size = flash_bytes(model, study / "c", find_toolchain(target_named("cortex-m4f")))
    assert size == report["winner"]["flash_bytes"] <= 2000


def test_a_gauge_is_searched_with_a_cell_model_for_each_fold(study):
    entry = "  tiny: {kind: voltage_gauge, steps: 30, power_ons: 20}\n"
    (study / "params.yaml").write_text(QUICK + entry)
    assert run_cli("stage", "identify", "--study", study) == 0
    asked = ["--model", "tiny", "--flash-bytes", 16384, "--trials", 2, "--folds", 2]
    assert run_cli("search", study, *asked) == 0
    report = json.loads((study / "reports/search/tiny-cortex-m4f-16384.json").read_text())
    assert [trial["failure"] for trial in report["trials"]] == [None, None]
    assert report["winner"]["rmse"] == min(trial["rmse"] for trial in report["trials"])
    assert report["winner"]["flash_bytes"] <= 16384


def test_a_damaged_fit_is_made_again(study):
    first = search(study)
    for path in (study / "reports/search/fits").iterdir():
        path.write_bytes(path.read_bytes().replace(b"1", b"2"))
    assert search(study) == first


def test_the_size_named_when_nothing_fits_is_enough(study, capsys):
    needed = search(study, budget=100, code=1)["trials"][0]["flash_bytes"]
    assert f"needs {needed:,} bytes" in capsys.readouterr().err
    assert search(study, "--trials", 1, budget=needed)["winner"]["flash_bytes"] == needed


def test_a_failed_trial_is_recorded_and_only_it_is_fitted_again(study, monkeypatch):
    scored, fitted, broken = jobs.scored, [], {2}

    def watched(name, settings, fold):
        fitted.append(settings.hidden)
        if settings.hidden in broken:
            raise MemoryError("no room")
        return scored(name, settings, fold)

    monkeypatch.setattr(jobs, "scored", watched)
    report = search(study)
    assert [trial["failure"] for trial in report["trials"]] == [None, "MemoryError: no room"]
    for _ in range(2):
        RECORD(Study(study), "plain", report, study / "reports/search/plain-cortex-m4f-2000.json")
    with client_for(study) as client:
        runs = client.search_runs([client.get_experiment_by_name("cell").experiment_id])
    children = [run.info.status for run in runs if results.PARENT in run.data.tags]
    assert (len(runs), sorted(children)) == (3, ["FAILED", "FINISHED"])
    broken.clear()
    fitted.clear()
    search(study)
    assert fitted == [2, 2]
    (study / "params.yaml").write_text(QUICK.replace("seed: 0", "seed: 1"))
    search(study, "--trials", 1)
    assert fitted == [2, 2, 1, 1]


@pytest.mark.parametrize("by", ["run", "cell", "temperature"])
def test_each_run_is_held_out_once_with_its_group_and_the_test_run_never(prepared, by):
    training = training_of(Study(prepared))
    runs = [*training.runs, replace(training.runs[0], name="pulses", role="pulse")]
    runs = [
        replace(run, cell=cell, table=run.table.assign(ambient_temperature_celsius=celsius))
        for run, cell, celsius in zip(runs, "aabb", (0.0, 1.0, 25.0, 24.0), strict=True)
    ]
    runs[3] = replace(runs[3], table=runs[3].table.assign(voltage_volt=3.7))
    folds = make_folds(replace(training, runs=tuple(runs)), by, 5, 0.15)
    found = {
        " ".join(run.name[:6] for run in fold.held_out): [r.name[:6] for r in fold.training.runs]
        for fold in folds
    }
    if by == "run":
        assert sorted(found) == ["train1", "train2", "train3"]
        assert found["train2"] == ["train1", "train3", "pulses"]
    else:
        assert found == {"train1 train2": ["train3", "pulses"], "train3": ["train1", "train2"]}


@pytest.mark.parametrize(
    ("asked", "said"),
    [
        (["--by", "cell"], "needs 2"),
        (["--by", "temperature"], "has none"),
        (["--model", "ekf"], "no size to choose"),
        (["--model", "plane"], "Did you mean `plain`"),
        (["--hidden", 999], "hidden"),
    ],
)
def test_a_search_that_cannot_be_made_says_why(study, capsys, asked, said):
    search(study, *asked, code=2)
    assert said in capsys.readouterr().err


def test_an_unreachable_scheduler_is_bad_input(study, capsys, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(parallel, "CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        search(study, "--scheduler", f"127.0.0.1:{unheard.getsockname()[1]}", code=2)
    assert "no Dask scheduler answers" in capsys.readouterr().err


@pytest.fixture
def scheduler(tmp_path):
    """With two worker processes, in a folder from which no study's relative path leads."""
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, scheduler_kwargs={"dashboard": False}, **local) as c:
        (tmp_path / "away").mkdir()
        command = [sys.executable, "-m", "distributed.cli.dask_worker", c.scheduler_address]
        command += ["--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0"]
        workers = [subprocess.Popen(command, cwd=tmp_path / "away") for _ in range(2)]
        try:
            deadline = time.monotonic() + 120
            while len(c.scheduler.workers) < 2 and time.monotonic() < deadline:
                time.sleep(0.05)
            yield c.scheduler_address, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_a_cluster_gives_the_same_results_though_a_worker_dies(study, scheduler, monkeypatch):
    address, workers = scheduler
    monkeypatch.chdir(study)
    here = Path()
    ingested, expected = snapshot(here / "data/ingested"), search(here)
    shutil.rmtree("reports")
    shutil.rmtree("data/ingested")
    assert run_cli("stage", "ingest", "--scheduler", address) == 0
    assert snapshot(here / "data/ingested") == ingested

    def fatal_once(mark, job):
        try:
            mark.touch(exist_ok=False)
        except FileExistsError:
            return job()
        os._exit(9)

    def packed(job, pack=jobs._packed):
        is_trial = job.call.func is jobs.scored
        return partial(fatal_once, study / "died", pack(job)) if is_trial else pack(job)

    monkeypatch.setattr(jobs, "_packed", packed)
    assert search(here, "--scheduler", address) == expected
    assert {worker.poll() for worker in workers} == {9, None}

    monkeypatch.setattr(parallel, "source_hash", lambda: "other code")
    with pytest.raises(InputError, match="another cellgauge"), parallel.cluster(address):
        pass
