"""What a capture may and may not depend on."""

import numpy as np

from sdr_ncota import load_scenario
from sdr_ncota.experiment.setup import Setup


def channel_of(jammer):
    return Setup.of(load_scenario("paper", {"network.nodes": 80, "jammer.kind": jammer})).channel()


def test_a_receiver_hears_the_same_alone_as_in_a_batch():
    channel, rng = channel_of("gaussian"), np.random.default_rng(0)
    rows = np.maximum(rng.normal(size=(20, 911)), 0).astype(np.complex64)
    rows[:, -10:] *= 1j
    channel.begin(3, np.arange(60, 80), rows, 911)
    together = channel.capture(np.arange(60))
    for node in (0, 29, 30, 59):
        rounding = 1e-5 * np.abs(together[node]).max()
        np.testing.assert_allclose(
            channel.capture(np.array([node]))[0], together[node], 0, rounding
        )


def test_no_noise_is_reused_across_receivers_ticks_or_blocks():
    channel, block = channel_of("none"), 1024

    def quiet(tick):
        channel.begin(tick, np.arange(0), [], 3 * block)
        return channel.capture(np.arange(30)).astype(complex)

    def largest_correlation(ticks):
        pieces = np.array([quiet(tick) for tick in ticks]).reshape(-1, block)
        pieces /= np.sqrt(np.mean(np.abs(pieces) ** 2))
        return np.abs(np.triu(pieces @ pieces.conj().T, 1)).max() / block

    # Each correlation has a standard error of 1/32, and passes 5 of them once in 10¹¹.
    assert largest_correlation([0, 1]) < 5 / 32
    assert largest_correlation([0, 0]) > 5 / 32
