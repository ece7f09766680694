"""Files as release 0.1 stored them. They must keep opening: add to them, and never edit one."""

import shutil
from pathlib import Path

import numpy as np
import zmq

from sdr_ncota import load_result
from sdr_ncota.control.keys import load_keys
from tests.support import command

STORED = Path(__file__).parent / "0.1"


def test_a_stored_result_opens_whole():
    result = load_result(STORED / "launch")
    assert (result.summary.rounds, result.models.shape) == (20, (2, 3))
    assert result.scenario.jammer.kind == "gaussian"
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
    (public, secret), (theirs, _) = zmq.curve_keypair(), zmq.curve_keypair()
    header = b'metadata\n    format = "1"\ncurve\n    public-key = "%s"\n'
    (tmp_path / "coordinator.key").write_bytes(header % theirs)
    (tmp_path / "a.key_secret").write_bytes(header % public + b'    secret-key = "%s"\n' % secret)
    (tmp_path / "a.key_secret").chmod(0o600)
    keys = load_keys(tmp_path, "a")
    assert (keys.public, keys.secret, keys.peers) == (public, secret, {"coordinator": theirs})
