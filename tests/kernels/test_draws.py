import numpy as np
from scipy import stats

from sdr_ncota.kernels import draws

KEYS = draws.keys_from(0, "test", 64)


def test_a_row_is_the_same_alone_and_in_a_batch():
    for draw in (draws.uniform, draws.normal):
        np.testing.assert_array_equal(draw(KEYS, 7, 1001)[5], draw(KEYS[5:6], 7, 1001)[0])
    np.testing.assert_array_equal(draws.keys_from(0, "test", 3), KEYS[:3])


def test_the_normal_draws_are_circular_gaussian():
    z = draws.normal(KEYS, 0, 8192).ravel()
    assert stats.kstest(z.real * 2**0.5, "norm").pvalue > 1e-3
    assert stats.kstest(np.abs(z) ** 2, "expon").pvalue > 1e-3
    assert stats.kstest(np.angle(z) / (2 * np.pi) + 0.5, "uniform").pvalue > 1e-3
    assert stats.kstest(z.real * 2**0.5 * 1.03, "norm").pvalue < 1e-3


def test_draws_are_uncorrelated_across_samples_keys_and_ticks():
    z, later = draws.normal(KEYS, 0, 8192), draws.normal(KEYS, 1, 8192)
    stderr = z.size**-0.5
    for other in (np.roll(z, 1, axis=1), np.roll(z, 1, axis=0), later):
        assert abs(np.mean(z * other.conj())) < 4 * stderr
        assert abs(np.mean((abs(z) ** 2 - 1) * (abs(other) ** 2 - 1))) < 4 * stderr
    assert abs(np.mean(z * z.conj())) > 4 * stderr


def test_the_uniform_draws_are_uniform_over_ticks():
    u = np.concatenate([draws.uniform(KEYS, tick, 1)[:, 0] for tick in range(2000)])
    assert u.min() >= 0 and u.max() < 1
    assert stats.kstest(u, "uniform").pvalue > 1e-3
