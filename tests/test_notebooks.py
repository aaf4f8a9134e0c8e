import nbclient
import nbformat
import pytest

from tests.support import ROOT

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


def pictures(notebook):
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    return sum("image/png" in output.get("data", {}) for output in outputs)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_draws_again_what_was_committed(path):
    notebook = nbformat.read(path, 4)
    committed = pictures(notebook)
    (size,) = (cell for cell in notebook.cells if cell.source.startswith("SCALE = 1"))
    size.source = "SCALE = 0.02"
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": path.parent}}).execute()
    assert pictures(notebook) == committed > 0
