"""Compiled loops against the plain expressions that they stand for."""

import numpy as np
import pytest
from scipy.special import softmax

from sdr_ncota.common.arrays import FULL_SCALE, floats
from sdr_ncota.kernels import draws, impairments, lanes, levels, method, tones
from sdr_ncota.kernels.compiler import compiled
from sdr_ncota.kernels.softmax import padded, softmax_gradients
from sdr_ncota.optimizer import dgd
from sdr_ncota.scheme import codebook
from sdr_ncota.waveform.pilot import correlate_pilot


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def noise(*shape):
    return draws.normal(draws.keys_from(0, "test"), 0, np.prod(shape)).reshape(shape)


def close(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-5 * np.abs(expected).max())


@pytest.mark.parametrize("gains", [1, 37])
def test_the_methods_expressions(rng, gains):
    w, d, g = rng.standard_normal((3, 5, 37), np.float32)
    gamma, eta = rng.random((2, 5, 1), np.float32)
    energies, gain = rng.random((5, 75), np.float32), rng.random((5, gains), np.float32)
    close(method.encode(w, 9.0), codebook.encode(w, 9.0))
    close(method.pull(energies, gain, w, 9.0), codebook.pull(energies, gain, w, 9.0))
    close(method.spread(w[:2], np.array([2, 0]), 3), [w[1], 0 * w[0], w[0]])
    close(method.correlate_pilot(noise(5, 9), noise(9)), correlate_pilot(noise(5, 9), noise(9)))
    projected = w.copy()
    assert method.project(projected, 6.0) and not method.project(w * np.inf, 6.0)
    close(projected, dgd.project(w, 6.0))
    close(method.descend(w, d, g, gamma, eta), dgd.descend(w, d, g, gamma, eta))


def test_power_and_clipping():
    iq = noise(3, 2, 50)
    close(levels.power(iq, 2.0, 40), 2 * abs(iq[..., :40]) ** 2)
    close(levels.power(iq[0], np.array([[1], [3]])), [[1], [3]] * abs(iq[0]) ** 2)
    close(
        levels.amplitudes(abs(iq[0]), 2.0, iq[1, 0]),
        np.hstack([2 * abs(iq[0]) ** 0.5, iq[1, [0, 0]]]),
    )
    x = iq[0].real.copy()
    close(
        levels.extremes(x + 1), [np.minimum(x + 1, 0).sum(axis=1).min(), (x + 1).sum(axis=1).max()]
    )
    clipped = np.maximum(abs(iq.real), abs(iq.imag)) >= FULL_SCALE
    assert levels.count_clipped(iq).tolist() == clipped.sum(axis=(1, 2)).tolist() != [0, 0, 0]


def test_a_glance_at_every_third_sample(rng):
    iq = rng.normal(size=(4, 40)).astype(np.float32).view(np.complex64)
    iq[1], iq[2, 3:7], iq[3] = 2j, 0, iq[0]
    iq[3, 1] = 0
    level, still, holed, checksums = levels.glance(iq, 3)
    np.testing.assert_allclose(level, np.mean(abs(iq[:, ::3]) ** 2, axis=1), rtol=1e-6)
    assert (still.tolist(), holed.tolist()) == ([0, 1, 0, 0], [0, 0, 1, 0])
    assert checksums[0] == checksums[3] and len(set(checksums)) == 3


def test_tones_are_written_and_slots_summed(rng):
    powers, private = rng.random((2, 6), np.float32), rng.random((2, 12), np.float32)
    first_bins, shifts = np.array([-20, -4, 10]), np.array([0, 3])
    written, expected = np.zeros((2, 2, 2, 64), np.complex64)
    tones.write_tones(powers, private, first_bins, 5, shifts, written)
    bins = shifts[:, None, None] - first_bins - (5 * private[:, ::2]).astype(int).reshape(2, 2, 3)
    values = np.sqrt(powers) * np.exp(2j * np.pi * (private[:, 1::2] - 0.5))
    np.put_along_axis(expected, bins % 64, values.reshape(2, 2, 3), axis=-1)
    close(written, expected)

    spectrum, sums = noise(2, 64), np.empty((2, 3), np.float32)
    tones.sum_slots(floats(spectrum), first_bins % 64, 8, sums)
    close(sums, (abs(spectrum[:, first_bins[:, None] + np.arange(8)]) ** 2).sum(axis=-1))


def test_the_impairments(rng):
    x, out, n = noise(300), np.zeros(300, np.complex64), np.arange(300)
    phase = rng.random(300, np.float32)
    impairments.rotate(floats(x), 0.123, phase, floats(out))
    close(out, x * np.exp(2j * np.pi * (0.123 * n + phase)))
    impairments.unbalance(floats(x), np.float32([0.9, 0.1, 0.2, 0.3]), floats(out))
    close(out, x.real + 0.2 + 1j * (0.9 * x.imag + 0.1 * x.real + 0.3))
    walk = phase.copy()
    impairments.accumulate(walk, np.float32(1), np.float32(2))
    close(walk, 1 + 2 * np.cumsum(phase))

    table = rng.random((impairments.PHASES + 1, impairments.RESAMPLER_TAPS), np.float32)
    out = np.zeros(200, np.complex64)
    impairments.resample(floats(x), 30.25, 1.0, table, floats(out))
    close(out, np.correlate(x, table[impairments.PHASES // 4])[19:219])

    taps, links = noise(2, 3, 2), rng.random((4, 4), np.float32)
    receivers, senders = np.array([3, 1]), np.array([0, 2, 3])
    drive, profile = np.float32([1, 2, 3]), np.float32([1, 0.5])
    expected = taps * (links[np.ix_(receivers, senders)] * drive)[..., None] * profile
    impairments.weigh_taps(floats(taps), links, receivers, senders, drive, profile)
    close(taps, expected)


@pytest.mark.parametrize("width", [3, 70])
def test_softmax_gradients(rng, width):
    features, labels = rng.normal(size=(2, 5, width)), rng.integers(4, size=(2, 5))
    models, weights = rng.random((2, 3 * width), np.float32), rng.random((2, 5), np.float32)
    full = np.concatenate([np.zeros((2, 1, width)), models.reshape(2, 3, width)], axis=1)
    residuals = softmax(features @ full.mT, axis=-1) - np.eye(4)[labels]
    expected = ((weights[..., None] * residuals).mT @ features)[:, 1:].reshape(2, -1)
    local = padded(features.reshape(10, width)).reshape(2, 5, -1)
    close(softmax_gradients(models, local, width, labels, weights, 0.1), expected + 0.1 * models)


def test_the_normal_draws_are_box_muller_of_the_uniform_ones():
    keys = draws.keys_from(1, "test", 2)
    u = draws.uniform(keys, 5, 3000).astype(float)
    expected = np.sqrt(-np.log(u[:, ::2] + 2.0**-25)) * np.exp(2j * np.pi * u[:, 1::2])
    # The uniform draws keep 24 of a word's bits, and the normal ones 31.
    np.testing.assert_allclose(draws.normal(keys, 5, 1500), expected, atol=1e-3)


@compiled
def _use_every_intrinsic(x, out):
    a, b, c, d = (
        lanes.load(x, 0, 8),
        lanes.load(x, 8, 8),
        lanes.load(x, 16, 8),
        lanes.load(x, 24, 8),
    )
    lanes.store(out, 0, lanes.add_product(lanes.subtract(a, b), c, lanes.times_j(d)))
    lanes.store(out, 8, lanes.multiply(lanes.add(lanes.zeros(x, 8), a), np.float32(3)))
    lanes.store(out, 16, lanes.transpose(a, b, c, d)[1])
    return lanes.total(a)


def test_the_intrinsics():
    z, out = noise(4, 4), np.empty((3, 8), np.float32)
    a, b, c, _ = x = floats(z)
    close(_use_every_intrinsic(x, out), a.sum())
    close(out, [a - b + c * floats(1j * z[3]), 3 * a, floats(z[:, 1])])
