"""The paper's equations in plain float32 NumPy, in the paper's units.

It imports nothing from the package, and reads only its pooled images. The benchmarks time it,
and tests/test_baseline.py checks the package against it.
"""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]
Complexes = NDArray[np.complex64]
Integers = NDArray[np.intp]

IMAGES = Path(__file__).parents[1] / "sdr_ncota" / "learning" / "data" / "fashion_mnist.npz"
BANDWIDTH_HZ = 5e6
WAVELENGTH_M = 299_792_458 / 3e9
AREA_RADIUS_M = 2000
ENERGY = 0.1 / BANDWIDTH_HZ
"""The energy E of a sample, from 20 dBm."""
NOISE = 1e-3 * 10 ** (-173 / 10)
"""The noise density N₀, from −173 dBm/Hz."""
P_TX = 0.34
PILOT_LENGTH = 10
MU = 0.001
GAMMA_0 = 1.7e7
ETA_0 = 2 / (MU + MU + 2)
DELTA = 0.8 * MU * ETA_0
"""The decay δ. The paper prints 5/(4μη₀), with which the steps vanish at once."""


def load_images(split: str) -> tuple[Floats, Integers]:
    """Return ``[1000, 50]`` features of unit norm, sorted by class, and their labels."""
    with np.load(IMAGES) as arrays:
        pixels = arrays[split].reshape(-1, 49) / (16 * 255)
    features = np.hstack([pixels, np.ones((len(pixels), 1))])
    features /= np.linalg.norm(features, axis=1, keepdims=True)
    return features.astype(np.float32), np.repeat(np.arange(10), len(features) // 10)


def gradients(w: Floats, features: Floats, labels: Integers) -> Floats:
    """Return ∇f_i(w_i), from ``features[nodes, samples, 50]`` and ``labels[nodes, samples]``."""
    nodes, samples, width = features.shape
    logits = features @ w.reshape(nodes, 9, width).transpose(0, 2, 1)
    logits = np.concatenate([np.zeros((nodes, samples, 1), np.float32), logits], axis=2)
    shares = np.exp(logits - logits.max(axis=2, keepdims=True))
    errors = shares / shares.sum(axis=2, keepdims=True) - np.eye(10, dtype=np.float32)[labels]
    total = (errors[:, :, 1:].transpose(0, 2, 1) @ features).reshape(w.shape)
    return np.asarray(total / samples + MU * w, np.float32)


def friis(positions: NDArray[np.complex128]) -> Floats:
    """Return the free-space gains Λ_ij between points of the complex plane."""
    distances = np.abs(positions[:, None] - positions)
    np.fill_diagonal(distances, np.inf)
    return np.asarray((WAVELENGTH_M / (4 * np.pi * distances)) ** 2, np.float32)


def encode(w: Floats, r: float) -> Floats:
    """Return the symbols x = √(E·M·p)."""
    d = w.shape[1]
    p = np.hstack([np.maximum(w, 0), np.maximum(-w, 0)]) / (math.sqrt(d) * r)
    p = np.hstack([p, np.maximum(1 - p.sum(axis=1, keepdims=True), 0)])
    return np.asarray(math.sqrt(ENERGY * (2 * d + 1)) * np.sqrt(p), np.float32)


def ir_frame(w: Floats, r: float, sign: float, phases: Floats) -> Complexes:
    """Return the rotated model's symbols, and then the pilot."""
    pilot = math.sqrt(ENERGY) * np.exp(1j * phases)
    return np.hstack([encode(sign * w, r), np.tile(pilot, (len(w), 1))])


def ncota_estimate(y: Complexes, w: Floats, r: float) -> Floats:
    """Return NCOTA's d̂ = Σ r_m·(z_m − w)."""
    d = w.shape[1]
    energies = (np.abs(y) ** 2 - NOISE) / ((1 - P_TX) * P_TX * ENERGY * (2 * d + 1))
    s = math.sqrt(d) * r * (energies[:, :d] - energies[:, d : 2 * d])
    return np.asarray(s - energies.sum(axis=1, keepdims=True) * w, np.float32)


def ir_estimate(y: Complexes, w: Floats, r: float, sign: float, phases: Floats) -> Floats:
    """Return IR-NCOTA's d̂ = Uᵀ·Σ r_m·z_m − Λ̂·w."""
    d, n = w.shape[1], len(phases)
    energies = np.abs(y[:, : 2 * d]) ** 2 / ((1 - P_TX) * P_TX * ENERGY * (2 * d + 1))
    s = sign * math.sqrt(d) * r * (energies[:, :d] - energies[:, d:])
    pilot = y[:, -n:]
    gain = np.abs(pilot @ np.exp(-1j * phases)) ** 2 - np.sum(np.abs(pilot) ** 2, axis=1)
    gain /= (1 - P_TX) * P_TX * ENERGY * n * (n - 1)
    return np.asarray(s - gain[:, None] * w, np.float32)


def update(w: Floats, disagreement: Floats, gradient: Floats, k: int, r: float) -> Floats:
    """Take one step of projected DGD."""
    w = w + GAMMA_0 / (1 + k * DELTA) ** 0.75 * disagreement - ETA_0 / (1 + k * DELTA) * gradient
    return np.asarray(w * (r / np.maximum(np.linalg.norm(w, axis=1, keepdims=True), r)), np.float32)


@dataclass(frozen=True)
class Draws:
    """All that is random in one round. The Gaussian arrays are CN(0, 1)."""

    transmits: NDArray[np.bool_]
    sign: float
    phases: Floats
    fading: Complexes
    """The fading, ``[receivers, transmitters]``, with one more column if there is a jammer."""
    noise: Complexes
    """The noise, ``[receivers, samples]``."""
    jam: Complexes | None
    """The jammer's signal, ``[1, samples]``."""


@dataclass
class Network:
    """One realization of the paper's Numerical Results."""

    robust: bool
    jammed: bool
    rng: np.random.Generator
    nodes: int = 200

    def __post_init__(self) -> None:
        area, turns = self.rng.random((2, self.nodes))
        positions = AREA_RADIUS_M * np.sqrt(area) * np.exp(2j * np.pi * turns)
        self.gains = friis(np.append(positions, 0))
        """The link gains Λ, with the jammer as the last node."""
        features, labels = load_images("train")
        self.features = features.reshape(self.nodes, -1, 50)
        self.labels = labels.reshape(self.nodes, -1)
        self.w = np.zeros((self.nodes, 450), np.float32)
        at_zero = gradients(self.w, self.features, self.labels).mean(axis=0)
        self.r = float(np.linalg.norm(at_zero)) / MU
        self.k = 0

    def step(self, draws: Draws | None = None) -> None:
        gradient = gradients(self.w, self.features, self.labels)
        self.w = update(self.w, self._exchange(draws or self._draw()), gradient, self.k, self.r)
        self.k += 1

    def _exchange(self, draws: Draws) -> Floats:
        """Return every node's d̂, which is zero for those that transmit."""
        tx, rx = np.flatnonzero(draws.transmits), np.flatnonzero(~draws.transmits)
        w, r = self.w, self.r
        x = ir_frame(w[tx], r, draws.sign, draws.phases) if self.robust else encode(w[tx], r)
        h = np.sqrt(self.gains[np.ix_(rx, tx)]) * draws.fading[:, : len(tx)]
        y = h @ x + math.sqrt(NOISE) * draws.noise
        if draws.jam is not None:
            g = np.sqrt(self.gains[rx, -1:]) * draws.fading[:, -1:]
            y += g * (math.sqrt(ENERGY) * draws.jam)
        disagreement = np.zeros_like(w)
        if self.robust:
            disagreement[rx] = ir_estimate(y, w[rx], r, draws.sign, draws.phases)
        else:
            disagreement[rx] = ncota_estimate(y, w[rx], r)
        return disagreement

    def _draw(self) -> Draws:
        transmits = self.rng.random(self.nodes) < P_TX
        senders = int(transmits.sum())
        samples = 2 * self.w.shape[1] + 1 + PILOT_LENGTH * self.robust
        return Draws(
            transmits,
            float(self.rng.choice([-1, 1])),
            2 * math.pi * self.rng.random(PILOT_LENGTH, np.float32),
            self._normal(self.nodes - senders, senders + self.jammed),
            self._normal(self.nodes - senders, samples),
            self._normal(1, samples) if self.jammed else None,
        )

    def _normal(self, rows: int, columns: int) -> Complexes:
        parts = self.rng.standard_normal((rows, 2 * columns), np.float32)
        return (parts * np.float32(math.sqrt(0.5))).view(np.complex64)
