"""The paper's two schemes, which both estimate the disagreement d_i = Σ_j Λ_ij·(w_j − w_i).

Here r_m is symbol m's received energy, and z_m is its codeword in `sdr_ncota.scheme.codebook`.
"""

from functools import lru_cache

from sdr_ncota.common.arrays import Real
from sdr_ncota.common.errors import InputError
from sdr_ncota.common.settings import Settings
from sdr_ncota.scheme.codebook import decode, encode
from sdr_ncota.scheme.interface import Estimate, Reading, Round, Scheme, Symbols, Terms
from sdr_ncota.scheme.rotation import MAX_DENSE_DIMENSION, Rotation, draw_rotation


def ncota(energies: Real, noise_floor: Real, models: Real, radius: float) -> Estimate:
    """Return d̂ = Σ r_m·(z_m − w) and Λ̂ = Σ r_m, with the noise floor taken off each r_m.

    The codewords sum to zero, so the floor matters in Λ̂ alone. Any energy beyond it biases d̂.

    >>> import numpy as np
    >>> heard = 2 * encode(np.array([[0.5]]), 1.0) + 0.25  # One sender, at Λ = 2.
    >>> ncota(heard, np.array([[0.25]]), np.array([[-0.5]]), radius=1.0)
    Estimate(disagreement=array([[2.]]), gain=array([2.])...)
    """
    gain = energies.sum(axis=-1, keepdims=True) - energies.shape[-1] * noise_floor
    return Estimate(decode(energies, gain, models, radius), gain[..., 0])


def ir_ncota(energies: Real, gains: Real, models: Real, u: Rotation, radius: float) -> Real:
    """Return d̂ = Uᵀ·(Σ r_m·z_m − Λ̂·U·w), which is the paper's ŝ − Λ̂·w.

    ``gains`` holds the pilot's Λ̂ as ``[nodes, 1]``, or as ``[nodes, d]`` when each rotated
    coordinate has the estimate of its own part of the band. Interference changes sign with U:

    >>> import numpy as np
    >>> from sdr_ncota.scheme.rotation import SignFlip
    >>> (theirs, own, gain), jam = np.array([[[0.5]], [[-0.5]], [[2.0]]]), [9, 0, 0]
    >>> for u in (SignFlip(False), SignFlip(True)):
    ...     print(ir_ncota(2 * encode(u.apply(theirs), 1.0) + jam, gain, own, u, radius=1.0))
    [[11.]]
    [[-7.]]
    """
    return u.undo(decode(energies, gains, u.apply(models), radius))


class Ncota(Scheme):
    """NCOTA: the paper's baseline, which a jammer biases."""

    name, label = "ncota", "NCOTA"
    biased_by_jammer = True

    @property
    def symbols(self) -> Symbols:
        return Symbols(2 * self.terms.dimension + 1, pilot=False, strong_last=True)

    def encode(self, models: Real, round: Round) -> Real:
        return encode(models, self.terms.radius)

    def estimate(self, reading: Reading, models: Real, round: Round) -> Estimate:
        return ncota(reading.energies, reading.noise_floor, models, self.terms.radius)


class IrNcota(Scheme):
    """IR-NCOTA: the paper's method, whose shared rotation and pilot give a jammer zero mean."""

    name, label = "ir-ncota", "IR-NCOTA"

    def __init__(self, settings: Settings, terms: Terms) -> None:
        super().__init__(settings, terms)
        if terms.rotation == "dense" and terms.dimension > MAX_DENSE_DIMENSION:
            raise InputError(
                f"waveform.rotation = dense is limited to {MAX_DENSE_DIMENSION} dimensions, and "
                f"the model has {terms.dimension}; use signed-permutation"
            )
        self._rotation = lru_cache(1)(
            lambda shared: draw_rotation(terms.rotation, terms.dimension, shared)
        )

    @property
    def symbols(self) -> Symbols:
        return Symbols(2 * self.terms.dimension + 1, unread=1, peak=self.terms.dimension**-0.5)

    def encode(self, models: Real, round: Round) -> Real:
        return encode(self._rotation(round.shared).apply(models), self.terms.radius)

    def estimate(self, reading: Reading, models: Real, round: Round) -> Estimate:
        u, gains = self._rotation(round.shared), reading.gains
        found = ir_ncota(reading.energies, gains, models, u, self.terms.radius)
        return Estimate(found, gains[:, 0] if gains.shape[1] == 1 else gains.mean(axis=-1))
