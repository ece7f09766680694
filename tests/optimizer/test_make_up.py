import numpy as np
import pytest

from sdr_ncota.experiment.setup import Setup
from sdr_ncota.optimizer.dgd import Dgd
from sdr_ncota.optimizer.make_up import MakeUp
from sdr_ncota.simulation.network import Simulation
from tests.support import small_paper

NODE = np.array([0])


@pytest.mark.parametrize("share", [0.01, 0.2, 0.4])
def test_the_weights_of_the_good_captures_add_up_to_all_the_captures(share):
    make_up, owed, total = MakeUp(), {}, 0.0
    bad = np.append(np.random.default_rng(0).random(2000) < share, np.zeros(200, bool))
    for is_bad in bad:
        total += 0 if is_bad else make_up.weights(owed).get(0, 1)
        owed = make_up.after_round(owed, NODE, [0] if is_bad else [])
    assert total == pytest.approx(len(bad), rel=0.002) and not owed


def test_a_receiver_that_was_long_dead_comes_back_at_a_bounded_weight():
    make_up, owed = MakeUp(), {}
    for _ in range(1000):
        owed = make_up.after_round(owed, NODE, [0])
    assert make_up.weights(owed) == {0: 4}


@pytest.mark.parametrize("made_up", [True, False])
def test_the_updates_keep_their_consensus_weight_under_the_noise_guard(made_up, monkeypatch):
    if not made_up:
        monkeypatch.setattr(MakeUp, "weights", lambda self, owed: {})
    steps, update = [], Dgd.update
    monkeypatch.setattr(Dgd, "update", lambda *given: steps.append(given[1]) or update(*given))

    def summed_step(silent):
        """Add up γ over every update that used an estimate, and γ before any guard."""
        steps.clear()
        simulation = Simulation(Setup.of(jammed))
        # The faults begin after sounding, so that both runs have the same γ₀.
        faults = jammed.impairments.model_copy(update={"silent_probability": silent})
        simulation.channel.front_ends._settings = faults
        for _ in range(400):
            simulation.step()
        taken = np.concatenate([step.consensus_step[step.gain != 0] for step in steps])
        return taken.sum(), len(taken) * simulation.steps.consensus_step

    jammer = {"jammer.kind": "gaussian", "jammer.relative_power_db": 15, "channel.fading": "static"}
    constant = {"optimizer.consensus_power": 0, "optimizer.follow_gains": False}
    constant["optimizer.consensus_share"] = 0.4
    jammed = small_paper(jammer | constant | {"scheme": "phase-ncota", "network.roles": "shared"})
    due, unguarded = summed_step(0)
    assert due < 0.5 * unguarded
    kept = summed_step(0.4)[0] / due
    # Over 1200 captures, the share that is skipped has a standard error of 1.4%.
    assert kept == pytest.approx(0.97 if made_up else 0.6, abs=0.07)
