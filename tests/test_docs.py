"""The manual's examples run, its links lead somewhere, and the example files load."""

import doctest
import re
import shlex
import sys
from importlib import import_module
from pathlib import Path

import pytest
from typer.testing import CliRunner

import sdr_ncota
from scripts import document_keys, run_manual
from sdr_ncota import InputError, load_result, load_scenario, measure_bias, simulate
from sdr_ncota.bench.radios import check_bench
from sdr_ncota.cli import app
from sdr_ncota.experiment.setup import Setup
from tests.support import run_script

ROOT = Path(__file__).parents[1]
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("[hln]*/README.md")]


def blocks(page, language):
    return run_manual.blocks(ROOT / page, language)


def printed_by(page, tmp_path):
    """Run a page's Python blocks, and return the numbers of each line that they print."""
    said = run_script([sys.executable, "-c", "\n".join(blocks(page, "python"))], tmp_path)
    return [[*map(float, re.findall(r"\d[\d.]*", line))] for line in said.splitlines()]


def test_the_tutorials_commands_plot_a_frame_and_learn_a_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # The later blocks start other processes, and CI runs them from a wheel.
    for line in "".join(blocks("docs/tutorial.md", "sh")[:3]).replace("\\\n", "").splitlines():
        command, _, file = line.partition("#")[0].partition(" > ")
        done = CliRunner().invoke(app, shlex.split(command)[1:], catch_exceptions=False)
        assert done.exit_code == 0, done.output
        if file:
            Path(file.strip()).write_text(done.stdout, "utf-8")
    assert load_result("desk").summary.final.normalized_error < 0.8 and Path("frame.png").exists()
    assert load_result("table").summary.final.worst_test_error < 0.05
    table = Path("examples/sensors.csv").read_text().splitlines()[2:]
    predicted = Path("predictions.csv").read_text().splitlines()[1:]
    assert [row.split(",")[1] for row in predicted] == [row.split(",")[-1] for row in table]


def test_the_tutorials_mean_is_heard_and_its_problem_is_learned(tmp_path):
    heard, learned = printed_by("docs/tutorial.md", tmp_path)
    assert heard == pytest.approx([23, 21.5, 21, 31000], rel=0.03)
    assert learned[:3] == pytest.approx(learned[3:], rel=0.1)


def test_the_api_pages_examples_run_and_its_sensors_give_their_mean(tmp_path):
    assert printed_by("docs/api.md", tmp_path)[-1] == pytest.approx([22, 22, 19.5, 23.5], abs=0.3)
    assert (tmp_path / "curves.pdf").exists()


def test_the_recordings_page_shows_a_tone_getting_through(tmp_path):
    page = "docs/recordings.md"
    run_script(shlex.split(blocks(page, "sh")[0].splitlines()[0]), tmp_path)
    (defended,), (undefended,) = printed_by(page, tmp_path)
    assert undefended > 10 * defended


def test_every_public_name_exists_and_is_documented():
    page = (ROOT / "docs" / "api.md").read_text()
    for name in sdr_ncota.__all__:
        assert getattr(sdr_ncota, name).__name__ == name
        assert f"`{name}`" in page


@pytest.mark.parametrize(
    "module",
    [
        ".".join(path.relative_to(ROOT).with_suffix("").parts)
        for path in sorted(ROOT.glob("sdr_ncota/**/*.py"))
        if ">>> " in path.read_text()
    ],
)
def test_the_docstrings_examples_hold(module, request):
    if module.startswith("sdr_ncota.learning.networks"):
        request.getfixturevalue("torch")
    results = doctest.testmod(import_module(module), optionflags=doctest.ELLIPSIS)
    assert results.attempted and not results.failed


def test_the_table_of_keys_is_current():
    assert document_keys.PAGE.read_text() == document_keys.page(), "run scripts/document_keys.py"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!http)([^)\s]+)\)", page.read_text()):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            slugs = [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
            assert anchor in slugs, link


@pytest.mark.parametrize("path", sorted(ROOT.glob("hardware/*.toml")), ids=lambda path: path.name)
def test_a_bench_file_lacks_only_its_frequency(path, request):
    with pytest.raises(InputError, match=r"radio\.carrier_hz is missing"):
        load_scenario(path)
    scenario = load_scenario(path, {"radio.carrier_hz": "2.44 GHz", "rounds": 3})
    if scenario.task.kind == "fashion-mnist-cnn":
        request.getfixturevalue("torch")
    check_bench(Setup.of(scenario), None)
    assert simulate(scenario).summary.rounds == 3


@pytest.mark.parametrize("name", ["consensus", "hostile-bench"])
def test_an_example_scenario_learns(name):
    scenario = load_scenario(ROOT / "loopback" / f"{name}.toml", {"rounds": 150})
    errors = simulate(scenario).metrics["normalized_error"]
    assert errors[-10:].mean() < 0.8 * errors[0]


def test_the_scenario_of_example_1_shows_its_bias():
    bias = measure_bias(ROOT / "loopback" / "example-1.toml", trials=500)
    assert bias.relative_bias > 3 * bias.relative_stderr
