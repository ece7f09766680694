"""Yardsticks that no radio could run. They are drawn as if a round took IR-NCOTA's airtime."""

import numpy as np

from sdr_ncota.common.arrays import Real
from sdr_ncota.optimizer.steps import StepRule
from sdr_ncota.scheme.interface import Estimate, Round, disagreement
from sdr_ncota.scheme.links import Links, LinkScheme
from sdr_ncota.scheme.phase import PhaseNcota


class Ideal(LinkScheme):
    """DGD with the true gains and no noise, on the paper's steps."""

    name, label = "ideal", "Ideal (decaying γ)"
    hears_jammer = False

    def exchange(self, models: Real, links: Links, round: Round) -> Estimate:
        weights = self.weights(links)
        return Estimate(disagreement(weights, models), weights.sum(axis=1))


class NoiseFree(Ideal):
    """`Ideal` with a constant γ, since there is no noise for a decaying one to average out."""

    name, label = "noise-free", "Noise-free (constant γ)"
    bounded, step_rule = False, PhaseNcota.step_rule

    def weights(self, links: Links) -> Real:
        """Return the gains, with a close pair's scaled down at both ends to avoid overshoot."""
        summed = links.gains.sum(axis=1)
        excess = np.maximum(1, summed / (2 * np.median(summed)))
        return np.asarray(links.gains / np.maximum.outer(excess, excess))


class Centralized(LinkScheme):
    """Gradient descent on one machine that has all the data."""

    name, label = "centralized", "Centralized"
    hears_jammer = bounded = False
    step_rule = StepRule(1.0, consensus_power=0, pull=1.0, decays=False, follows_paper=False)

    def weights(self, links: Links) -> Real:
        return np.full_like(links.gains, 1 / len(links.gains))

    def directions(self, gradients: Real) -> Real:
        return np.tile(gradients.mean(axis=0), (len(gradients), 1))

    def exchange(self, models: Real, links: Links, round: Round) -> Estimate:
        return Estimate(models.mean(axis=0) - models, np.ones(len(models), np.float32))


class Alone(LinkScheme):
    """No communication: each node learns from its own data alone."""

    name, label = "alone", "Alone"
    hears_jammer = bounded = False
    step_rule = Centralized.step_rule

    def exchange(self, models: Real, links: Links, round: Round) -> Estimate:
        return Estimate(np.zeros_like(models), np.zeros(len(models), np.float32))
