"""Estimates of the disagreement d_i = Σ_j Λ_ij·(w_j − w_i) from received energies.

Energies come in units of E·M, so symbol m's mean is Σ Λ_ij·p_jm over those who sent, plus
interference. The results are sums over those who sent too: dividing them by p_tx·(1 − p_tx)
makes them unbiased over the random roles.
"""

import math

import numpy as np

from sdr_ncota.common.arrays import Complex, Mask, Real
from sdr_ncota.kernels.compiler import compiled
from sdr_ncota.scheme.rotation import Rotation


def ncota(energies: Real, noise_floor: Real, models: Real, radius: float) -> tuple[Real, Real]:
    """d̂ = Σ r_m·(z_m − w) and Λ̂ = Σ r_m, where r_m is the energy less the noise floor.

    ``energies[nodes, M]``, ``noise_floor[nodes]``, ``models[nodes, d]``. The codewords sum to
    zero, so the floor matters in Λ̂ alone. Any energy beyond it biases d̂.
    """
    gain = energies.sum(axis=-1) - energies.shape[-1] * noise_floor.astype(energies.dtype)
    return _pull(energies, gain[..., None], models, radius), gain


def ir_ncota(energies: Real, gains: Real, models: Real, rotation: Rotation, radius: float) -> Real:
    """d̂ = Uᵀ·(Σ r_m·z_m − Λ̂·U·w), which is the paper's ŝ − Λ̂·w.

    ``gains`` holds the pilot's Λ̂ as ``[nodes, 1]``, or as ``[nodes, d]`` when each rotated
    coordinate has the estimate of its own part of the band.
    """
    return rotation.undo(_pull(energies, gains, rotation.apply(models), radius))


def correlate_pilot(received: Complex, pilot: Complex) -> Real:
    """Λ̂ = (|x_Pᴴ·y_P|² − ‖y_P‖²) / (n_P·(n_P − 1)), from ``[nodes, n_P]`` in units of √E.

    Only products of two different samples remain, and the pilot's phases make those of the
    interference zero-mean.
    """
    if received.ndim != 2:
        rows = received.reshape(-1, received.shape[-1])
        return correlate_pilot(rows, pilot).reshape(received.shape[:-1])
    return _correlate(received, pilot)


def correlate_pilot_energies(energies: Real, powers: Real, kept: Mask | None = None) -> Real:
    """Λ̂ = Σ u·e / Σ u², from slot energies ``[nodes, ..., n]`` and the sent ``powers[..., n]``.

    u is the powers less their mean. It sums to zero, so interference again has zero mean, and
    no timing is needed. Only the slots ``kept[..., n]`` count, and with none left Λ̂ is 0.
    """
    if kept is None:
        centred = powers - powers.mean(axis=-1, keepdims=True)
    else:
        mean = np.vecdot(powers, kept) / np.maximum(kept.sum(axis=-1), 1)
        centred = kept * (powers - mean[..., None])
    gain: Real = np.vecdot(energies, centred) / np.maximum(np.vecdot(centred, centred), 1e-12)
    return gain


def _pull(energies: Real, gains: Real, models: Real, radius: float) -> Real:
    """`codebook.combine` of the energies, less gains·models, in one pass."""
    if energies.ndim == gains.ndim == models.ndim == 2 and len(energies) == len(gains) == len(
        models
    ):
        return _pull_rows(energies, gains, models, float(radius))
    leading = energies.shape[:-1]
    energies, gains, models = (
        np.broadcast_to(array, (*leading, array.shape[-1])).reshape(-1, array.shape[-1])
        for array in (energies, gains, models)
    )
    return _pull(energies, gains, models, radius).reshape(*leading, models.shape[1])


@compiled
def _pull_rows(energies: Real, gains: Real, models: Real, radius: float) -> Real:
    nodes, dimension = models.shape
    if energies.shape[1] // 2 != dimension or gains.shape[1] not in (1, dimension):
        raise ValueError("models of d coordinates need 2d or 2d + 1 energies, and 1 or d gains")
    out = np.empty((nodes, dimension), energies.dtype)
    length = energies.dtype.type(math.sqrt(dimension) * radius)
    for node in range(nodes):
        plus, minus = energies[node], energies[node, dimension:]
        gain, model, pull = gains[node], models[node], out[node]
        if len(gain) == 1:
            for m in range(dimension):
                pull[m] = length * (plus[m] - minus[m]) - gain[0] * model[m]
        else:
            for m in range(dimension):
                pull[m] = length * (plus[m] - minus[m]) - gain[m] * model[m]
    return out


@compiled
def _correlate(received: Complex, pilot: Complex) -> Real:
    nodes, length = received.shape
    if length != len(pilot):
        raise ValueError("the received samples and the pilot differ in length")
    out = np.empty(nodes, received.real.dtype)
    for node in range(nodes):
        coherent, energy = 0j, 0.0
        for n in range(length):
            sample = received[node, n]
            coherent += sample * np.conj(pilot[n])
            energy += sample.real**2 + sample.imag**2
        out[node] = (coherent.real**2 + coherent.imag**2 - energy) / (length * (length - 1))
    return out
