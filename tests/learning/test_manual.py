"""The examples of docs/data.md run, and show what they say."""

import shlex

import numpy as np
import pytest
from typer.testing import CliRunner

from sdr_ncota import load_result
from sdr_ncota.cli import app
from tests.test_docs import blocks


def test_the_commands_learn_a_table_and_predict_its_rows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sdr_ncota.cli.simulate.show_notices", lambda *arguments: None)
    script = blocks("docs/data.md", "sh")[0]
    for line in script.replace("\\\n", "").splitlines():
        said = CliRunner().invoke(app, shlex.split(line)[1:], catch_exceptions=False)
    assert load_result("mine").summary.final.worst_test_error < 0.05
    table = (tmp_path / "examples" / "sensors.csv").read_text().splitlines()[2:]
    predicted = [line.split(",")[1] for line in said.stdout.splitlines()[1:]]
    assert predicted == [line.split(",")[-1] for line in table]


def test_the_python_examples_learn(torch):
    frame, network, gradient = blocks("docs/data.md", "python")
    names = {"print": (printed := []).append}
    exec(frame + network, names)
    assert printed[0].tolist() == ["rain", "fair"]
    errors = names["result"].metrics["test_error"]
    assert errors[-1] < errors[0] / 2
    exec(gradient, names)
    assert printed[1] == pytest.approx(np.array([1, -1]), abs=0.1)
