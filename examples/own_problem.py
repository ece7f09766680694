"""A PyTorch model of your own: a network that names the modulation of 64 noisy symbols.

sdr-ncota launch pluto-bench --emulate pluto --plugin own_problem.py \
    --set task.kind=modulations --set network.nodes=3 --set scheme=phase-ncota --rounds 300
"""

import numpy as np
from torch import nn

import sdr_ncota as ncota

ORDERS = (2, 4, 8)  # BPSK, QPSK and 8-PSK


def bursts(count, snr_db, seed):
    """Return ``[count, 2, 64]`` of I and Q, and each burst's class. Read your captures here."""
    rng = np.random.default_rng(seed)
    labels = rng.integers(len(ORDERS), size=count)
    orders = np.take(ORDERS, labels)[:, None]
    angles = 2 * np.pi * rng.integers(orders, size=(count, 64)) / orders
    iq = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    return iq + rng.normal(0, (10 ** (-snr_db / 10) / 2) ** 0.5, iq.shape), labels


def make_module():
    return nn.Sequential(
        nn.Conv1d(2, 16, 1),
        nn.ReLU(),
        nn.AdaptiveAvgPool1d(1),
        nn.Flatten(),
        nn.LayerNorm(16),
        nn.Linear(16, len(ORDERS)),
    )


@ncota.register
class Modulations(ncota.Task):
    name = "modulations"

    class Settings(ncota.Settings):
        snr_db: float = 20
        """`task.snr_db`: the SNR of the first node's bursts. Each further node's is 1 dB lower."""

    def problem(self, nodes):
        snr_db = self.settings.snr_db
        return ncota.torch_problem(
            make_module,
            [bursts(500, snr_db - node, seed=node) for node in range(nodes)],
            loss=nn.CrossEntropyLoss(),
            test_set=bursts(500, snr_db, seed=nodes),
        )
