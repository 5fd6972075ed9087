"""The pipeline under the real DVC, on a copy of the package so that its code can be changed."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from builders import PARAMS, run_cli, snapshot, write_study
from ruamel.yaml import YAML

ROOT = Path(__file__).resolve().parents[2]


def test_dvc_reruns_only_what_changed(tmp_path):
    assert run_cli("init", "--sample", tmp_path / "study") == 0
    study = write_study(tmp_path / "study")
    code = shutil.copytree(ROOT / "src", tmp_path / "src")
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "PYTHONPATH": str(code),
        "DVC_SITE_CACHE_DIR": str(tmp_path / "site"),
    }

    def call(*command):
        done = subprocess.run(command, cwd=study, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def trained(*arguments):
        return re.findall(r"> cellgauge stage train (\w+)", call("dvc", *arguments))

    call("git", "init", "-q")
    call("git", "config", "user.name", "test")
    call("git", "config", "user.email", "test@example.invalid")
    call("dvc", "config", "--unset", "core.no_scm")
    with (study / ".dvc" / "config").open("a") as config:
        config.write(f"""['remote "shared"']\n    url = {tmp_path / "remote"}\n""")
    assert trained("repro") == ["split_ann", "plain"]
    made = snapshot(study / "models") | snapshot(study / "export")
    call("dvc", "push", "-r", "shared")
    for lost in (".dvc/cache", "models/plain.json", "export/plain"):
        (study / lost).rename(tmp_path / Path(lost).name)
    call("dvc", "pull", "-r", "shared")
    assert snapshot(study / "models") | snapshot(study / "export") == made
    assert trained("repro", "evaluate") == []
    call("git", "add", ".")
    call("git", "commit", "-qm", "first")
    assert trained("exp", "run", "evaluate", "-S", "models.plain.hidden=3") == ["plain"]
    assert "models.plain.hidden" in call("dvc", "exp", "show", "--csv", "--only-changed")
    changed = json.loads(call("dvc", "metrics", "diff", "--json"))["reports/metrics.json"]
    assert {key.split(".")[0] for key in changed} == {"plain"}
    call("dvc", "plots", "show")
    assert "plain.png" in (study / "dvc_plots" / "index.html").read_text()

    (study / "params.yaml").write_text(PARAMS.replace("hidden: 2", "hidden: 3"))
    assert trained("repro", "--dry", "train") == []
    with (study / "params.yaml").open("a") as params:
        params.write("board: {wires_ohm: 0.1}\n")
    assert trained("repro", "train") == ["split_ann", "plain"]
    with (code / "cellgauge" / "fitting" / "lm.py").open("a") as source:
        source.write("# changed\n")
    call("dvc", "repro", "stamp")
    assert trained("repro", "--dry", "train") == ["split_ann", "plain"]


@pytest.mark.parametrize("place", ["new", ".", "pipelines/calce-cs2"])
def test_git_ignores_the_outputs_that_dvc_caches_and_not_the_metrics(tmp_path, place):
    subprocess.run(["git", "init", "-q"], cwd=tmp_path, check=True)
    if place == "new":
        assert run_cli("init", "--sample", tmp_path / place) == 0
    else:
        shutil.copy(ROOT / ".gitignore", tmp_path)
    cached = {}
    for entry in YAML().load(ROOT / "dvc.yaml")["stages"].values():
        stage = entry.get("do", entry)
        for output in (*stage.get("outs", ()), *stage.get("metrics", ())):
            cached |= {f"{place}/{path}": how.get("cache", True) for path, how in output.items()}
    ignored = subprocess.check_output(["git", "check-ignore", *cached], cwd=tmp_path, text=True)
    assert {path for path in cached if cached[path]} <= set(ignored.split())
    assert f"{place}/reports/metrics.json" in cached.keys() - ignored.split()


def test_dvc_can_read_every_pipeline_in_the_checkout(tmp_path):
    for folder in ("src", "tests", "notebooks", ".dvc"):
        shutil.copytree(
            ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("*cache*", "tmp")
        )
    for path in (*ROOT.glob("*.yaml"), *ROOT.glob("pipelines/*/*.yaml")):
        (tmp_path / path.relative_to(ROOT)).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(path, tmp_path / path.relative_to(ROOT))
    subprocess.run(["git", "init", "-q"], cwd=tmp_path, check=True)
    command = [sys.executable, "-m", "dvc", "stage", "list", "--all", "--name-only", "--fail"]
    environment = os.environ | {"DVC_SITE_CACHE_DIR": str(tmp_path / "site")}
    stages = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()
    assert {"train@gauge", "pipelines/calce-cs2/dvc.yaml:train@split_ann"} <= set(stages)
