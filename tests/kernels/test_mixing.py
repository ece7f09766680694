"""The fused paths against the plain sums that they stand for."""

import numpy as np
import pytest

from sdr_ncota.kernels.fourier import fft
from sdr_ncota.kernels.mixing import FlatMixer, mix_multipath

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
    elif kind == "ragged":
        rows.imag[np.arange(samples) < rng.integers(samples + 1, size=(senders, 1))] = 0
    elif kind == "silent":
        rows *= 0
    return rows


def assert_close(actual, expected):
    assert actual.shape == expected.shape
    np.testing.assert_allclose(actual, expected, rtol=0, atol=ROUNDING * np.abs(expected).max())


@pytest.mark.parametrize("jammers", [0, 1, 2])
@pytest.mark.parametrize("kind", ["direct", "turned", "ragged", "dense", "silent"])
@pytest.mark.parametrize(
    ("receivers", "senders", "samples"),
    [(1, 5, 30), (24, 1, 4), (33, 0, 65), (131, 69, 911)],
)
def test_flat_mixer_is_the_matrix_product_plus_noise(receivers, senders, samples, kind, jammers):
    rng = np.random.default_rng(0)
    rows, jam = frames(rng, senders, samples, kind), gaussian(rng, jammers, samples)
    taps = gaussian(rng, receivers, senders + jammers)
    gains = rng.uniform(0.5, 2, receivers).astype(np.float32)
    heard = (noise := gaussian(rng, receivers, samples)).copy()

    mixer = FlatMixer(taps, rows, jam)
    for run in (slice(0, receivers // 3), slice(receivers // 3, receivers)):
        mixer.add(run, gains[run], heard[run])

    assert_close(heard, gains[:, None] * (taps @ np.vstack([rows, jam]).astype(complex) + noise))


@pytest.mark.parametrize(
    ("senders", "depth", "samples"),
    [(1, 1, 5), (4, 3, 2500), (0, 2, 10), (2, 2, 600), (3, 7, 600), (1, 8, 99)],
)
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
    assert_close(fft(iq, window), np.fft.fft(iq.astype(complex) * window))
    assert np.array_equal(iq, before)
    assert_close(fft(iq, out=iq), np.fft.fft(before.astype(complex)))
