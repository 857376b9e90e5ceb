import base64
import json

import nbformat
from nbclient import NotebookClient

from tests.docs.pages import ROOT

NOTEBOOK = ROOT / "docs/flood-map.ipynb"
PROBE = (
    'import json; print(json.dumps([areas_km2["Unusual flood"].values.tolist(), scores["csi"]]))'
)


def test_the_notebook_is_stored_without_outputs():
    assert not any(cell.get("outputs") for cell in nbformat.read(NOTEBOOK, 4).cells)


def test_the_notebook_draws_a_flood_that_comes_and_goes(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(NOTEBOOK, 4)
    notebook.cells.append(nbformat.v4.new_code_cell(PROBE))
    NotebookClient(notebook, timeout=None, resources={"metadata": {"path": tmp_path}}).execute()
    *outputs, probed = (each for cell in notebook.cells for each in cell.get("outputs", ()))
    assert [each.text for each in outputs if each.output_type == "stream"] == []
    figures = [each.data["image/png"] for each in outputs if "image/png" in each.data]
    for n, figure in enumerate(figures):  # To look at, with pytest's --basetemp.
        (tmp_path / f"{n}.png").write_bytes(base64.b64decode(figure))
    assert len(figures) == 3
    unusual_km2, csi = json.loads(probed.text)
    assert max(unusual_km2) > 1500 > 100 > max(unusual_km2[0], unusual_km2[-1])
    assert csi > 0.6
