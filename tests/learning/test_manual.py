"""The examples of docs/data.md run, and show what they say."""

import shlex

import numpy as np
import pytest
from typer.testing import CliRunner

from sdr_ncota import load_result
from sdr_ncota.cli import app
from tests.learning.sensors import rows, text
from tests.test_docs import blocks


def test_the_commands_learn_a_table_and_predict_new_rows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sdr_ncota.cli.simulate.show_notices", lambda *arguments: None)
    (tmp_path / "sensors.csv").write_text(text(), "utf-8")
    (tmp_path / "new-rows.csv").write_text(text(new := rows(6, seed=1)), "utf-8")
    (script,) = blocks("docs/data.md", "sh")
    for line in script.replace("\\\n", "").splitlines():
        said = CliRunner().invoke(app, shlex.split(line)[1:], catch_exceptions=False)
    assert load_result("mine").summary.final.worst_test_error < 0.05
    assert [line.split(",")[1] for line in said.stdout.splitlines()[1:]] == [r[4] for r in new]


def test_the_python_examples_learn(torch):
    frame, network, gradient = blocks("docs/data.md", "python")
    names = {"print": (printed := []).append}
    exec(frame + network, names)
    assert printed[0].tolist() == ["rain", "fair"]
    errors = names["result"].metrics["test_error"]
    assert errors[-1] < errors[0] / 2
    exec(gradient, names)
    assert printed[1] == pytest.approx(np.array([1, -1]), abs=0.1)
