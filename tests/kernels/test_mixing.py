"""The fused paths against the plain sums that they stand for."""

import numpy as np
import pytest

from sdr_ncota import load_scenario
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.kernels import draws, mixing
from sdr_ncota.kernels.fourier import fft
from sdr_ncota.kernels.mixing import FlatMixer, mix_multipath
from sdr_ncota.simulation.network import Simulation

ROUNDING = 1e-5
"""Of float32 sums of up to a few hundred terms, against the largest value."""


def gaussian(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)).astype(np.complex64)


def frames(rng, senders, samples, kind):
    rows = gaussian(rng, senders, samples)
    if kind == "direct":
        rows[:, :-3] = np.maximum(rows[:, :-3].real, 0)
    elif kind == "turned":
        rows[rng.random(rows.shape) < 0.5] = 0
    elif kind == "silent":
        rows *= 0
    return rows


def assert_close(actual, expected):
    assert actual.shape == expected.shape
    np.testing.assert_allclose(actual, expected, rtol=0, atol=ROUNDING * np.abs(expected).max())


@pytest.mark.parametrize("jammers", [0, 1, 2])
@pytest.mark.parametrize("kind", ["direct", "turned", "dense", "silent"])
@pytest.mark.parametrize(
    ("receivers", "senders", "samples"),
    [(1, 5, 30), (24, 1, 4), (33, 0, 65), (48, 7, 64), (49, 3, 1027), (131, 69, 911)],
)
def test_flat_mixer_is_the_matrix_product_plus_noise(receivers, senders, samples, kind, jammers):
    rng = np.random.default_rng(0)
    rows, jam = frames(rng, senders, samples, kind), gaussian(rng, jammers, samples)
    taps = gaussian(rng, receivers, senders + jammers)
    gains = rng.uniform(0.5, 2, receivers).astype(np.float32)
    keys = draws.keys_from(1, "noise", receivers)

    heard = FlatMixer(rows, jam).mix(taps, gains, keys, 7, 0.3)

    air = np.vstack([rows, jam]).astype(complex)
    assert_close(heard, gains[:, None] * (taps @ air + 0.3 * draws.normal(keys, 7, samples)))


@pytest.mark.parametrize("scheme", ["ir-ncota", "ncota"])
def test_the_paper_runs_alike_on_the_fused_and_the_plain_path(scheme, monkeypatch):
    def models():
        simulation = Simulation(Setup.of(load_scenario("paper", {"scheme": scheme})))
        for _ in range(5):
            simulation.step()
        return simulation.nodes.models

    sum_terms, calls = mixing._sum_terms, []
    monkeypatch.setattr(mixing, "_sum_terms", lambda *args: calls.append(sum_terms(*args)))
    fused = models()
    assert len(calls) >= 5
    monkeypatch.setattr(FlatMixer, "_terms", lambda self: None)
    assert_close(fused, models())


def test_a_receiver_hears_the_same_alone_as_in_a_batch():
    rng = np.random.default_rng(0)
    mixer = FlatMixer(frames(rng, 20, 200, "direct"), gaussian(rng, 1, 200))
    taps, gains, keys = gaussian(rng, 60, 21), np.ones(60, np.float32), draws.keys_from(1, "n", 60)
    together = mixer.mix(taps, gains, keys, 3, 1.0)
    for row in (0, 47, 48, 59):
        alone = mixer.mix(taps[[row]], gains[[row]], keys[[row]], 3, 1.0)
        assert_close(alone[0], together[row])


def test_no_noise_is_reused_across_receivers_ticks_or_blocks():
    receivers, block = 30, 1024
    mixer = FlatMixer(
        np.zeros((1, 3 * block), np.complex64), np.zeros((1, 3 * block), np.complex64)[:0]
    )
    taps, gains = np.ones((receivers, 1), np.complex64), np.ones(receivers, np.float32)
    keys = draws.keys_from(1, "noise", receivers)

    def largest_correlation(ticks):
        pieces = np.array([mixer.mix(taps, gains, keys, t, 1.0) for t in ticks]).reshape(-1, block)
        return np.abs(np.triu(pieces @ pieces.conj().T, 1)).max() / block

    # Each correlation has a standard error of 1/32, and passes 5 of them once in 10¹¹.
    assert largest_correlation([0, 1]) < 5 / 32
    assert largest_correlation([0, 0]) > 5 / 32


@pytest.mark.parametrize(("senders", "depth", "samples"), [(1, 1, 5), (4, 3, 2500), (0, 2, 10)])
def test_multipath_is_the_sum_of_convolutions(senders, depth, samples):
    rng = np.random.default_rng(0)
    taps, rows = gaussian(rng, senders, depth), gaussian(rng, senders, samples)
    expected = np.zeros(samples, complex)
    for response, row in zip(taps, rows, strict=True):
        expected[depth - 1 :] += np.convolve(row.astype(complex), response, "valid")
    assert_close(mix_multipath(taps, rows), expected)


@pytest.mark.parametrize("samples", [32, 64, 128, 4096, 12288, 65536, 2**17])
def test_the_buffer_fft_is_numpys(samples):
    rng = np.random.default_rng(0)
    iq, window = gaussian(rng, 2, 2, samples), rng.random(samples, np.float32)
    before = iq.copy()
    assert_close(fft(iq), np.fft.fft(iq.astype(complex)))
    assert_close(fft(iq, window.repeat(2)), np.fft.fft(iq.astype(complex) * window))
    assert np.array_equal(iq, before)
