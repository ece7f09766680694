"""What the coordinator makes of a sounding that fails."""

from contextlib import nullcontext

import pytest

from sdr_ncota import BenchError
from sdr_ncota.bench.coordinator.network import open_network
from sdr_ncota.experiment.setup import Setup
from tests.support import small_paper


@pytest.mark.parametrize(
    ("failures", "outcome"), [(2, nullcontext()), (3, pytest.raises(BenchError, match="no one"))]
)
def test_only_a_fault_that_lasts_ends_a_run(failures, outcome):
    faults = [BenchError("no one hears node-1")] * failures

    def sound(nodes, need_gain):
        if faults:
            raise faults.pop()
        return 1.0

    setup = Setup.of(small_paper({"network.nodes": 2}))
    with open_network(setup, "0" * 16, bytes(32), "127.0.0.1:0", None, None) as network, outcome:
        network.calibrator.sound = sound
        for member in network.nodes:
            member.state = "ready"
        assert network.prepare()


def test_a_later_sounding_holds_no_injected_jammer_and_a_tracking_probe_does():
    setup, tracks = Setup.of(small_paper({"network.nodes": 2})), []
    with open_network(setup, "0" * 16, bytes(32), "127.0.0.1:0", None, None) as network:
        network.pacer._burst = lambda members, **order: tracks.append(order["tracks"]) or {}
        with pytest.raises(BenchError, match="hears no one"):
            network.sound([0, 1])
        network.probe([0])
    assert tracks[-1] and not any(tracks[:-1])
