import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

FOLDER = Path(__file__).resolve().parents[1] / "notebooks"
LAST_RESULTS = {
    "0-data-sheet-to-c": "gauge_step(&state, &sample)",
    "1-explore-a-log": "discharge",
    "2-four-papers": "41.46",
    "3-logs-to-device": "gauge_step",
}
ABSOLUTE_PATH = r"(?<![\w.</])/\w+/|[A-Z]:\\"

each_notebook = pytest.mark.parametrize(
    "path", sorted(FOLDER.glob("*.ipynb")), ids=lambda p: p.stem
)


def text_of(*cells):
    outputs = [out.get("data", out) for cell in cells for out in cell.outputs]
    return "".join(text for out in outputs for key, text in out.items() if key.startswith("text"))


@each_notebook
def test_a_notebook_runs_to_its_last_result(path):
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": FOLDER}}).execute()
    assert LAST_RESULTS[path.stem] in text_of(notebook.cells[-1])


@each_notebook
def test_a_notebook_is_committed_run_small_and_without_local_paths(path):
    """To renew one: `jupyter execute --inplace NOTEBOOK`."""
    cells = [cell for cell in nbformat.read(path, as_version=4).cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    assert LAST_RESULTS[path.stem] in text_of(cells[-1])
    assert any("image/png" in out.get("data", {}) for cell in cells for out in cell.outputs)
    assert not re.search(ABSOLUTE_PATH, text_of(*cells))
    assert path.stat().st_size < 100_000
