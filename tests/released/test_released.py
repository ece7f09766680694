"""Files as each release stored them. They must keep opening: add to them, and never edit one."""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import zmq

from sdr_ncota import inspect_capture, load_result, load_scenario, open_capture, simulate
from sdr_ncota.bench.protocol.keys import load_keys
from tests.support import command, run_script

HERE = Path(__file__).parent
STORED = HERE / "0.1"


def each_stored(pattern):
    """Run a test once for each file of any release that matches ``pattern``."""
    paths = sorted(HERE.glob(f"*/{pattern}"))
    assert paths
    names = [f"{path.relative_to(HERE).parts[0]}-{path.stem}" for path in paths]
    return pytest.mark.parametrize("path", paths, ids=names)


def test_a_stored_result_opens_whole():
    result = load_result(STORED / "launch")
    assert (result.summary.rounds, result.models.shape) == (20, (2, 3))
    assert result.scenario.jammer.kind == "gaussian"
    assert result.scenario.optimizer.noise_guard is False
    assert result.metrics["round"].tolist() == [0, 10, 20]
    assert result.metrics["normalized_error"][-1] == result.summary.final.normalized_error


def test_stored_checkpoints_resume(tmp_path):
    folder = shutil.copytree(STORED / "launch", tmp_path / "run")
    arguments = ["--emulate", "loopback", "--resume", "--rounds", 21, "--out", folder]
    assert command("launch", folder / "scenario.toml", *arguments).returncode == 0
    before, after = load_result(STORED / "launch"), load_result(folder)
    assert after.metrics["round"].tolist() == [0, 10, 20, 21]
    # The nodes start at zero, so they are near these models only if they loaded them.
    assert np.linalg.norm(after.models - before.models) < 0.5 * np.linalg.norm(before.models)


def test_stored_keys_open(tmp_path):
    folder = shutil.copytree(STORED / "test-only-keys", tmp_path / "keys")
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
    now = simulate(load_scenario(path, off)).models[: len(then)]
    # A converter turns rounding into other noise: in release 0.1 itself, a change of the radius
    # in its last bit moves that run by 0.6%. So the other runs have ideal converters.
    tolerance = 0.02 if "12-bits" in path.stem else 1e-4
    assert np.linalg.norm(now - then) < tolerance * np.linalg.norm(then)


@pytest.mark.parametrize("name", sorted(path.stem for path in STORED.glob("recordings/*-meta")))
def test_a_stored_recording_decodes_as_its_node_did(name):
    live = json.loads((STORED / "recordings" / "live.json").read_text())[name]
    now = inspect_capture(open_capture(STORED / "recordings" / name)).reception
    assert now.gain == pytest.approx(live["gain"], rel=1e-4)
    scale = np.abs(live["disagreement"]).max()
    assert now.disagreement == pytest.approx(live["disagreement"], abs=1e-4 * scale)


def test_a_stored_sweep_resumes_with_all_its_runs(tmp_path):
    folder = shutil.copytree(STORED / "sweep", tmp_path / "sweep")
    small = "task.kind=least-squares task.dimension=4 network.nodes=3 waveform.buffer_samples=16384"
    settings = [f"--set={setting}" for setting in small.split()]
    grid = ["--rounds=6", "--vary=scheme=ir-ncota,ncota", "--seeds=2", f"--out={folder}"]
    assert "4 already finished" in command("sweep", "pluto-bench", *settings, *grid).stdout
    assert (folder / "sweep.csv").read_bytes() == (STORED / "sweep" / "sweep.csv").read_bytes()


def test_the_released_readmes_commands_run(tmp_path):
    said = run_script(["bash", "-e", STORED / "manual" / "readme.sh.txt"], tmp_path)
    assert "Results are in results/pair" in said


def test_the_released_python_examples_run(tmp_path):
    code = [(STORED / "manual" / f"{page}.py.txt").read_text() for page in ("readme", "api")]
    run_script([sys.executable, "-c", "\n".join(code)], tmp_path)
    assert (tmp_path / "sheet.png").exists()


def test_the_imports_that_the_radios_page_showed_work():
    from sdr_ncota.emulation.bench import DRIVERS, EmulatedBench
    from sdr_ncota.radio.base import Burst, Radio, RadioConfig
    from sdr_ncota.radio.drivers import open_radio
    from sdr_ncota.radio.libraries import check_libraries

    class Wire:
        def begin(self, tick, senders, iq, samples):
            self.air = sum(iq)

        def capture(self, receivers):
            return self.air[None]

        def set_gains(self, node, tx_gain_db, rx_gain_db):
            pass

    iq = np.full(4096, 0.25j, np.complex64)
    with EmulatedBench(Wire(), 2, 5e6) as bench:
        a, b = (
            RadioConfig(
                DRIVERS["loopback"],
                bench.address(node, "loopback"),
                915e6,
                5e6,
                tx_gain_db=-40,
                rx_gain_db=30,
            )
            for node in range(2)
        )
        with open_radio(a) as sender, open_radio(b) as listener:
            assert isinstance(sender, Radio)
            sender.transmit(iq, Burst(0))
            assert np.array_equal(listener.capture(4096, Burst(0)), iq)
    assert check_libraries()
