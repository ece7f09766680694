"""Compiled loops against the plain expressions that they stand for."""

import numpy as np
import pytest

from sdr_ncota.common.arrays import FULL_SCALE, floats
from sdr_ncota.kernels import draws, impairments, levels, softmax
from sdr_ncota.phy.waveforms.slotted import loops as tones


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def noise(*shape):
    return draws.normal(draws.keys_from(0, "test"), 0, np.prod(shape)).reshape(shape)


def close(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-5 * np.abs(expected).max())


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


def test_a_summary_of_every_third_sample(rng):
    iq = rng.normal(size=(4, 40)).astype(np.float32).view(np.complex64)
    iq[1], iq[2, 3:7], iq[3] = 2j, 0, iq[0]
    iq[3, 1] = 0
    level, still, holed, checksums = levels.summarise(iq, 3)
    np.testing.assert_allclose(level, np.mean(abs(iq[:, ::3]) ** 2, axis=1), rtol=1e-6)
    assert (still.tolist(), holed.tolist()) == ([0, 1, 0, 0], [0, 0, 1, 0])
    assert checksums[0] == checksums[3] and len(set(checksums)) == 3


def test_tones_are_written_and_slots_summed(rng):
    powers, private = rng.random((2, 6), np.float32), rng.random((2, 12), np.float32)
    first_bins, shifts = np.array([-20, -4, 10]), np.array([0, 3])
    written, expected = np.zeros((2, 2, 2, 64), np.complex64)
    phases, picks = private[:, 1::2].copy(), (5 * private[:, ::2]).astype(np.intp)
    tones.write_tones(powers, phases, first_bins - shifts[:, None], picks, written)
    bins = shifts[:, None, None] - first_bins - (5 * private[:, ::2]).astype(int).reshape(2, 2, 3)
    values = np.sqrt(powers) * np.exp(2j * np.pi * (private[:, 1::2] - 0.5))
    np.put_along_axis(expected, bins % 64, values.reshape(2, 2, 3), axis=-1)
    close(written, expected)

    spectrum = noise(2, 64)
    first_bins = np.array([-20, -4, -2, 10, 130])
    for width in (3, 8):
        bins = (first_bins[:, None] + np.arange(width)) % 64
        sums = tones.sum_slots(floats(spectrum), first_bins, width)
        close(sums, (abs(spectrum[:, bins]) ** 2).sum(axis=-1))


def test_a_groups_slots_are_turned():
    groups, turns = np.array([2, 0]), np.array([1, 0, 2])
    assert tones.turn_groups(groups, turns, 3).T.tolist() == [[8, 6, 7], [1, 2, 0]]


def test_the_impairments(rng):
    x, n, turns = noise(300), np.arange(300), rng.random(300, np.float32)

    def after(loop, *arguments):
        loop(floats(changed := x.copy()), *arguments)
        return changed

    close(after(impairments.rotate, 0.123, turns), x * np.exp(2j * np.pi * (0.123 * n + turns)))
    unbalanced = after(impairments.unbalance, np.float32([0.9, 0.1, 0.2, 0.3]))
    close(unbalanced, x.real + 0.2 + 1j * (0.9 * x.imag + 0.1 * x.real + 0.3))
    close(after(impairments.amplify, floats(x[::-1]), np.float32(3)), 3 * (x + x[::-1]))
    codes = floats(after(impairments.quantise, np.float32(8)))
    np.testing.assert_array_equal(codes, np.rint(8 * floats(x)).clip(-8, 7) / 8)
    walks = turns.reshape(3, 100).copy()
    impairments.accumulate(walks, np.float32([[1], [2], [3]]), np.float32(2))
    close(walks, [[1], [2], [3]] + 2 * np.cumsum(turns.reshape(3, 100), axis=1))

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


@pytest.mark.parametrize(("width", "classes"), [(3, 2), (70, 3), (9, 4), (50, 5)])
def test_softmax_gradients(rng, width, classes):
    features, labels = (
        rng.standard_normal((2, 12, width), np.float32),
        rng.integers(classes, size=(2, 12)),
    )
    models, weights = (
        rng.random((2, (classes - 1) * width), np.float32),
        rng.random((2, 12), np.float32),
    )
    shares = np.exp(np.pad(features @ models.reshape(2, -1, width).mT, [(0, 0), (0, 0), (1, 0)]))
    residuals = shares / shares.sum(axis=-1, keepdims=True) - np.eye(classes)[labels]
    expected = np.einsum("ns,nsc,nsf->ncf", weights, residuals[..., 1:], features)
    found = softmax.softmax_gradients(models, features, labels, weights, 0.1)
    close(found, expected.reshape(2, -1) + 0.1 * models)


def test_the_normal_draws_are_box_muller_of_the_uniform_ones():
    keys = draws.keys_from(1, "test", 2)
    u = draws.uniform(keys, 5, 3000).astype(float)
    expected = np.sqrt(-np.log(u[:, ::2] + 2.0**-25)) * np.exp(2j * np.pi * u[:, 1::2])
    # The uniform draws keep 24 of a word's bits, and the normal ones 31.
    np.testing.assert_allclose(draws.normal(keys, 5, 1500), expected, atol=1e-3)
