from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

FOLDER = Path(__file__).resolve().parents[1] / "notebooks"


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("1-explore-a-log", "discharge"),
        ("2-four-papers", "41.46"),
        ("3-logs-to-device", "gauge_step"),
    ],
)
def test_a_notebook_runs_to_its_last_result(name, expected):
    notebook = nbformat.read(FOLDER / f"{name}.ipynb", as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": FOLDER}}).execute()
    texts = [out.get("text") or out["data"]["text/plain"] for out in notebook.cells[-1].outputs]
    assert expected in "".join(texts)
