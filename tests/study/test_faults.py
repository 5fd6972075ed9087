"""After any fault the earlier outputs stand, and the next run gives what a clean one does."""

import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest
from builders import PARAMS, needs_compiler, run_cli, snapshot, write_study
from faults import (
    At,
    FullDisk,
    ctrl_c,
    ctrl_c_in_a_finaliser,
    ctrl_c_in_an_import,
    kill,
    kill_in_a_migration,
    run_with,
)

from cellgauge.study.lock import LOCK, locked
from cellgauge.study.pipeline import STAGES
from cellgauge.study.tracking.client import client_for

pytestmark = needs_compiler
WRITING = [stage for stage in STAGES if stage != "summary"]
KILLED = -signal.SIGKILL
BEFORE_THE_RENAME = At("os.rename", "study", kill)


def files(study, drafts=True):
    """All but what holds MLflow's random names."""
    found = {path.relative_to(study).as_posix(): data for path, data in snapshot(study).items()}
    skipped = ("ml", "reports/tracking.json", LOCK)
    return {
        name: data
        for name, data in found.items()
        if not name.startswith(skipped) and (drafts or ".partial-" not in name)
    }


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    folder = write_study(tmp_path_factory.mktemp("clean") / "study")
    assert run_cli("run", folder) == 0
    return folder


@pytest.fixture
def study(clean, tmp_path):
    return shutil.copytree(clean, tmp_path / "study", ignore=shutil.ignore_patterns("ml*"))


def stage(name, study):
    return "stage", name, "--study", study


def test_a_first_run_that_is_killed_in_every_stage_ends_as_a_clean_one(clean, tmp_path):
    study = write_study(tmp_path / "study")
    for name in WRITING:
        assert run_with(BEFORE_THE_RENAME, *stage(name, study))[0] == KILLED
        assert list(study.rglob(".partial-*"))
        assert run_cli(*stage(name, study)) == 0
    assert files(study) == files(clean)


@pytest.mark.parametrize("name", WRITING)
def test_a_killed_stage_keeps_the_earlier_outputs(clean, study, name):
    assert run_with(BEFORE_THE_RENAME, *stage(name, study))[0] == KILLED
    assert files(study, drafts=False) == files(clean)


@pytest.mark.parametrize("event", ["os.rename", "shutil.rmtree"])
def test_a_folder_that_is_killed_while_it_is_swapped_is_whole_again(clean, study, event):
    fault = At(event, r"^\('?[^,]*partial-\w+-plain'", kill)
    assert run_with(fault, "stage", "export", "plain", "--study", study)[0] == KILLED
    assert files(study) != files(clean)
    assert run_cli(*stage("summary", study)) == 0
    assert files(study) == files(clean)


@pytest.mark.parametrize(
    "fault",
    [kill_in_a_migration, At("open", "plain.onnx", kill)],
    ids=["while the database is made", "between two models"],
)
def test_killed_tracking_leaves_no_duplicates(study, fault):
    assert run_with(fault, *stage("track", study))[0] == KILLED
    assert run_cli(*stage("track", study)) == 0
    with client_for(study) as client:
        runs = client.search_runs([client.get_experiment_by_name("study").experiment_id])
    assert [run.info.status for run in runs] == ["FINISHED"] * 3


@pytest.mark.parametrize("name", WRITING)
def test_a_full_disk_is_explained_and_loses_nothing(clean, study, name):
    code, error = run_with(FullDisk(1), *stage(name, study))
    assert code == 2
    assert "free space" in error
    assert "Traceback" not in error
    assert files(study) == files(clean)
    assert run_cli(*stage(name, study)) == 0
    assert files(study) == files(clean)


def test_a_compiler_without_space_is_not_taken_for_bad_c(clean, study, monkeypatch, capsys):
    monkeypatch.setenv("CC", "sh -c 'echo No space left on device >&2; exit 1'")
    assert run_cli(*stage("export", study)) == 2
    assert "free space" in capsys.readouterr().err
    assert files(study) == files(clean)


@pytest.mark.parametrize(
    "command",
    [["run"], ["stage", "train", "--study"], ["search", "--model=plain", "--flash-bytes=9000"]],
)
def test_a_second_copy_is_refused_and_touches_nothing(study, command):
    with locked(study):
        (study / "models" / ".partial-0123abcd-plain.json").write_text("{")
        before = files(study)
        code, error = run_with(int, *command, study)
    assert code == 2
    assert "another cellgauge is working on this study" in error
    assert files(study) == before


@pytest.mark.parametrize(
    ("folder", "reader"), [("data/ingested", "prepare"), ("data/prepared", "train")]
)
def test_one_flipped_bit_in_a_stored_table_is_noticed(clean, study, capsys, folder, reader):
    data = bytearray((path := study / folder / "0001.parquet").read_bytes())
    data[len(data) // 3] ^= 1
    path.write_bytes(data)
    assert run_cli(*stage(reader, study)) == 2
    assert f"{path}: damaged" in capsys.readouterr().err
    assert run_cli("run", study) == 0
    assert files(study) == files(clean)


def test_a_damaged_mlflow_database_is_named_and_kept(study, capsys):
    (study / "mlflow.db").write_bytes(b"not a database" * 100)
    assert run_cli(*stage("track", study)) == 2
    assert "move a damaged mlflow.db away" in capsys.readouterr().err
    assert (study / "mlflow.db").read_bytes() == b"not a database" * 100


@pytest.mark.parametrize(
    ("event", "pattern"),
    [("open", "train2.csv"), ("os.rename", "plain.json"), ("subprocess.Popen", "replay.exe")],
)
def test_ctrl_c_leaves_one_line_and_no_draft(clean, study, event, pattern):
    code, error = run_with(At(event, pattern, ctrl_c), "run", study)
    assert code == 130
    assert error.splitlines()[-1].startswith("Interrupted.")
    assert "Traceback" not in error
    assert files(study) == files(clean)


@pytest.mark.parametrize("action", [ctrl_c_in_a_finaliser, ctrl_c_in_an_import])
def test_ctrl_c_ends_a_command_whatever_a_library_makes_of_it(study, action):
    code, error = run_with(At("open", "params.yaml", action), "run", study)
    assert (code, error) == (130, "Interrupted. No output was left half-written.\n")


@pytest.fixture
def busy(study):
    """A command that is starting its workers, and those."""
    if len(os.sched_getaffinity(0)) < 2:
        pytest.skip("needs two cores")
    slow = "{kind: network, hidden: 30, restarts: 100}"
    (study / "params.yaml").write_text(PARAMS + "".join(f"  m{n}: {slow}\n" for n in range(8)))
    command = [sys.executable, "-m", "cellgauge", *stage("train", study)]
    process = psutil.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    workers = []
    while process.poll() is None and len(workers) < 2:
        time.sleep(0.3)
        workers = [one for one in process.children() if "LokyProcess" in " ".join(one.cmdline())]
    yield process, workers
    with suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)


def test_ctrl_c_stops_the_workers_without_a_traceback(busy):
    process, _ = busy
    os.killpg(process.pid, signal.SIGINT)
    assert "Traceback" not in process.communicate(timeout=120)[1]
    assert process.returncode == 130


def test_the_workers_of_a_killed_command_write_no_more(busy, study):
    process, _ = busy
    process.kill()
    # The pipe closes when the last worker has ended.
    process.communicate(timeout=120)
    assert not list(study.glob("models/m*.json"))


def test_a_killed_worker_is_explained(busy):
    process, workers = busy
    workers[0].kill()
    error = process.communicate(timeout=120)[1]
    assert process.returncode == 1
    assert "A worker process was killed" in error
    assert "Traceback" not in error


@pytest.mark.parametrize("is_new", [True, False])
def test_a_killed_init_can_be_repeated(tmp_path, is_new):
    study = tmp_path / "study"
    if not is_new:
        (study / "data").mkdir(parents=True)
        (study / ".gitignore").write_text("mine")
    assert run_with(At("os.rename", "params.yaml", kill), "init", "--sample", study)[0] == KILLED
    assert run_cli("init", "--sample", study) == 0
    assert list(study.glob("data/raw/*/*.csv"))
    assert ((study / ".gitignore").read_text() == "mine") != is_new


def test_a_device_is_not_replaced_by_an_output(clean, tmp_path, capsys):
    os.mkfifo(pipe := tmp_path / "out.csv")
    assert run_cli("predict", clean / "models/plain.json", clean / "logs/test.csv", "-o", pipe) == 2
    assert "a device or a pipe" in capsys.readouterr().err
    assert pipe.is_fifo()
