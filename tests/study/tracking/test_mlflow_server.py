"""Tracking and the registry against a real `mlflow server`. The last test stops it."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pytest
from builders import model_of, paper_network, random_net, run_cli, write_study

import cellgauge
from cellgauge.errors import InputError
from cellgauge.estimators.network.network import Network
from cellgauge.evaluation.recommendation import recommend
from cellgauge.study import pipeline
from cellgauge.study.pipeline import STAGES
from cellgauge.study.pyfunc import signature
from cellgauge.study.tracking.client import client_for

URI = "models:/my-cell@recommended"
pytestmark = pytest.mark.skipif(os.name != "posix", reason="stops a process group")


@dataclass(frozen=True)
class Server:
    process: subprocess.Popen
    port: int
    folder: Path

    def listens(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def wait(self):
        while not self.listens():
            assert self.process.poll() is None, (self.folder / "log").read_text()
            time.sleep(0.1)

    def stop(self):
        if self.process.poll() is None:
            # The whole group, since the listener is a child.
            os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait()
            while self.listens():
                time.sleep(0.1)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("server")
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    command = [sys.executable, "-m", "mlflow", "server", "--workers", "1"]
    command += ["--host", "127.0.0.1", "--port", str(port)]
    command += ["--backend-store-uri", "sqlite:///server.db", "--artifacts-destination", "files"]
    environment = os.environ | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    with (folder / "log").open("w") as log, pytest.MonkeyPatch.context() as patch:
        process = subprocess.Popen(
            command, cwd=folder, env=environment, stdout=log, stderr=log, start_new_session=True
        )
        patch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{port}")
        running = Server(process, port, folder)
        yield running
        running.stop()


@pytest.fixture(scope="module")
def study(server, tmp_path_factory):
    """Tracked after one attempt that failed amid the models, and one just before the alias."""
    folder = write_study(tmp_path_factory.mktemp("tracked") / "my cell")
    # The server starts meanwhile.
    for stage in list(STAGES)[: list(STAGES).index("track")]:
        assert run_cli("stage", stage, "--study", folder) == 0
    server.wait()
    import mlflow

    def cut_off(*_, **__):
        raise mlflow.MlflowException("connection lost")

    for step in ("log_outputs", "set_registered_model_alias"):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(mlflow.MlflowClient, step, cut_off)
            assert run_cli("stage", "track", "--study", folder) == 2
    assert run_cli("stage", "track", "--study", folder) == 0
    return folder


@pytest.fixture(scope="module")
def best(study):
    return recommend(json.loads((study / "reports" / "metrics.json").read_text())).name


def files_of(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def test_failed_and_repeated_attempts_leave_one_of_everything(study, best):
    assert run_cli("stage", "track", "--study", study) == 0
    with client_for(study) as client:
        experiments = [client.get_experiment_by_name("my cell").experiment_id]
        runs = client.search_runs(experiments)
        models = client.search_logged_models(experiments)
        (version,) = client.search_model_versions()
        ids = {run.info.run_name: run.info.run_id for run in runs}
        reports = {file.path for file in client.list_artifacts(ids["Linear cell"])}
    assert [run.info.status for run in runs] == ["FINISHED"] * 3
    assert sorted((m.name, m.source_run_id, m.status) for m in models) == [
        (name, ids[name], "READY") for name in ("plain", "split_ann")
    ]
    assert version.run_id == ids[best]
    assert "report.html" in reports
    assert not (study / "mlflow.db").exists()


def test_pyfunc_predicts_as_the_model_file_does_without_a_pickle(server, study, best):
    import mlflow.pyfunc

    loaded = mlflow.pyfunc.load_model(URI)
    model = cellgauge.load_model(study / "models" / f"{best}.json")
    log = cellgauge.read_log(study / "logs" / "test.csv").iloc[3:]
    pd.testing.assert_frame_equal(loaded.predict(log), model.predict(log))
    assert loaded.metadata.get_output_schema().input_names() == list(model.predict(log))
    with pytest.raises(InputError, match="must be 0 to 100"):
        loaded.predict(log, params={"initial_soc_percent": 120.0})
    with pytest.raises(mlflow.MlflowException, match="voltage_volt"):
        loaded.predict(log.drop(columns="voltage_volt"))
    assert not list(server.folder.rglob("*.pkl"))


def test_a_signature_takes_either_temperature():
    net = Network(nets={"all": random_net(("voltage_v", "temperature_c"))}, rest_current_a=0.02)
    optional = signature(model_of(net)).inputs.optional_input_names()
    assert optional == ["surface_temperature_celsius", "ambient_temperature_celsius"]


def test_a_signature_lets_a_cell_too_many_reach_the_model_which_refuses_it():
    model = model_of(paper_network())
    pack = model.model_copy(update={"limits": model.limits.model_copy(update={"cell_count": 2})})
    assert "cell_2_voltage_volt" in signature(pack).inputs.required_input_names()
    assert signature(pack).inputs.optional_input_names() == ["cell_3_voltage_volt"]


def test_the_alias_exports_the_pipelines_bundle(study, best, tmp_path):
    assert run_cli("export", URI, "-o", tmp_path / "out") == 0
    assert files_of(tmp_path / "out") == files_of(study / "export" / best)


@pytest.mark.parametrize(
    ("uri", "message"),
    [
        ("models:/my-cell", "write it as models:/NAME@ALIAS"),
        ("models:/my-cell@champion", "champion"),
        ("models:/my-cell/2", "not found"),
    ],
)
def test_a_wrong_uri_is_explained(study, tmp_path, capsys, uri, message):
    assert run_cli("export", uri, "-o", tmp_path / "out") == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_folder_without_a_store_is_explained_and_gets_none(tmp_path, capsys, monkeypatch):
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    assert run_cli("export", URI, "-o", tmp_path / "out", "--study", tmp_path) == 2
    assert "mlflow.db: not there yet" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_a_model_altered_in_the_store_is_not_exported(server, study, tmp_path, capsys):
    for path in server.folder.rglob("data/bundle/model.json"):
        path.write_text(path.read_text().replace('"rated"', '"present"'))
    assert run_cli("export", "models:/my-cell/1", "-o", tmp_path / "out") == 1
    assert "`model.json` is not the file that was logged" in capsys.readouterr().err


def test_a_server_that_is_down_fails_only_the_track_stage(server, study, capsys, monkeypatch):
    server.stop()
    # The earlier stages have run, and do not use the server.
    monkeypatch.setattr(pipeline, "STAGES", {s: STAGES[s] for s in ("track", "summary")})
    assert run_cli("run", study) == 2
    said = capsys.readouterr()
    assert "errors in SOC points, best first" in said.out
    assert f"MLflow at http://127.0.0.1:{server.port} failed" in said.err
    assert "cellgauge stage track" in said.err
