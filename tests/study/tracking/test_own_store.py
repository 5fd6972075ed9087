"""What a study's own store hands to other processes: its pages, and a logged model."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from importlib.metadata import packages_distributions
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pytest
from builders import run_cli
from compatibility.frozen import FIXTURES, MODEL_FILES

import cellgauge
from cellgauge.study.pyfunc import log_model
from cellgauge.study.tracking.client import PARENT, client_for, experiment_id
from cellgauge.study.tracking.comparison import save_view
from cellgauge.support.files import write_json

WITHOUT_CELLGAUGE = """
import builtins, json, os, sys
import mlflow.pyfunc, pandas

sys.path = [path for path in sys.path if not os.path.exists(f"{path}/cellgauge/__init__.py")]
imports, real = set(), builtins.__import__

def noting(name, globals=None, *rest, **named):
    if globals and globals.get("__name__", "").startswith("cellgauge"):
        imports.add(name.split(".")[0])
    return real(name, globals, *rest, **named)

builtins.__import__ = noting
folder, log, *others = sys.argv[1:]
soc = mlflow.pyfunc.load_model(folder).predict(pandas.read_parquet(log))["soc_percent"]
import cellgauge
assert "cellgauge-" in cellgauge.__file__
for other in others:
    cellgauge.load_model(other)
print(json.dumps([list(soc), list(imports - {"cellgauge", *sys.stdlib_module_names})]))
"""


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("store") / "why? %41"
    (folder / "bundle").mkdir(parents=True)
    shutil.copy(MODEL_FILES["coulomb"], folder / "bundle" / "model.json")
    with client_for(folder) as client:
        experiment = experiment_id(client, folder, "my cell")
        run_id = client.create_run(experiment).info.run_id
        log_model(client, experiment, run_id, folder / "bundle", {})
        newer = client.create_run(experiment).info.run_id
        for name, parent, rmse in (("good", run_id, 1), ("poor", run_id, 2), ("other", newer, 0)):
            child = client.create_run(experiment, tags={PARENT: parent}, run_name=name)
            client.log_metric(child.info.run_id, "test.all.rmse", rmse)
    write_json(folder / "reports" / "tracking.json", {"run_id": run_id})
    return folder


def test_a_logged_model_needs_only_what_it_lists_and_not_cellgauge(study, tmp_path):
    (logged,) = study.rglob("MLmodel")
    folder = shutil.copytree(logged.parent, tmp_path / "model")
    log = cellgauge.read_log(FIXTURES / "log.csv").head(20)
    log.to_parquet(tmp_path / "log")
    command = [sys.executable, "-c", WITHOUT_CELLGAUGE, folder, tmp_path / "log"]
    soc, imports = json.loads(subprocess.check_output([*command, *MODEL_FILES.values()]))
    assert soc == list(cellgauge.load_model(MODEL_FILES["coulomb"]).predict(log)["soc_percent"])
    listed = {line.split("==")[0] for line in Path(folder, "requirements.txt").read_text().split()}
    homes = packages_distributions()
    assert "numba" in imports
    for name in imports:
        assert listed & {home.lower().replace("_", "-") for home in homes[name]}, name
    assert "cellgauge" not in listed


@pytest.mark.skipif(os.name != "posix", reason="sends signals")
def test_the_link_works_once_printed_shows_the_last_models_and_ends_with_the_command(study):
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]

    def listens():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    command = [sys.executable, "-m", "cellgauge", "ui", study, "--port", str(port)]
    ui = subprocess.Popen(command, stdout=subprocess.PIPE, text=True, start_new_session=True)
    try:
        link = next(line.strip() for line in ui.stdout if "http://" in line)
        server, page = link.split("/#")
        address = f"{server}/api/2.0/mlflow/experiments/get?experiment_id=1"
        with build_opener(ProxyHandler({})).open(address) as answer:
            tags = {tag["key"]: tag["value"] for tag in json.load(answer)["experiment"]["tags"]}
        assert page.startswith("/experiments/1/runs?workflowType=machine_learning&")
        key = page.partition("viewStateShareKey=")[2]
        view = json.loads(json.loads(tags[f"mlflow.sharedViewState.{key}"])["state"])
        assert view["selectedColumns"] == [
            f"metrics.`test.all.{m}`" for m in ("mae", "rmse", "mape")
        ]
        with client_for(study) as client:
            runs = client.search_runs(["1"], view["searchFilter"], order_by=[view["orderByKey"]])
        assert [run.info.run_name for run in runs] == ["good", "poor"]
        ui.terminate()
        assert ui.wait() == 128 + signal.SIGTERM
        assert not listens()
        assert list(study.parent.iterdir()) == [study]
    finally:
        ui.stdout.close()
        with suppress(ProcessLookupError):
            os.killpg(ui.pid, signal.SIGKILL)


def test_a_port_that_is_taken_gives_no_link(study, capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert run_cli("ui", study, "--port", taken.getsockname()[1]) == 2
    said = capsys.readouterr()
    assert "--port" in said.err
    assert "http" not in said.out


def test_without_a_tracked_run_the_link_leads_to_the_experiments(study, tmp_path):
    with client_for(study) as client:
        assert save_view(client, tmp_path).startswith("/#/experiments?")
        write_json(tmp_path / "reports" / "tracking.json", {"run_id": "0" * 32})
        assert save_view(client, tmp_path).startswith("/#/experiments?")
