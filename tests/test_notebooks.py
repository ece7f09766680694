"""The notebooks are stored executed, run on the public API alone, and show what they say."""

import re

import nbformat
import pytest

import sdr_ncota
from scripts.run_notebooks import FOLDER, execute
from sdr_ncota.plots.lines import scheme_colour
from sdr_ncota.scheme.catalogue import SCHEMES

CLAIMS = {
    "1-a-frame": """
assert tones.sum() == 128 + 7
assert np.allclose(slotted.receive(late).mean_model, model, atol=1e-3)
stderr = np.std([each.mean_model for each in heard], axis=0) / len(heard) ** 0.5
assert (np.abs(ncota.Reception.average(heard) - truth) < 5 * stderr).all()
""",
    "2-why-a-jammer-biases-ncota": """
assert scheme == "ir-ncota" and (np.abs(mean) < 5 * stderr).all()
mean, stderr = mean_estimate("ncota", "gaussian", 500)
assert mean[0] < -5 * stderr[0] and np.corrcoef(mean, -model)[0, 1] > 0.9
plain, robust = (result.metrics["normalized_error"][-1] for result in results)
assert robust < plain / 3
""",
    "3-diagnosing-a-capture": """
kinds = [[text.split(":")[0] for text in f.findings] for f in (healthy, clipped, drifted, jammed)]
assert kinds == [[], ["Clipping"], ["Carrier offset"], ["Tone"]], kinds
excised, whole = (abs(f.disagreement - frame.truth).max() for f in (jammed.reception, undefended))
assert whole > 5 * excised and 0 < jammed.reception.discounted < 0.02
assert 20 <= int(jammed.findings[0].split("%")[0].split()[-1]) <= 30
""",
    "4-angles-on-the-air": """
assert np.allclose(abs(sent), 1, atol=1e-3) and abs(np.angle(sent / ours)).max() < 1.2
assert abs(np.mean(seen)) < 4 * np.std(seen) / rounds**0.5
assert np.linalg.norm(mean - (theirs - mine)) < 2 * np.linalg.norm(stderr)
assert np.linalg.norm(stderr) < 0.3 * np.linalg.norm(theirs - mine)
""",
    "5-three-radios": """
assert emulate == "pluto" and heard.detected and max(map(abs, offsets_hz.values())) > 5e3
error, *of_one_sender = (np.linalg.norm(w - truth) for w in (heard.mean_model, *readings))
assert error < min(of_one_sender) / 3
""",
    "6-watching-a-bench": """
assert last.rounds == 100 and last.capture.frame.role == "receive" and last.capture.frame.round
assert last.metrics["normalized_error"][-1] < 0.7 * last.metrics["normalized_error"][0]
""",
    "7-a-campaign": """
*quiet, plain, robust = (mean["normalized_error"][-1] for mean in curves.means.values())
assert plain > 2 * max(*quiet, robust) and max(*quiet, robust) < 1.5 * min(quiet) < 0.2
plain, robust = errors.table["nmse"][::2], errors.table["nmse"][1::2]
assert plain == sorted(plain) and plain[-1] > 3 * robust[-1]
assert errors.table["relative_bias"][-2] > 2 * errors.table["relative_stderr"][-2]
assert len(frames) == 10 and nmse["With neither"] > 10 * nmse["With the notch and excision"]
""",
}
"""Run after each notebook's last cell."""


@pytest.fixture(params=sorted(path.stem for path in FOLDER.glob("*.ipynb")))
def name(request):
    return request.param


@pytest.fixture
def notebook(name):
    return nbformat.read(FOLDER / f"{name}.ipynb", as_version=4)


def outputs_of(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def pictures_by_cell(notebook):
    cells = (cell.outputs for cell in notebook.cells if cell.cell_type == "code")
    return [sum("image/png" in each.get("data", {}) for each in outputs) for outputs in cells]


def test_a_notebook_uses_only_public_names(notebook):
    code = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "code")
    assert re.findall(r".*sdr_ncota.*", code) == ["import sdr_ncota as ncota"]
    assert set(re.findall(r"\bncota\.(\w+)", code)) <= {*sdr_ncota.__all__, "__name__"}
    assert not re.search(r"\._[a-z]", code)


def test_a_notebook_gives_a_scheme_the_colour_that_the_package_does(notebook):
    code = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "code")
    named = re.findall(r'"([a-z-]+)": "(#\w{6})"', code)
    assert all(scheme_colour(scheme) == colour for scheme, colour in named)
    assert set(re.findall(r'"(#\w{6})"', code)) <= {*map(scheme_colour, SCHEMES.built_in)}


def test_a_notebook_is_stored_executed_small_and_with_no_path(name, notebook):
    counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1)), "run scripts/run_notebooks.py"
    assert sum(pictures_by_cell(notebook)) >= 2
    assert (FOLDER / f"{name}.ipynb").stat().st_size < 400_000
    for output in outputs_of(notebook):
        assert output.output_type != "error" and output.get("name") != "stderr"
        text = output.get("text", "") + output.get("data", {}).get("text/plain", "")
        assert not re.search(r"(?<!\w)/\w+/|[A-Z]:\\| at 0x", text)


def test_a_notebook_runs_draws_and_bears_out_its_text(name, notebook, tmp_path, request):
    if name in ("5-three-radios", "7-a-campaign"):
        request.getfixturevalue("needs_pluto")
    stored = pictures_by_cell(notebook)
    notebook.cells.append(nbformat.v4.new_code_cell(CLAIMS[name]))
    execute(notebook, tmp_path)
    assert pictures_by_cell(notebook) == [*stored, 0]
    assert not [output.text for output in outputs_of(notebook) if output.get("name") == "stderr"]
