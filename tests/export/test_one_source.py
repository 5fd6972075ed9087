"""A gauge is written once: a change to its Python reaches every form of it."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

from builders import needs_compiler
from compatibility.frozen import MODEL_FILES

import cellgauge

CHANGES = {
    'Slot("cycle_count", "", low=0),': 'Slot("top_v", "V"),',
    "*OWN_OUTPUTS": ', Output("top_v", "top_mv", 1000, "The highest voltage so far.", 0.001)',
    "    state.stage = RUNNING\n": "    state.top_v = max(state.top_v, sample.voltage_v)\n",
}


@needs_compiler
def test_a_new_state_in_one_file_reaches_both_cs_and_the_plain_python(tmp_path):
    shutil.copytree(Path(cellgauge.__file__).parent, tmp_path / "cellgauge")
    path = tmp_path / "cellgauge" / "estimators" / "adaptive" / "adaptive.py"
    source = path.read_text(encoding="utf-8")
    for old, added in CHANGES.items():
        assert source.count(old) == 1
        source = source.replace(old, old + added)
    path.write_text(source, encoding="utf-8")
    command = [sys.executable, "-m", "cellgauge", "export", MODEL_FILES["adaptive"], "-o", "out"]
    subprocess.run(
        command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(tmp_path)}, check=True
    )
    # Verification has compared the new output with Python's in each form.
    verdicts = json.loads((tmp_path / "out" / "manifest.json").read_bytes())["verification"]
    assert len(verdicts) == 4
    assert all(verdict["verified"] for verdict in verdicts.values())
    for name in ("c/adaptive.h", "c-fixed/adaptive.h", "python/adaptive.py"):
        assert "top_v" in (tmp_path / "out" / name).read_text(encoding="utf-8")
