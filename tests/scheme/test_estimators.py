"""Unbiasedness through IQ, with the roles random and no variance reduction.

Each mean has 60 entries, so without bias the largest passes 4.5 standard errors once in 2500.
"""

import numpy as np
import pytest

from sdr_ncota.experiment.setup import Setup
from sdr_ncota.simulation.network import Simulation
from tests.support import small_paper

TRIALS = 6000
LIMIT = 4.5


class Trial:
    def __init__(self, settings):
        setup = Setup.of(small_paper(settings))
        simulation, self.radius = Simulation(setup), setup.scheme.terms.radius
        models = np.random.default_rng(0).normal(size=(5, 12))
        self.models = 0.6 * self.radius * models / np.linalg.norm(models, axis=1)[:, None]
        simulation.learners.models = self.models.astype(np.float32)
        gains = simulation.channel.link_gains(np.zeros(1))
        links, self.jammer_gains = gains[:, :-1], gains[:, -1]
        self.summed = links.sum(axis=1)
        self.truth = links @ self.models - self.summed[:, None] * self.models
        self.estimates = np.zeros((TRIALS, 5, 13))
        for trial in self.estimates:
            _, receivers, estimate = simulation.exchange()
            trial[receivers] = np.column_stack([estimate.disagreement, estimate.gain])

    def z(self, expected, columns=slice(0, 12)):
        estimates = self.estimates[..., columns]
        return np.max(
            abs(estimates.mean(axis=0) - expected) / (estimates.std(axis=0) / TRIALS**0.5)
        )


@pytest.mark.parametrize(
    "settings",
    [
        {"scheme": "ncota"},
        {"scheme": "ncota", "channel.noise_dbm_per_hz": -130, "sounding.repeats": 40},
        {"jammer.kind": "gaussian"},
        {"jammer.kind": "first-sample"},
        {"jammer.kind": "first-sample", "waveform.rotation": "signed-permutation"},
        {"jammer.kind": "first-sample", "waveform.rotation": "dense"},
        {"jammer.kind": "adaptive"},
        {"jammer.kind": "replay"},
        {"jammer.kind": "tone", "waveform.pilot_length": 2},
        {"channel.fading": "static"},
    ],
    ids=str,
)
def test_the_estimates_are_unbiased(settings):
    trial = Trial(settings)
    assert trial.z(trial.truth) < LIMIT
    assert trial.z(trial.summed, 12) < LIMIT
    assert trial.z(0.5 * trial.truth) > LIMIT


def test_ncota_has_the_bias_that_example_1_derives():
    trial = Trial({"scheme": "ncota", "jammer.kind": "first-sample"})
    first_codeword = np.sqrt(12) * trial.radius * np.eye(12)[0]
    bias = trial.jammer_gains[:, None] / 0.34 * (first_codeword - trial.models)
    assert trial.z(trial.truth + bias) < LIMIT
    for share in (0, 0.85, 1.15):
        assert trial.z(trial.truth + share * bias) > LIMIT


@pytest.mark.parametrize(
    "settings",
    [
        {"scheme": "ncota", "jammer.kind": "gaussian"},
        {"scheme": "ncota", "jammer.kind": "adaptive"},
        {"channel.fading": "static", "waveform.random_phase": False},
    ],
    ids=str,
)
def test_the_same_check_catches_a_biased_estimate(settings):
    trial = Trial(settings)
    assert trial.z(trial.truth) > LIMIT
