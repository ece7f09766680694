"""What threads must not change."""

import threading

import numpy as np
import pytest

from sdr_ncota import custom_problem, load_scenario, measure_bias, simulate
from sdr_ncota.common import threads
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.kernels import draws
from sdr_ncota.scenario.files import to_toml
from sdr_ncota.simulation.network import Simulation
from sdr_ncota.sweep import record
from tests.support import small_paper

FAULTY = {f"impairments.{fault}_probability": 0.1 for fault in ("stale", "gap", "drop", "silent")}
BENCH = {"network.nodes": 5, "rounds": 30, "sounding.repeats": 2, "jammer.kind": "wifi"}
RUNS = {
    "the paper": ("paper", {"rounds": 30}),
    "private phases": (
        "paper",
        {"rounds": 10, "scheme": "phase-ncota", "waveform.random_phase": True},
    ),
    "a faulty bench": ("pluto-bench", BENCH | FAULTY | {"sounding.repeats": 4}),
    "stale buffers of a flat channel": (
        "pluto-bench",
        {"impairments": {"stale_probability": 0.3}, "channel.taps": [1], "rounds": 10}
        | {"waveform.buffer_samples": 32768, "network.nodes": 5, "sounding.repeats": 8},
    ),
    "several buffers": (
        "pluto-bench",
        BENCH | {"scheme": "phase-ncota", "waveform.buffer_samples": 32768},
    ),
}


@pytest.mark.parametrize("name", RUNS)
def test_a_run_is_the_same_to_the_bit_on_any_number_of_threads(name):
    one, *more = (simulate(load_scenario(*RUNS[name]), threads=count) for count in (1, 2, 5))
    assert one.models.any()
    for other in more:
        assert other.models.tobytes() == one.models.tobytes()
        assert other.summary.nodes == one.summary.nodes
        np.testing.assert_equal(other.metrics, one.metrics)


def test_so_is_the_bias():
    one, two = (measure_bias("paper", trials=20, threads=count) for count in (1, 2))
    assert one.mean.tobytes() == two.mean.tobytes()


def test_noise_is_drawn_ahead_and_none_is_drawn_or_used_twice(monkeypatch):
    normal, drawn = draws.normal, []

    def spy(keys, tick, count, *rms):
        if rms and count == simulation.setup.baseband.waveform.samples:
            drawn.append([(key, tick) for key in keys.tolist()])
        return normal(keys, tick, count, *rms)

    with threads.using(2):
        simulation = Simulation(Setup.of(load_scenario("paper", {"rounds": 5})))
        monkeypatch.setattr(draws, "normal", spy)
        heard = sum(len(simulation.exchange()[1]) for _ in range(5))
    rows = [row for call in drawn for row in call]
    assert len(rows) == len(set(rows)) == heard
    # Each round draws once, so every round after the first found its noise ready.
    assert len(drawn) == 5


def test_a_users_gradient_runs_on_the_thread_that_called():
    seen = set()

    def gradient(node, w):
        seen.add(threading.get_ident())
        return w - node / 1000

    # Large enough that a problem of ours would have its gradients handed over.
    problem = custom_problem(
        gradient, nodes=4, dimension=threads.JOB_SIZE, radius=9, smoothness=1, strong_convexity=1
    )
    simulate(small_paper({"rounds": 10}), problem, threads=3)
    assert seen == {threading.get_ident()}


def test_a_sweeps_run_starts_no_thread(monkeypatch):
    monkeypatch.setattr(threads, "usable_cores", lambda: 4)
    scenario, counts, before = load_scenario("paper", {"rounds": 1}), [], threading.active_count()
    record.perform(to_toml(scenario), lambda _: counts.append(threading.active_count()))
    simulate(scenario, progress=lambda _: counts.append(threading.active_count()))
    assert counts == [before, before + 3]
