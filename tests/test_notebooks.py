"""The notebooks run, on the public API alone, and show what their text says."""

import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import sdr_ncota

FOLDER = Path(__file__).parents[1] / "notebooks"
CLAIMS = {
    "1-a-frame": """
assert tones.sum() == 128 + 7
assert np.allclose(slotted.receive(late).mean_model, model, atol=1e-3)
stderr = np.std(heard, axis=0) / len(heard) ** 0.5
assert (np.abs(np.mean(heard, axis=0) - truth) < 5 * stderr).all()
""",
    "2-why-a-jammer-biases-ncota": """
assert scheme == "ir-ncota" and (np.abs(mean) < 5 * stderr).all()
mean, stderr = mean_estimate("ncota", "gaussian", 500)
assert mean[0] < -5 * stderr[0] and np.corrcoef(mean, -model)[0, 1] > 0.9
assert errors["ir-ncota"][-1] < errors["ncota"][-1] / 3
""",
    "3-diagnosing-a-capture": """
kinds = [[text.split(":")[0] for text in f.findings] for f in (healthy, clipped, drifted, jammed)]
assert kinds == [[], ["Clipping"], ["Carrier offset"], ["Tone"]], kinds
""",
    "4-angles-on-the-air": """
assert np.allclose(abs(sent), 1, atol=1e-3) and abs(np.angle(sent / ours)).max() < 1.2
assert abs(np.mean(seen)) < 4 * np.std(seen) / rounds**0.5
assert np.linalg.norm(mean - (theirs - mine)) < 2 * np.linalg.norm(stderr)
assert np.linalg.norm(stderr) < 0.3 * np.linalg.norm(theirs - mine)
""",
}
"""Run after each notebook's last cell."""


@pytest.fixture(params=sorted(path.stem for path in FOLDER.glob("*.ipynb")))
def name(request):
    return request.param


@pytest.fixture
def notebook(name):
    return nbformat.read(FOLDER / f"{name}.ipynb", as_version=4)


def test_a_notebook_is_stored_without_outputs_and_uses_public_names(notebook):
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in cells)
    code = "\n".join(cell.source for cell in cells)
    assert re.findall(r".*sdr_ncota.*", code) == ["import sdr_ncota as ncota"]
    assert set(re.findall(r"\bncota\.(\w+)", code)) <= set(sdr_ncota.__all__)
    assert not re.search(r"\._\w", code)


def test_a_notebook_runs_draws_and_bears_out_its_text(name, notebook, tmp_path):
    notebook.cells.append(nbformat.v4.new_code_cell(CLAIMS[name]))
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) >= 2
    assert not [output.text for output in outputs if output.get("name") == "stderr"]
