"""Receivers under bursty and narrow interference."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from sdr_ncota import Modem, inspect_capture, load_scenario, measure_bias, simulate
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.phy.excision import Excision
from sdr_ncota.phy.waveforms.slotted import waveform
from sdr_ncota.phy.waveforms.slotted.waveform import Slotted
from sdr_ncota.simulation.network import Simulation
from tests.support import small_bench

SMALL = {"task.dimension": 60, "sounding.repeats": 16}


@pytest.mark.parametrize(
    ("scheme", "kind", "pilot"),
    [
        ("ir-ncota", "ook", "paired"),
        ("ir-ncota", "ook", "dft"),
        ("ir-ncota", "wifi", "paired"),
        ("phase-ncota", "hopper", "paired"),
    ],
)
def test_discounting_cuts_the_variance_and_leaves_no_bias(scheme, kind, pilot):
    settings = SMALL | {"scheme": scheme, "jammer.kind": kind, "waveform.pilot": pilot}
    on = measure_bias(small_bench(settings), trials=300)
    off = measure_bias(small_bench(settings | {"waveform.discount": False}), trials=100)
    assert on.relative_stderr < min(0.035, off.relative_stderr / 3**0.5 / 1.3)
    assert on.excess_bias < 0.02


@pytest.mark.parametrize("by_one_slot", [False, True])
def test_a_jammer_that_aims_at_the_weights_biases_only_weights_that_see_the_split(
    by_one_slot, monkeypatch
):
    if by_one_slot:
        read = Slotted.read

        def clip_each_slot(self, spectrum, *rest):
            clipped = np.minimum(spectrum.energies, np.median(spectrum.energies))
            return read(self, replace(spectrum, energies=clipped), *rest)

        monkeypatch.setattr(Slotted, "read", clip_each_slot)
    aimed = {"scheme": "phase-ncota", "jammer.kind": "evasive", "jammer.relative_power_db": -12}
    found = measure_bias(small_bench(SMALL | aimed), trials=400)
    if by_one_slot:
        assert found.excess_bias > 3 * found.relative_stderr
    else:
        assert found.relative_stderr < 0.05 and found.excess_bias < 0.03


@pytest.mark.parametrize("entries", [1, 5])
def test_a_large_coordinate_is_not_taken_for_interference(entries):
    model = np.zeros(450)
    model[:entries] = entries**-0.5
    modem = Modem("pluto-bench", dimension=450)
    assert np.linalg.norm(modem.receive(modem.transmit(model)).mean_model - model) < 0.05


def test_a_blanked_burst_leaves_the_scale_as_it_was(noise):
    model = np.random.default_rng(0).normal(0, 0.03, 450)
    plain = load_scenario("pluto-bench", {"waveform.discount": False})
    modems = [Modem(scenario, dimension=450) for scenario in ("pluto-bench", plain)]
    frame = modems[0].transmit(model)
    for start in range(1000, 60_000, 6000):
        frame[0, start : start + 1000] += 30 * noise[start // 5 :][:1000]
    defended, undefended = (modem.receive(frame) for modem in modems)
    assert defended.gain * 0.34 * 0.66 == pytest.approx(1, abs=0.05)
    assert 0.15 < defended.discounted < 0.3 and undefended.discounted == 0
    errors = [np.linalg.norm(found.mean_model - model) for found in (defended, undefended)]
    assert errors[0] < errors[1] / 5


def test_a_line_too_narrow_for_its_neighbours_is_remembered(monkeypatch):
    narrow = {"jammer.kind": "fsk", "jammer.bandwidth_hz": 500, "jammer.relative_power_db": -18}
    scenario = small_bench(
        narrow | {"task.dimension": 100, "jammer.duty": 1, "waveform.notch": False}
    )

    def noise_at_agreement():
        simulation = Simulation(Setup.of(scenario))
        powers = [np.sum(simulation.exchange()[2].disagreement ** 2) for _ in range(100)]
        return np.mean(powers[40:])

    remembering = noise_at_agreement()
    forgetful = partial(waveform.SlottedDefences, excision=Excision(memory_frames=0))
    monkeypatch.setattr(waveform, "SlottedDefences", forgetful)
    assert remembering < noise_at_agreement() / 5


def test_the_result_and_inspect_show_the_share(tmp_path):
    chirps = {"jammer.kind": "chirp", "jammer.duty": 1, "jammer.bandwidth_hz": 400e3}
    settings = {"rounds": 10, "network.roles": "shared", "recording.rounds": [9]}
    jammed = simulate(small_bench(SMALL | chirps | settings), out=tmp_path)
    # That is a tenth of the 4 MHz that the slots span.
    assert all(0.06 < node.discounted < 0.2 for node in jammed.summary.nodes)
    assert max(node.discounted for node in simulate(small_bench(SMALL)).summary.nodes) < 0.01
    found = [inspect_capture(path) for path in tmp_path.glob("recordings/*-meta")]
    heard = next(each for each in found if each.capture.frame.role == "receive")
    assert heard.reception.discounted > 0.06
    assert f"{heard.reception.discounted:.1%} excised" in heard.title


@pytest.mark.parametrize("guard", [True, False])
def test_with_the_noise_guard_a_noisy_bench_ends_better_than_it_began(guard):
    noisy = {"network.nodes": 2, "jammer.kind": "gaussian", "optimizer.radius": 60}
    settings = noisy | {"task.dimension": 100, "rounds": 200, "optimizer.noise_guard": guard}
    assert (simulate(small_bench(settings)).summary.final.normalized_error < 1) == guard
