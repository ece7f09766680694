import numpy as np
import pytest

from sdr_ncota.experiment.setup import Setup
from tests.support import small_bench

N, TICKS = 16384, 600


def emitted(settings):
    interferer = Setup.of(small_bench(settings)).interferer()
    return [interferer.checked(tick, N) for tick in range(TICKS)], interferer


@pytest.mark.parametrize("kind", ["ook", "fsk", "hopper", "chirp", "wifi"])
def test_packets_have_their_power_duty_and_bandwidth(kind):
    keys = {"jammer.duty": 0.3, "jammer.bandwidth_hz": "500 kHz", "jammer.tone_hz": -1e6}
    buffers, interferer = emitted(keys | {"jammer.kind": kind})
    sent = np.array([iq for iq in buffers if iq is not None])
    # A long packet fills a buffer or misses it, which leaves a standard error of 6%.
    assert np.sum(abs(sent) ** 2) / (N * TICKS) == pytest.approx(1, rel=0.25)
    on = np.count_nonzero(sent.reshape(-1, 256).any(axis=1)) * 256 / (N * TICKS)
    assert on == pytest.approx(0.3, rel=0.3)
    spectrum = np.sum(abs(np.fft.fft(sent)) ** 2, axis=0)
    apart_hz = abs(np.fft.fftfreq(N, 1 / 5e6) + 1e6)
    within = spectrum[apart_hz <= 250e3].sum() / spectrum.sum()
    assert within < 0.2 if kind == "hopper" else within > 0.9
    assert spectrum[apart_hz <= 50e3].sum() / spectrum.sum() < 0.8
    tick = next(tick for tick, iq in enumerate(buffers) if iq is not None)
    assert np.array_equal(interferer.checked(tick, N), sent[0])
