"""Run the public studies from a local copy of their data, and hold them to floors.yaml.

Usage: python .ci/public_studies.py DATA_FOLDER [STUDY ...]
"""

from __future__ import annotations

import json
import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial, reduce
from operator import getitem
from pathlib import Path

from ruamel.yaml import YAML

ROOT = Path(__file__).resolve().parents[1]
FLOORS: dict[str, dict[str, float]] = YAML(typ="safe").load(ROOT / ".ci" / "floors.yaml")


def _keep_models(path: Path, names: set[str]) -> None:
    """Only the models that have floors are run, to keep CI short."""
    params = YAML().load(path)
    params["models"] = {name: entry for name, entry in params["models"].items() if name in names}
    YAML().dump(params, path)


def check(data: Path, name: str) -> bool:
    source = data / name if (data / name).is_dir() else data / f"{name}.zip"
    environment = {k: v for k, v in os.environ.items() if k != "MLFLOW_TRACKING_URI"}
    # Two studies run side by side, so each gets one core.
    environment |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    with tempfile.TemporaryDirectory() as scratch:
        study = Path(scratch, name)
        study.mkdir()
        for settings in (ROOT / "pipelines" / name).glob("*.yaml"):
            shutil.copy(settings, study)
        _keep_models(study / "params.yaml", {key.split(".")[0] for key in FLOORS[name]})
        for arguments in (["fetch", study, "--from", source], ["run", study]):
            command = [sys.executable, "-m", "cellgauge", *map(str, arguments)]
            done = subprocess.run(command, capture_output=True, text=True, env=environment)
            if done.returncode:
                print(f"{name}: FAILED\n{done.stdout}{done.stderr}")
                return False
        metrics = json.loads((study / "reports" / "metrics.json").read_text(encoding="utf-8"))
        bundles = [json.loads(p.read_bytes()) for p in study.glob("export/*/manifest.json")]
    verified = all(v["verified"] for bundle in bundles for v in bundle["verification"].values())
    results = {f"{len(bundles)} bundles verified": verified and len(bundles) == len(metrics)}
    for key, limit in FLOORS[name].items():
        found = reduce(getitem, key.split("."), metrics)
        results[f"{key} = {found}, at most {limit}"] = found <= limit
    print(
        *(f"{name}: {'ok' if ok else 'FAILED'}: {what}" for what, ok in results.items()), sep="\n"
    )
    return all(results.values())


def main(data: Path, names: list[str]) -> int:
    if not data.is_dir():
        print(f"Skipped the public studies: {data} is not there.")
        return 0
    names = names or sorted(path.name for path in (ROOT / "pipelines").iterdir() if path.is_dir())
    # The longest first.
    names.sort(key=list(FLOORS).index)
    with ThreadPoolExecutor(2) as pool:
        return 0 if all(list(pool.map(partial(check, data.resolve()), names))) else 1


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), sys.argv[2:]))
