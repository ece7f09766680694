"""On `slotted`, the senders' tones lie on different bins."""

import numpy as np
import pytest

from sdr_ncota import Modem, load_scenario
from sdr_ncota.phy.waveform import Senders
from sdr_ncota.phy.waveforms.slotted.apart import bins_apart
from sdr_ncota.scheme.shared import SharedRound

KEYS = {"radio.carrier_hz": "915 MHz", "waveform.buffer_samples": 16384}
MODEL = np.linspace(-0.15, 0.15, 100)


@pytest.mark.parametrize("revision", [1, 2])
@pytest.mark.parametrize("nodes", [4, 200])
@pytest.mark.parametrize("scheme", ["ir-ncota", "ncota", "phase-ncota"])
def test_any_modems_keep_apart_whatever_the_rounds_roles(scheme, nodes, revision):
    keys = KEYS | {"scheme": scheme, "network.nodes": nodes, "waveform.revision": revision}
    modems = [Modem(keys, dimension=100, node=node, secret=bytes(16)) for node in range(4)]
    for k in range(3):
        lit = [abs(np.fft.fft(each.transmit(MODEL, round_index=k))) > 0.1 for each in modems]
        assert (np.sum(lit, axis=0).max() == 1) == (revision == 2)


@pytest.mark.parametrize(("count", "choices"), [(2, 17), (17, 17), (18, 17), (200, 17), (5, 2)])
def test_each_bin_is_as_likely_and_a_crowd_collides_no_more_than_by_chance(count, choices):
    slots = 4000
    senders = Senders(None, np.zeros(count), np.arange(count), count)
    bins = bins_apart(SharedRound(bytes(32)), senders, slots, choices)
    # Both shares have a standard error of under 1/√(slots·choices).
    margin = 5 / (slots * choices) ** 0.5
    assert np.bincount(bins[-1]) / slots == pytest.approx(1 / choices, abs=margin)
    met = (bins[1:] == bins[0]).mean(axis=1)
    assert met.max() < 1 / choices + margin if count > choices else not met.any()


def test_ncotas_zero_codeword_is_spread_and_takes_in_one_slot_of_interference():
    """So a jammer biases NCOTA as the paper says, no more and no less."""
    rng, gains, peaks = np.random.default_rng(0), [], []
    for revision in (1, 2):
        scenario = load_scenario(KEYS | {"scheme": "ncota", "waveform.revision": revision})
        modem = Modem(scenario, dimension=100)
        frame, waveform = modem.transmit(0.1 * MODEL), modem._baseband.waveform
        jammer = rng.normal(0, 0.1, (40, 1, 16384, 2)) @ [1, 1j]
        floor = waveform.noise_floor(np.complex64(jammer[:, 0])).mean()
        heard = [modem.receive(iq, round_index=k).gain for k, iq in enumerate(jammer)]
        gains.append(np.mean(heard) * 0.34 * 0.66 / floor)
        peaks.append(abs(np.fft.fft(frame)).max())
    # The standard error is under 0.5%.
    assert gains == pytest.approx([201, 201], rel=0.02) and peaks[1] < peaks[0] / 5
