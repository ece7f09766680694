"""Estimates of the disagreement d_i = Σ_j Λ_ij·(w_j − w_i) from received energies.

Energies come in units of E·M, so symbol m's mean is Σ Λ_ij·p_jm over those who sent, plus
interference. The results are sums over those who sent too: dividing them by p_tx·(1 − p_tx)
makes them unbiased over the random roles.
"""

import numpy as np

from sdr_ncota.arrays import Complex, Real
from sdr_ncota.scheme.codebook import combine
from sdr_ncota.scheme.rotation import Rotation


def ncota(energies: Real, noise_floor: Real, models: Real, radius: float) -> tuple[Real, Real]:
    """d̂ = Σ r_m·(z_m − w) and Λ̂ = Σ r_m, where r_m is the energy less the noise floor.

    ``energies[nodes, M]``, ``noise_floor[nodes]``, ``models[nodes, d]``. The codewords sum to
    zero, so the floor matters in Λ̂ alone. Any energy beyond it biases d̂.
    """
    gain = energies.sum(axis=-1) - energies.shape[-1] * noise_floor.astype(energies.dtype)
    disagreement = combine(energies, radius)
    disagreement -= gain[..., None] * models
    return disagreement, gain


def ir_ncota(energies: Real, gains: Real, models: Real, rotation: Rotation, radius: float) -> Real:
    """d̂ = Uᵀ·(Σ r_m·z_m − Λ̂·U·w), which is the paper's ŝ − Λ̂·w.

    ``gains`` holds the pilot's Λ̂ as ``[nodes, 1]``, or as ``[nodes, d]`` when each rotated
    coordinate has the estimate of its own part of the band.
    """
    rotated = combine(energies, radius)
    rotated -= gains * rotation.apply(models)
    return rotation.undo(rotated)


def correlate_pilot(received: Complex, pilot: Complex) -> Real:
    """Λ̂ = (|x_Pᴴ·y_P|² − ‖y_P‖²) / (n_P·(n_P − 1)), from ``[nodes, n_P]`` in units of √E.

    Only products of two different samples remain, and the pilot's phases make those of the
    interference zero-mean.
    """
    length = len(pilot)
    coherent = np.abs(received @ pilot.conj()) ** 2
    gain: Real = (coherent - np.vecdot(received, received).real) / (length * (length - 1))
    return gain


def correlate_pilot_energies(energies: Real, powers: Real) -> Real:
    """Λ̂ = Σ u·e / Σ u², from slot energies ``[nodes, ..., n]`` and the sent ``powers[..., n]``.

    u is the powers less their mean. It sums to zero, so interference again has zero mean, and
    no timing is needed.
    """
    centred = powers - powers.mean(axis=-1, keepdims=True)
    gain: Real = np.vecdot(energies, centred) / np.vecdot(centred, centred)
    return gain
