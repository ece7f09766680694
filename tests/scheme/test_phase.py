"""The phase codebook: its mean, its period, and what it learns."""

import numpy as np
import pytest

import sdr_ncota as ncota
from sdr_ncota import Modem, consensus, custom_problem, load_scenario, measure_bias, simulate
from sdr_ncota.channel.interferer import normalised
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.scheme import period, phase
from sdr_ncota.scheme.shared import SharedRound, seeded_secret
from sdr_ncota.simulation.network import Simulation
from tests.support import small_bench, small_paper

PHASE = {"scheme": "phase-ncota"}
JAMMED = {"jammer.kind": "gaussian", "jammer.relative_power_db": -12, "channel.fading": "static"}
"""On `direct`, about the noise that a 0 dB jammer leaves on `slotted`."""


@pytest.mark.parametrize("base", ["paper", "pluto-bench"])
@pytest.mark.parametrize("dimension", [1, 450])
def test_a_frame_spends_the_budget_and_tells_a_small_difference_anywhere(base, dimension):
    modem = Modem(load_scenario(base, PHASE), dimension=dimension, scalars={"period": 0.1})
    own, difference = np.random.default_rng(0).normal(size=(2, dimension)) * [[100], [0.01]]
    frame = modem.transmit(own + difference)
    rms = 0.25 if base == "pluto-bench" else 0.9 / (3 * max(dimension, 16)) ** 0.5
    assert np.mean(abs(frame) ** 2) == pytest.approx(rms**2, rel=1e-4)
    found = modem.receive(frame, own).mean_model - own
    assert np.linalg.norm(found - difference) < 0.05 * np.linalg.norm(difference)


def test_the_expected_estimate_is_the_sum_of_sines_and_keeps_the_mean():
    setup = Setup.of(small_paper(PHASE | {"task.dimension": 20}))
    rng, nodes = np.random.default_rng(0), setup.nodes(range(5), 0).transceivers
    models, gains = rng.normal(size=(5, 20)), rng.random((5, 5))
    gains += gains.T
    round = nodes.draw_round(0, SharedRound(bytes(32)), np.arange(5), {"period": 0.7})
    theta = setup.scheme.angle_map(round).periods
    u = setup.scheme.angle_map(round).undo(np.eye(20) / theta)
    np.testing.assert_allclose(u @ u.T, np.eye(20), atol=1e-6)
    delta = (models[None] - models[:, None]) @ u.T
    expected = np.einsum("ij,ijc->ic", gains, theta * np.sin(delta / theta)) @ u
    np.testing.assert_allclose(setup.scheme.expected(gains, models, round), expected, atol=1e-5)
    assert abs(expected.sum(axis=0)).max() < 1e-6 < abs(expected).max()


@pytest.mark.parametrize("kind", ["gaussian", "first-sample", "replay", "adaptive"])
def test_any_interference_has_zero_mean(kind):
    """Of 60 entries, the largest passes 4.5 standard errors once in 2500."""
    settings = PHASE | {"jammer.kind": kind, "jammer.relative_power_db": -10}
    found = measure_bias(small_paper(settings), trials=1000)
    assert found.max_z < 4.5 and found.relative_stderr < 0.2


def test_a_jammer_given_the_secret_fails_that_check():
    @ncota.register
    class Traitor(ncota.Interferer):
        name, spies = "traitor", True

        def emit(self, tick, samples):
            shared = SharedRound.derive(seeded_secret(0), self.insider.round_index)
            frame = self.insider.forge(-self.insider.models[0], shared, self.band.key, tick)
            return normalised(np.resize(frame[0], samples))

    settings = PHASE | {"jammer.kind": "traitor", "jammer.relative_power_db": -10}
    assert measure_bias(small_paper(settings), trials=1000).max_z > 4.5


def test_scaling_a_problem_changes_only_its_units():
    centres = np.random.default_rng(0).normal(3, 1, (4, 30))

    def learn(scale):
        problem = custom_problem(
            lambda node, w: w - scale * centres[node],
            nodes=4, dimension=30, radius=100 * scale, smoothness=1, strong_convexity=1,
        )  # fmt: skip
        result = simulate(small_paper(PHASE | JAMMED | {"rounds": 100}), problem)
        return result.models / scale, result.summary.scalars["period"] / scale

    models, theta = learn(1)
    assert abs(models - centres.mean(axis=0)).mean() < 0.3
    for other, other_theta in (learn(1e4), learn(1e-4)):
        np.testing.assert_allclose(other, models, atol=1e-3)
        assert other_theta == pytest.approx(theta, rel=1e-3)


@pytest.mark.parametrize("dimension", [1, 20])
def test_readings_far_from_zero_are_averaged(dimension):
    values = np.random.default_rng(0).normal(101_325, 300, (4, dimension))
    result = simulate(small_paper(PHASE | JAMMED | {"rounds": 1000}), consensus(values))
    mean = values.mean(axis=0)
    assert np.linalg.norm(result.models - mean) < 0.35 * np.linalg.norm(values - mean)


@pytest.mark.parametrize("fixed", [False, True])
def test_a_node_reset_to_its_first_model_locks_again_unless_the_period_is_fixed(fixed):
    centres = np.random.default_rng(0).normal(30, 1, (3, 30))
    problem = custom_problem(
        lambda node, w: w - centres[node],
        nodes=3, dimension=30, radius=500, smoothness=1, strong_convexity=1,
    )  # fmt: skip
    simulation = Simulation(Setup.of(small_paper(PHASE | JAMMED), problem))
    locks = []
    for round_index in range(900):
        if round_index == 500:
            simulation.learners.models[0], before = 0, simulation.scalars["period"]
        if fixed and round_index >= 500:
            simulation.scalars = {**simulation.scalars, "period": before}
        simulation.step()
        locks.append(simulation.scalars["lock"])
    assert locks[499] > period.LOCK_LOST > min(locks[500:550])
    assert (locks[-1] > period.LOCK_LOST) != fixed
    assert bool(Setup.of(small_paper(PHASE)).scheme.troubles(simulation.scalars)) == fixed


@pytest.mark.parametrize(
    "nonsense",
    [
        {"need": 1e30},
        {"lock": 0},
        {"need": 1e9, "lock": 0, "size": 1e30},
        {"need": -1, "lock": 7},
        {"need": np.nan, "lock": np.inf},
        {"need": 0, "size": 0},
    ],
    ids=str,
)
def test_one_node_that_reports_nonsense_cannot_spoil_the_period(nonsense, monkeypatch):
    scenario = small_paper(PHASE | JAMMED | {"network.nodes": 3, "rounds": 300})
    honest, report = simulate(scenario).summary, period.report

    def lying(*arguments):
        reports = report(*arguments)
        for name, value in nonsense.items():
            reports[name][0] = value
        return reports

    monkeypatch.setattr(period, "report", lying)
    lied_to = simulate(scenario).summary
    assert 0.2 < lied_to.scalars["period"] / honest.scalars["period"] < 5
    assert lied_to.final.normalized_error < 0.05


def test_a_large_model_takes_a_few_buffers_and_every_coordinate_is_learned():
    frame = Modem(load_scenario("pluto-bench", PHASE), dimension=30_000).transmit(np.ones(30_000))
    assert len(frame) <= 4
    share = {"task.kind": "consensus", "task.dimension": 200, "schemes.phase-ncota.coordinates": 50}
    result = simulate(small_paper(PHASE | share | {"rounds": 600}))
    assert result.summary.airtime_s == pytest.approx(600 * 160 / 5e6)
    assert result.summary.final.normalized_error < 0.05 * result.metrics["normalized_error"][0]


def test_two_jammed_plutos_learn_far_better_than_with_ir_ncota():
    settings = {"network.nodes": 2, "jammer.kind": "gaussian", "rounds": 300, "task.dimension": 100}
    ours, papers = (simulate(small_bench(settings | more)).summary for more in (PHASE, {}))
    assert ours.final.normalized_error < min(0.05, papers.final.normalized_error / 3)


def test_the_three_equations_are_those_of_the_manual():
    rng = np.random.default_rng(0)
    v, energies = rng.normal(0, 30, (5, 37)).astype("f"), rng.random((5, 111), "f")
    periods, offsets = rng.uniform(1, 6, (2, 37)).astype("f")
    angles, thirds = phase.to_angles(v, periods, offsets), 2 * np.pi * np.arange(3)[:, None] / 3
    np.testing.assert_allclose(np.exp(1j * angles), np.exp(1j * (v / periods + offsets)), atol=1e-4)
    powers = (1 + np.cos(angles[:, None] - thirds)) / 111
    np.testing.assert_allclose(phase.encode(angles), powers.reshape(5, -1), atol=1e-6)
    phasors = 74 * np.exp(-1j * angles) * (energies.reshape(5, 3, 37) * np.exp(1j * thirds)).sum(1)
    np.testing.assert_allclose(
        phase.compare(energies, angles), [phasors.imag, phasors.real], atol=1e-3
    )
    # Where a power touches zero, rounding must not take it below.
    nulls = np.float32(np.pi / 3 * np.array([[1], [3], [5]]) + np.linspace(-1e-3, 1e-3, 999))
    assert phase.encode(nulls).min() >= 0
