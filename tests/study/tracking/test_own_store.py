"""What a study's own store hands to other processes: its pages, and a logged model."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from importlib.metadata import packages_distributions
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pytest
from compatibility.frozen import FIXTURES, MODEL_FILES

import cellgauge
from cellgauge.study.pyfunc import log_model
from cellgauge.study.tracking.client import client_for, experiment_id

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
def test_the_pages_show_the_study_and_end_with_the_command(study):
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]

    def listens():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    command = [sys.executable, "-m", "cellgauge", "ui", study, "--port", str(port)]
    ui = subprocess.Popen(command, start_new_session=True)
    try:
        while not listens():
            assert ui.poll() is None
            time.sleep(0.1)
        address = f"http://127.0.0.1:{port}/api/2.0/mlflow/experiments/get?experiment_id=1"
        with build_opener(ProxyHandler({})).open(address) as answer:
            assert json.load(answer)["experiment"]["name"] == "my cell"
        ui.terminate()
        assert ui.wait() == 128 + signal.SIGTERM
        assert not listens()
        assert list(study.parent.iterdir()) == [study]
    finally:
        with suppress(ProcessLookupError):
            os.killpg(ui.pid, signal.SIGKILL)
