"""Files as each release stored them. They must keep opening: add to them, and never edit one."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import zmq
from typer.testing import CliRunner

from sdr_ncota import inspect_capture, load_result, load_scenario, open_capture, simulate
from sdr_ncota.bench.protocol.keys import load_keys
from sdr_ncota.cli import app
from sdr_ncota.experiment.setup import Setup

HERE = Path(__file__).parent


def each_stored(pattern):
    """Run a test once for each file of any release that matches ``pattern``."""
    paths = sorted(HERE.glob(f"*/{pattern}"))
    assert paths
    names = [path.relative_to(HERE).with_suffix("").as_posix() for path in paths]
    return pytest.mark.parametrize("path", paths, ids=names)


def command(*arguments):
    """Run a command that must succeed in this process, which saves starting one."""
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.output


def read_json(path):
    return json.loads(path.read_text("utf-8"))


def assert_holds(now, then):
    """Check that every stored value is still there. A later release may add keys."""
    if isinstance(then, dict):
        for key in then.keys() - {"format"}:
            assert_holds(now[key], then[key])
    elif isinstance(then, list):
        for item_now, item_then in zip(now, then, strict=True):
            assert_holds(item_now, item_then)
    else:
        assert now == then


@each_stored("*/summary.json")
def test_a_stored_result_opens_whole(path):
    result = load_result(path.parent)
    assert_holds(result.summary.model_dump(mode="json"), read_json(path))
    assert np.array_equal(result.models, np.load(path.with_name("models.npy")))
    rows = list(csv.DictReader(path.with_name("metrics.csv").read_text().splitlines()))
    for name in rows[0]:
        column = [float(row[name] or "nan") for row in rows]
        assert np.array_equal(result.metrics[name], column, equal_nan=True)


@pytest.mark.parametrize(("release", "noise_guard"), [("0.1", False), ("0.2", None)])
def test_a_stored_results_scenario_is_the_one_that_ran(release, noise_guard):
    scenario = load_result(HERE / release / "launch").scenario
    assert (scenario.rounds, scenario.jammer.kind) == (20, "gaussian")
    assert scenario.optimizer.noise_guard is noise_guard


@each_stored("launch*")
def test_stored_checkpoints_resume(path, tmp_path):
    folder = shutil.copytree(path, tmp_path / "run")
    arguments = ["--emulate", "loopback", "--resume", "--rounds", 21, "--out", folder]
    command("launch", folder / "scenario.toml", *arguments)
    before, after = load_result(path), load_result(folder)
    assert after.metrics["round"].tolist() == [0, 10, 20, 21]
    # The nodes start at zero, so they are near these models only if they loaded them.
    assert np.linalg.norm(after.models - before.models) < 0.5 * np.linalg.norm(before.models)
    for name, value in before.summary.scalars.items():
        assert after.summary.scalars[name] == pytest.approx(value, rel=0.5)


def test_stored_keys_open(tmp_path):
    folder = shutil.copytree(HERE / "0.1" / "test-only-keys", tmp_path / "keys")
    for secret in folder.glob("*/*.key_secret"):
        secret.chmod(0o600)  # Git does not keep this mode.
    coordinator, node = load_keys(folder, "coordinator"), load_keys(folder, "node-1")
    assert sorted(coordinator.peers) == ["node-0", "node-1"]
    assert coordinator.peers["node-1"] == node.public == zmq.curve_public(node.secret)
    assert node.peers == {"coordinator": zmq.curve_public(coordinator.secret)}


@each_stored("runs/*.toml")
def test_a_stored_scenario_gives_the_same_models(path):
    then = np.load(path.with_suffix(".npy"))
    # Release 0.1 had neither of these defences, and only the paper's own run leaves them off.
    undefended = path.is_relative_to(HERE / "0.1") and path.stem != "paper"
    off = {"waveform.discount": False, "optimizer.noise_guard": False} if undefended else {}
    # The automatic step now adapts. These releases kept to the scheme's own share, as a user can.
    if (setup := Setup.of(load_scenario(path, off))).choice.automatic:
        off["optimizer.consensus_share"] = setup.scheme.step_rule.consensus_share
    now = simulate(load_scenario(path, off)).models[: len(then)]
    # A converter turns rounding into other noise: in release 0.1 itself, a change of the radius
    # in its last bit moves that run by 0.6%. So the other runs have ideal converters.
    tolerance = 0.02 if "12-bits" in path.stem else 1e-4
    assert np.linalg.norm(now - then) < tolerance * np.linalg.norm(then)


@each_stored("recordings/*.sigmf-meta")
def test_a_stored_recording_decodes_as_its_node_did(path):
    live = read_json(path.with_name("live.json"))[path.stem]
    now = inspect_capture(open_capture(path.with_suffix(""))).reception
    assert now.gain == pytest.approx(live["gain"], rel=1e-4)
    scale = np.abs(live["disagreement"]).max()
    assert now.disagreement == pytest.approx(live["disagreement"], abs=1e-4 * scale)


@each_stored("sweep")
def test_a_stored_sweep_resumes_with_all_its_runs(path, tmp_path):
    folder = shutil.copytree(path, tmp_path / "sweep")
    schemes = dict.fromkeys(run["values"][0] for run in read_json(path / "sweep.json")["runs"])
    small = "task.kind=least-squares task.dimension=4 network.nodes=3 waveform.buffer_samples=16384"
    settings = [f"--set={setting}" for setting in small.split()]
    grid = ["--rounds=6", f"--vary=scheme={','.join(schemes)}", "--seeds=2", f"--out={folder}"]
    assert "4 already finished" in command("sweep", "pluto-bench", *settings, *grid)
    assert (folder / "sweep.csv").read_bytes() == (path / "sweep.csv").read_bytes()


@each_stored("*/predicted.json")
def test_a_stored_predictor_predicts_the_same(path):
    result, then = load_result(path.parent), read_json(path)
    with pytest.warns(UserWarning, match="missing"):
        assert result.predict(then["rows"]).tolist() == pytest.approx(then["predictions"])
        if "probabilities" in then:
            now = result.predict(then["rows"], probabilities=True)
            assert now == pytest.approx(np.array(then["probabilities"]))


@each_stored("network/outputs.json")
def test_a_stored_network_gives_the_same_outputs(path, torch):
    result, then = load_result(path.parent), read_json(path)
    module = torch.nn.Sequential(torch.nn.Linear(2, 8), torch.nn.ReLU(), torch.nn.Linear(8, 2))
    for node, key in ((None, "outputs"), (1, "outputs_of_node_1")):
        module.load_state_dict(result.state_dict(node))
        now = module(torch.tensor(then["rows"])).detach().numpy()
        assert now == pytest.approx(np.array(then[key]), abs=1e-5)


@each_stored("report/report.json")
def test_a_stored_reports_scenario_holds_its_measurements_and_runs(path):
    scenario = load_scenario(path.with_name("measured.toml"), {"rounds": 20})
    assert_holds(scenario.model_dump(mode="json"), read_json(path)["measured"])
    errors = simulate(scenario).metrics["normalized_error"]
    assert errors[-1] < 0.5 * errors[0]
