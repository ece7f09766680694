import numpy as np
import pytest

from sdr_ncota.experiment.setup import Setup
from sdr_ncota.phy.pilot import correlate_pilot
from sdr_ncota.scheme.shared import SharedRound
from tests.support import small_bench

GUESS = SharedRound(bytes(32))


def test_the_correlator_is_the_papers(noise):
    received, pilot = noise[:60].reshape(3, 20), SharedRound(bytes(32)).pilot(20)
    papers = np.abs(received @ pilot.conj()) ** 2 - np.linalg.norm(received, axis=1) ** 2
    np.testing.assert_allclose(correlate_pilot(received, pilot), papers / (20 * 19), rtol=1e-4)


@pytest.mark.parametrize("secret", [True, False])
@pytest.mark.parametrize("pilot", ["paired", "dft"])
def test_a_jammer_that_aims_at_the_slotted_pilot_adds_gain_only_to_a_constant_one(
    pilot, secret, monkeypatch
):
    if not secret:
        for name in ("pilot", "choices"):
            monkeypatch.setattr(SharedRound, name, staticmethod(getattr(GUESS, name)))
    # Without interleaving, the jammer knows which slots hold the pilot.
    setup = Setup.of(small_bench({"waveform.pilot": pilot, "waveform.shuffle": False}))
    nodes, one = setup.nodes(range(1), 0).transceivers, np.array([0])
    model = setup.problem.initial_models()[one]
    guess = nodes.draw_round(0, GUESS, np.arange(4), {})
    jamming, gains = nodes.transmit(guess, one, model), []
    for index in range(100):
        round = nodes.draw_round(index, SharedRound.derive(bytes(32), index), np.arange(4), {})
        gains.append(nodes.receive(round, one, model, jamming).reading.gains.mean() * round.duty)
    # A true sender would show the gain 1. The standard error is about 0.01.
    assert np.mean(gains) == pytest.approx(0 if secret else 1, abs=0.05)
