"""No one can predict a real node's private draws."""

import hashlib

import numpy as np
import pytest

from sdr_ncota.bench.node import run
from sdr_ncota.bench.protocol.messages import Welcome
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.scheme.private import PrivateRandomness
from sdr_ncota.scheme.shared import SharedRound
from tests.support import small_bench

FIRST = np.array([0])


@pytest.mark.parametrize("purpose", ["roles", "frames", "probes"])
def test_draws_from_a_secret_are_shake_256(purpose):
    secret = bytes(range(32))
    found = PrivateRandomness(secret, range(3, 4)).draws(purpose, FIRST, 7)(5)[0]
    message = f"sdr-ncota/1/private/{purpose}/7\0".encode() + secret + (3).to_bytes(8, "little")
    words = np.frombuffer(hashlib.shake_256(message).digest(20), "<u4")
    assert found.tolist() == ((words >> 8) / 2**24).tolist()


@pytest.mark.parametrize("emulated", [False, True])
def test_only_an_emulated_node_repeats_its_roles_frames_and_probes(emulated, tmp_path):
    setup, shared = Setup.of(small_bench({"network.roles": "private"})), SharedRound(bytes(32))
    welcome = Welcome.model_construct(run_id="0" * 16, emulated_radio=emulated or None)

    def start():
        nodes = run._role("node-0", setup, welcome, tmp_path, None)._nodes.transceivers
        assert isinstance(nodes.private._seed, bytes) != emulated
        rounds = [nodes.draw_round(index, shared, np.arange(4), {}) for index in range(100)]
        roles = [nodes.transmits(round) for round in rounds]
        return (
            roles,
            nodes.transmit(rounds[0], FIRST, np.zeros((1, 12))),
            nodes.probe(0, shared, FIRST),
        )

    for first, second in zip(start(), start(), strict=True):
        assert np.array_equal(first, second) == emulated
