"""A waveform from outside the package needs only its class and one line."""

import numpy as np
import pytest

from sdr_ncota import Modem, inspect_capture, open_capture, simulate
from sdr_ncota.phy import settings
from sdr_ncota.phy.spectrum import Spectrum
from sdr_ncota.phy.waveform import Waveform
from sdr_ncota.scheme.interface import Reading
from tests.support import small_paper


class Doubled(Waveform):
    """Each symbol on two samples, and a pilot of one pair that is on and one that is off."""

    default_pilot_length, delay_limit_samples, rms = 2, 1, 0.1

    def __init__(self, symbols, *rest):
        super().__init__(symbols, *rest)
        self.data_samples, self.samples = 2 * symbols.count, 2 * symbols.count + 4

    def modulate(self, powers, shared, senders):
        sent = np.hstack([powers, np.tile([1, 0], (len(powers), 1))]).repeat(2, axis=1)
        return np.complex64(self.rms * np.sqrt(sent))[:, None]

    def analyse(self, iq, shared, corrections, scale):
        energies = (abs(iq / self.rms) ** 2).reshape(len(iq), -1, 2).mean(axis=-1)
        return Spectrum(iq, shared, corrections, scale, scale * energies)

    def read(self, spectrum):
        data, on, off = np.hsplit(spectrum.energies, [-2, -1])
        return Reading(data, on - off, spectrum.noise_floor, *np.zeros((3, len(data))))

    def noise_floor(self, iq):
        return np.mean(abs(iq / self.rms) ** 2, axis=-1)


@pytest.fixture
def scenario(monkeypatch):
    monkeypatch.setitem(settings.WAVEFORMS, "doubled", f"{__name__}:Doubled")
    return small_paper({"waveform.kind": "doubled", "rounds": 300, "recording.rounds": [299]})


def test_a_run_learns_on_it_and_its_recordings_decode(scenario, tmp_path):
    assert simulate(scenario, out=tmp_path).summary.final.normalized_error < 0.3
    captures = [*map(open_capture, tmp_path.glob("recordings/*-meta"))]
    sent = next(capture for capture in captures if capture.frame.role == "transmit")
    np.testing.assert_allclose(sent.decode().mean_model, sent.frame.model, atol=1e-4)
    assert inspect_capture(captures[0]).plot().axes


def test_a_modem_sends_and_receives_on_it(scenario):
    modem = Modem(scenario, dimension=2)
    assert modem.transmit([0.5, -0.25]).shape == (1, 14)
    heard = modem.receive(modem.transmit([0.5, -0.25]))
    np.testing.assert_allclose(heard.mean_model, [0.5, -0.25], atol=1e-5)
