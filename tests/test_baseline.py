"""The package against benchmarks/baseline.py, a transcription of the paper that shares no code."""

import ast
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from benchmarks import baseline
from sdr_ncota import load_scenario
from sdr_ncota.channel.layout import place
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.kernels import draws
from sdr_ncota.scheme.shared import SharedRound, seeded_secret
from sdr_ncota.simulation.network import Simulation

SYMBOLS = 901
NOISE_FLOOR = baseline.NOISE / (baseline.ENERGY * SYMBOLS)
"""N₀ in the package's units, which are E·M."""
ROUNDING = 1e-5
"""Of one float32 round, against the norm of the step that it takes."""


def pair(scheme, jammer):
    """The package and the baseline on one deployment, with the same distinct models."""
    scenario = load_scenario("paper", {"scheme": scheme, "jammer.kind": jammer})
    simulation = Simulation(Setup.of(scenario))
    rng = np.random.default_rng(0)
    network = baseline.Network(scheme == "ir-ncota", jammer != "none", rng)
    network.gains = baseline.friis(np.append(place(scenario.network, scenario.seed) @ [1, 1j], 0))
    sizes = rng.uniform(0, 4.5, (200, 1))
    network.w = (sizes * rng.normal(size=(200, 450))).astype(np.float32)
    simulation.learners.models = network.w.copy()
    return simulation, network


def next_draws(simulation, network):
    """The package's random numbers for its next round, as the baseline takes them."""
    seed, index = 0, simulation.round_index
    shared, tick = SharedRound.derive(seeded_secret(seed), index), simulation.air.probes + index
    transmits = simulation.transceivers.transmits(
        simulation.transceivers.draw_round(index, shared, np.arange(200), {})
    )
    samples = SYMBOLS + baseline.PILOT_LENGTH * network.robust

    def at_receivers(purpose, count):
        return draws.normal(draws.keys_from(seed, purpose, 200)[~transmits], tick, count)

    return baseline.Draws(
        transmits,
        float(shared.signs("sign", 1)[0]),
        np.angle(shared.pilot(baseline.PILOT_LENGTH)),
        at_receivers("fading", transmits.sum() + network.jammed),
        at_receivers("noise", samples),
        draws.normal(draws.keys_from(seed, "jammer"), tick, samples) if network.jammed else None,
    )


def worst_mismatch(simulation, network, alter=lambda drawn: drawn):
    """Over eight rounds, each from the same models: the difference, against the step taken."""
    # The paper's NCOTA knows N₀, where the package's measures it.
    known = np.full(200, NOISE_FLOOR)
    simulation.transceivers.corrections = replace(
        simulation.transceivers.corrections, noise_floor=known
    )
    mismatches = []
    for _ in range(8):
        network.w = before = simulation.learners.models
        network.step(alter(next_draws(simulation, network)))
        simulation.step()
        difference = np.linalg.norm(simulation.learners.models - network.w)
        mismatches.append(difference / np.linalg.norm(network.w - before))
    return max(mismatches)


@pytest.mark.parametrize("jammer", ["none", "gaussian"])
@pytest.mark.parametrize("scheme", ["ir-ncota", "ncota"])
def test_given_the_same_draws_a_round_is_the_papers(scheme, jammer):
    assert worst_mismatch(*pair(scheme, jammer)) < ROUNDING


@pytest.mark.parametrize("term", ["noise", "jam", "fading"])
def test_the_comparison_notices_one_decibel_in_any_term(term):
    def louder(drawn):
        return replace(drawn, **{term: getattr(drawn, term) * 10 ** (1 / 20)})

    assert worst_mismatch(*pair("ir-ncota", "gaussian"), louder) > 10 * ROUNDING


def test_the_gradients_and_the_radius_are_the_papers():
    simulation, network = pair("ir-ncota", "none")
    expected = baseline.gradients(network.w, network.features, network.labels)
    np.testing.assert_allclose(simulation.learners.gradients(0), expected, rtol=0, atol=1e-6)
    assert simulation.transceivers.baseband.scheme.terms.radius == pytest.approx(
        network.r, rel=1e-6
    )


def test_the_measured_noise_floor_is_the_papers_n0():
    floors = pair("ncota", "gaussian")[0].transceivers.corrections.noise_floor / NOISE_FLOOR
    stderr = floors.std(ddof=1) / np.sqrt(len(floors))
    assert abs(floors.mean() - 1) < 4 * stderr < 0.01


@pytest.mark.parametrize(("scheme", "frame_s"), [("ncota", 180.2e-6), ("ir-ncota", 182.2e-6)])
def test_frames_last_as_long_as_the_papers(scheme, frame_s):
    setup = Setup.of(load_scenario("paper", {"scheme": scheme}))
    assert setup.baseband.frame_s == pytest.approx(frame_s, rel=1e-9)


def test_the_baseline_draws_its_own_rounds_in_single_precision():
    network = baseline.Network(True, True, np.random.default_rng(0))
    network.step()
    assert network.w.any()
    frame = baseline.ir_frame(network.w, network.r, 1.0, np.zeros(10, np.float32))
    assert (network.w.dtype, frame.dtype) == (np.float32, np.complex64)


def test_the_baseline_imports_nothing_of_the_package():
    nodes = list(ast.walk(ast.parse(Path(baseline.__file__).read_text("utf-8"))))
    names = {alias.name for n in nodes if isinstance(n, ast.Import) for alias in n.names}
    names |= {n.module for n in nodes if isinstance(n, ast.ImportFrom)}
    assert names == {"math", "dataclasses", "pathlib", "numpy", "numpy.typing"}
