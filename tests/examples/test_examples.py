"""The examples are short, use public names, learn, and work wherever a built-in piece does."""

import json
import re
import shutil

import numpy as np
import pytest

import sdr_ncota
from sdr_ncota import InputError, load_result, load_scenario, measure_bias, open_capture, simulate
from sdr_ncota.bench.checkpoints import NodeCheckpoint
from sdr_ncota.common import plugins
from sdr_ncota.scenario.files import to_toml
from tests.support import EXAMPLES, command, small_bench, small_paper

CHOICES = {
    "own_scheme.py": {"scheme": "example"},
    "own_jammer.py": {"jammer.kind": "sweeper", "jammer.relative_power_db": -10},
    "own_optimizer.py": {"optimizer.kind": "momentum", "optimizer.momentum": 0.7},
}
ALL = {key: value for choice in CHOICES.values() for key, value in choice.items()}


@pytest.fixture
def loaded():
    plugins.load_files(EXAMPLES / name for name in CHOICES)


@pytest.mark.parametrize("name", CHOICES)
def test_an_example_is_short_and_public_and_learns(name, loaded):
    code = (EXAMPLES / name).read_text()
    assert len(code.splitlines()) <= 60
    assert re.findall(r".*sdr_ncota.*", code) == ["import sdr_ncota as ncota"]
    assert set(re.findall(r"\bncota\.(\w+)", code)) <= set(sdr_ncota.__all__)
    learned, plain = (simulate(small_bench({"rounds": 200, **s})) for s in (CHOICES[name], {}))
    assert learned.summary.final.normalized_error < 0.1
    assert not np.allclose(learned.models, plain.models)


def test_the_bias_check_judges_an_own_scheme(loaded):
    settings = {"scheme": "example", "jammer.kind": "first-sample"}
    sound = measure_bias(small_paper(settings), trials=3000)
    clipping = measure_bias(small_paper(settings | {"schemes.example.span": 0.1}), trials=3000)
    assert sound.max_z < 4.5 < clipping.max_z


def test_copied_elsewhere_they_give_the_same_models_under_run_and_a_resumed_launch(
    tmp_path, loaded
):
    flags = [f"--plugin={shutil.copy(EXAMPLES / name, tmp_path)}" for name in CHOICES]
    patient = {"network.nodes": 2, "control.deadline_s": 30, "recording.rounds": [3]}
    (tmp_path / "s.toml").write_text(to_toml(small_bench(ALL | patient)))
    launch = ["launch", "s.toml", *flags, "--emulate=loopback", "--out=launched"]
    for arguments in (["run", "s.toml", *flags, "--out=ran"], launch):
        assert (done := command(*arguments, cwd=tmp_path)).returncode == 0, done.stderr
    ran, launched = load_result(tmp_path / "ran"), load_result(tmp_path / "launched")
    np.testing.assert_allclose(launched.models, ran.models, atol=1e-4)
    recording = tmp_path / "launched/recordings/round-000003-node-000.sigmf-meta"
    assert np.isfinite(open_capture(recording).decode().disagreement).all()

    def direction():
        (path,) = tmp_path.glob("launched/checkpoints/*/node-0.json")
        saved = NodeCheckpoint.load(path)
        return np.frombuffer(saved.state["optimizer.direction"], "<f8")

    before = direction()
    assert command(*launch, "--resume", "--rounds=51", cwd=tmp_path).returncode == 0
    # Started anew, it would be 0.3 of a gradient.
    assert np.linalg.norm(direction() - before) < 0.3 * np.linalg.norm(before)


def test_without_its_piece_a_result_opens_and_plots_and_the_rest_names_it(tmp_path, forget_pieces):
    plugins.load_files(EXAMPLES / name for name in CHOICES)
    result = simulate(small_paper(ALL | {"rounds": 3, "recording.rounds": [0]}), out=tmp_path)
    assert (result.label, result.scenario.optimizer.momentum) == ("Balance, sweeper jammer", 0.7)
    forget_pieces()
    stored = load_result(tmp_path)
    assert stored.scenario == result.scenario and stored.label == "example, sweeper jammer"
    assert sdr_ncota.plot_results([stored]).axes
    with pytest.raises(InputError, match=r"scheme 'example' is not one of.*--plugin"):
        simulate(stored.scenario)
    with pytest.raises(InputError, match="optimizer 'momentum' is not one of"):
        load_scenario("paper", {"optimizer.kind": "momentum"})
    capture = open_capture(tmp_path / "recordings/round-000000-node-000.sigmf-meta")
    assert any("'example'" in text for text in sdr_ncota.inspect_capture(capture).findings)
    with pytest.raises(InputError, match=r"'example'.*--plugin"):
        capture.decode()


def test_an_entry_point_loads_it_and_a_broken_one_harms_nothing(tmp_path):
    shutil.copy(EXAMPLES / "own_scheme.py", tmp_path)
    (info := tmp_path / "mine-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: mine\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[sdr_ncota.plugins]\na = gone\nb = own_scheme\n")
    arguments = ["--set=scheme=example", "--set=network.nodes=5", "--trials=10", "--json"]
    # Python puts the working directory on its path.
    assert json.loads(command("bias", "paper", *arguments, cwd=tmp_path).stdout)["trials"] == 10
