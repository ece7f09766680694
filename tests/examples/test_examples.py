"""The examples are short, use public names, learn, and work wherever a built-in piece does."""

import ast
import csv
import json
import re
import shutil
from operator import attrgetter

import numpy as np
import pytest

import sdr_ncota
from sdr_ncota import InputError, load_result, load_scenario, measure_bias, open_capture, simulate
from sdr_ncota.bench.checkpoints import NodeCheckpoint
from sdr_ncota.common import plugins
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.scenario.files import to_toml
from tests.support import EXAMPLES, command, small_bench, small_paper

CHOICES = {
    "own_scheme.py": {"scheme": "example"},
    "own_jammer.py": {"jammer.kind": "sweeper", "jammer.relative_power_db": -10},
    "own_optimizer.py": {"optimizer.kind": "momentum", "optimizer.momentum": 0.7},
    "own_channel.py": {"channel.kind": "hall", "channel.echo_share": 0.1},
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


def own_scenario(name, more=()):
    """Load an example, and return the scenario of the command in its docstring."""
    plugins.load_files([EXAMPLES / name])
    line = ast.get_docstring(ast.parse((EXAMPLES / name).read_text())).partition("sdr-ncota ")[2]
    assert f"--plugin {name}" in line
    keys = dict(re.findall(r"--set (\S+)=(\S+)", line.replace("--rounds ", "--set rounds=")))
    return load_scenario(line.split()[1], keys | dict(more))


def test_the_scheme_learns_by_its_own_command_and_on_three_nodes():
    ten = own_scenario("own_scheme.py")
    three = load_scenario("pluto-desk", {"scheme": "example", "rounds": 200})
    for scenario in (ten, three):
        assert simulate(scenario).summary.final.normalized_error <= 0.5


@pytest.mark.parametrize("name", CHOICES)
def test_an_examples_command_chooses_its_piece(name):
    key, piece = next(iter(CHOICES[name].items()))
    assert attrgetter(key)(own_scenario(name)) == piece


def test_the_network_learns_to_name_the_modulation(torch):
    short = {"waveform.buffer_samples": 16384, "waveform.pilot_length": 128}
    errors = simulate(own_scenario("own_problem.py", short)).metrics["test_error"]
    assert errors[0] > 0.5 and errors[-1] < 0.2


def test_the_jammer_sweeps_as_far_as_it_says_at_a_power_of_1(loaded):
    iq = Setup.of(small_bench({"jammer.kind": "sweeper"})).interferer().emit(0, 4096)
    frequencies_hz = np.angle(iq[1:] / iq[:-1]) / (2 * np.pi) * 5e6
    np.testing.assert_allclose(frequencies_hz, np.linspace(-1e6, 1e6, 4095), atol=1e3)
    np.testing.assert_allclose(np.abs(iq), 1)


def test_a_sweep_can_vary_the_channels_key_and_its_kind(tmp_path):
    (tmp_path / "s.toml").write_text(to_toml(small_paper({"rounds": 3})))
    axes = ["--vary=channel.kind=multipath,hall", "--vary=channel.echo_share=0,1", "--seeds=1"]
    options = [f"--plugin={EXAMPLES / 'own_channel.py'}", "--workers=1", "--out=out"]
    assert command("sweep", "s.toml", *axes, *options, cwd=tmp_path).returncode == 0
    with (tmp_path / "out" / "sweep.csv").open() as file:
        ends = [row["normalized_error"] for row in csv.DictReader(file) if row["round"] == "3"]
    # The built-in model ignores the other's key.
    assert len(ends) == 4 and ends[0] == ends[1] and len(set(ends)) == 3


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
