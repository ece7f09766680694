import csv
import io
import json
import shutil

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from sdr_ncota import InputError, consensus, load_result, simulate, torch_problem
from sdr_ncota.cli import app
from tests.learning.sensors import HEADER, rows, text
from tests.support import small_paper

NEW = rows(12, seed=1)
FORMULA = "=1+1\x1b]0;x"


def learn(folder, content, **task):
    (folder / "a.csv").write_text(content, "utf-8")
    task = {"kind": "classification", "file": folder / "a.csv", "target": "state"} | task
    settings = {f"task.{key}": value for key, value in task.items()}
    simulate(small_paper(settings | {"scheme": "ideal", "rounds": 200}), out=folder / "out")
    (folder / "a.csv").unlink()
    return folder / "out"


def predict(*arguments):
    done = CliRunner().invoke(app, ["predict", *map(str, arguments)], catch_exceptions=False)
    return list(csv.reader(io.StringIO(done.stdout)))


@pytest.fixture(scope="module")
def learned(tmp_path_factory):
    return learn(tmp_path_factory.mktemp("learned"), text().replace("busy", FORMULA))


@pytest.fixture
def new(tmp_path):
    content = text([row[3::-1] for row in NEW], ";", HEADER[3::-1]).replace(".", ",")
    (tmp_path / "new.csv").write_text("Later readings\n" + content)
    return tmp_path / "new.csv"


def test_new_rows_get_their_class_names_as_harmless_text(learned, new):
    header, *found = predict(learned, new, "--probabilities")
    shown = [row[4].replace("busy", r"'=1+1\x1b]0;x") for row in NEW]
    assert [row[:2] for row in found] == [[str(3 + n), name] for n, name in enumerate(shown)]
    assert header == ["row", "state", r"p(=1+1\x1b]0;x)", "p(Défaut)", "p(idle)"]
    shares = np.array([row[2:] for row in found], float)
    assert shares.argmax(axis=1).tolist() == [2] * 4 + [1] * 4 + [0] * 4
    with pytest.warns(UserWarning, match="skipped 1 row"):
        in_python = load_result(learned).predict(new, probabilities=True)
    np.testing.assert_allclose(in_python, shares, atol=1e-6)


def test_a_node_can_be_named(learned, new):
    mean, by_name, by_number = (
        predict(learned, new, "--probabilities", *node)
        for node in ([], ["--node=node-1"], ["--node=1"])
    )
    assert mean != by_name == by_number
    with pytest.raises(InputError, match="no node 'node-9'"):
        predict(learned, new, "--node=node-9")


def test_values_come_in_the_targets_units_and_no_file_is_replaced_unasked(tmp_path):
    folder = learn(tmp_path, text(), kind="least-squares", target="pressure_pa")
    (tmp_path / "new.csv").write_text(text(NEW), "utf-8")
    arguments = [folder, tmp_path / "new.csv", "--out", tmp_path / "found.csv"]
    predict(*arguments)
    found = np.loadtxt(tmp_path / "found.csv", delimiter=",", skiprows=1)[:, 1]
    assert np.abs(found - [float(row[0]) for row in NEW]).mean() < 100
    with pytest.raises(InputError, match="exists"):
        predict(*arguments)
    with pytest.raises(InputError, match="would replace the rows"):
        predict(*arguments[:3], arguments[1], "--overwrite")


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"format": 3}, "upgrade"), ({"classes": [1, 2]}, "does not fit"), ({"unit": "x"}, "unit")],
)
def test_a_damaged_or_later_predictor_is_named(learned, new, tmp_path, change, cause):
    path = shutil.copytree(learned, tmp_path / "copy") / "predictor.json"
    path.write_text(json.dumps(json.loads(path.read_bytes()) | change))
    with pytest.raises(InputError, match=cause):
        predict(path.parent, new)


def test_overwriting_a_result_leaves_no_older_predictor(learned, new, tmp_path):
    folder = shutil.copytree(learned, tmp_path / "copy")
    simulate(small_paper({"rounds": 2}), consensus([1, 2]), out=folder, overwrite=True)
    with pytest.raises(InputError, match="makes no predictions"):
        predict(folder, new)


def test_a_libsvm_model_predicts_for_a_libsvm_file(tmp_path):
    lines = "".join(f"{n % 2} {1 + n % 2}:{1 + n % 5}\n" for n in range(40))
    folder = learn(tmp_path, lines, target="")
    (tmp_path / "new").write_text("0 2:4\n# a remark\n0 1:4\n")
    assert predict(folder, tmp_path / "new") == [["row", "label"], ["1", "1"], ["3", "0"]]


def test_a_model_that_took_libsvm_pairs_for_categories_still_does(tmp_path):
    folder = learn(tmp_path, "a,1:5\nb,1:7\nb,1:8\n" * 9, target="column 1")
    (tmp_path / "new").write_text("0 1:7\n0 1:5\n")
    assert [row[1] for row in predict(folder, tmp_path / "new")[1:]] == ["b", "a"]


def test_an_index_column_in_new_rows_is_refused_until_it_is_ignored(tmp_path):
    lines = "".join(f"{n % 3 + n / 900},{n % 7},{'pqr'[n % 3]}\n" for n in range(90))
    folder = learn(tmp_path, lines, target="column 3", deal="random")
    (new := tmp_path / "new.csv").write_text("0,2.0,3\n1,0.0,3\n2,1.0,3\n")
    with pytest.raises(InputError, match="'column 1' counts the rows"):
        predict(folder, new)
    found = predict(folder, new, "--set", "task.ignore=column 1")
    assert [row[1] for row in found[1:]] == ["r", "p", "q"]


def test_a_binary_network_takes_columns_by_name_and_in_format_1_gives_logits(
    torch, tmp_path, monkeypatch
):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 2)), columns=["a", "b"])
    problem = torch_problem(
        lambda: torch.nn.Linear(2, 1),
        [(frame, frame["a"] > 0)] * 2,
        loss=torch.nn.BCEWithLogitsLoss(),
    )
    for user in ("learning.tasks", "experiment.setup"):
        monkeypatch.setattr(f"sdr_ncota.{user}.load_task", lambda task, nodes: problem)
    settings = {"scheme": "ideal", "rounds": 60, "network.nodes": 2}
    state = simulate(small_paper(settings), out=tmp_path / "out").state_dict()
    (new := tmp_path / "new.csv").write_text("b,a\n-2,2\n2,-2\n")
    assert predict(tmp_path / "out", new)[1:] == [["2", "1"], ["3", "0"]]
    path = tmp_path / "out" / "predictor.json"
    path.write_text(json.dumps(json.loads(path.read_bytes()) | {"format": 1}))
    logits = np.array([[2, -2], [-2, 2]]) @ state["weight"][0].numpy() + state["bias"].item()
    assert [float(row[1]) for row in predict(path.parent, new)[1:]] == pytest.approx(logits)
