"""A jammer that loops a buffer leaves a pattern in the slots, which the receiver subtracts."""

import numpy as np
import pytest

from sdr_ncota import Modem, measure_bias
from sdr_ncota.phy.spectrum import Corrections
from sdr_ncota.phy.waveforms.slotted.pattern import SteadyPattern
from sdr_ncota.scheme.shared import SharedRound, seeded_secret
from tests.support import small_bench


@pytest.mark.parametrize("scheme", ["ir-ncota", "phase-ncota"])
def test_a_comb_is_subtracted_without_bias(scheme, tmp_path, noise, monkeypatch):
    np.tile(noise[:512], 8).tofile(path := tmp_path / "loop_5Msps.cf32")
    looped = {"jammer.kind": "recording", "jammer.file": str(path), "sounding.repeats": 16}
    scenario = small_bench(looped | {"scheme": scheme, "task.dimension": 60})
    subtracted = measure_bias(scenario, trials=300, pull_trials=0)
    monkeypatch.setattr(SteadyPattern, "subtract", lambda self, heard, _, n, state: (heard, state))
    assert subtracted.nmse < 0.6 * measure_bias(scenario, trials=60, pull_trials=0).nmse
    # Without a bias, the norm of these 240 errors is within about 5% of its standard error.
    assert subtracted.relative_bias < 1.2 * subtracted.relative_stderr


@pytest.mark.parametrize("duty", [0.01, 0.3, 0.7])
def test_white_noise_and_packets_leave_nothing_to_subtract(duty):
    rng, defence = np.random.default_rng(0), SteadyPattern()
    state, scale, removed = defence.initial_state(1, 1000), np.ones((1, 1), np.float32), []
    for _ in range(300):
        energies = rng.gamma(5, size=(1, 1000)).astype(np.float32)
        energies[0, 100:110] += 1e3 * np.arange(10) * (rng.random() < duty)
        rest, state = defence.subtract(energies, scale, 2, state)
        removed.append(np.mean((rest - energies) ** 2))
    # A slot's energy has the variance 5.
    assert np.mean(removed[100:]) < 0.005 * 5


def test_a_modem_learns_the_pattern_from_its_frames(noise):
    model, keys = np.linspace(-0.15, 0.15, 100), {"waveform.buffer_samples": 16384}
    modem = Modem(small_bench(keys), dimension=100)
    errors = []
    for k in range(30):
        iq = modem.transmit(model, round_index=k) / 2 + np.tile(noise[:512], 32)
        errors.append(np.linalg.norm(modem.receive(iq, round_index=k).mean_model - model))
    assert np.mean(errors[-10:]) < 0.6 * np.mean(errors[:10])


def test_a_comb_does_not_pass_for_more_noise_than_a_white_jammer():
    """The noise guard would otherwise slow the learning for noise that the estimate lacks."""
    modem, noises = Modem("pluto-bench", dimension=450), []
    waveform, corrections = modem._baseband.waveform, Corrections.none(1)
    rng = np.random.default_rng(0)
    for period in (1024, 65536):
        state, loop = waveform.initial_state(1), rng.normal(0, 0.07, (period, 2)) @ [1, 1j]
        for k in range(100):
            iq = modem.transmit(np.zeros(450), round_index=k) / 2 + np.resize(loop, 65536)
            shared = SharedRound.derive(seeded_secret(0), k)
            spectrum = waveform.analyse(np.complex64([iq]), shared, corrections, np.ones((1, 1)))
            reading, state = waveform.defend(spectrum, state)
            noises.append(reading.interference[0])
    comb_at_first, comb_at_last, white = noises[0], noises[99], noises[100]
    assert comb_at_last < 1.5 * white < comb_at_first / 2
