"""The phase codebook, which is ours and not the paper's.

Neighbours need only their differences, which are small. So each coordinate is sent as an
angle, modulo a short period, and all noise in the estimate scales with that period.
Numba compiles the three equations here, and compiles them again whenever this file is edited.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated

import numpy as np
import scipy.fft
from numpy import float32 as f32
from pydantic import Field

from sdr_ncota.common import settings as keys
from sdr_ncota.common.arrays import Index, Real, State
from sdr_ncota.kernels.compiler import compiled
from sdr_ncota.kernels.draws import cos_sin
from sdr_ncota.optimizer.interface import Step
from sdr_ncota.optimizer.steps import StepRule
from sdr_ncota.scheme import period
from sdr_ncota.scheme.interface import Estimate, Reading, Round, Scalars, Scheme, Symbols, Terms
from sdr_ncota.scheme.shared import SharedRound

_TURN = f32(2 * np.pi)
_THIRDS = np.exp(2j * np.pi * np.arange(3) / 3).astype(np.complex64)
"""The phasors e^{j2πb/3} that a coordinate's three symbols b stand for."""
_FEWEST_COORDINATES = 16
"""Length to which a shorter model is zero-padded. A lone coordinate could lock a period away."""
_LARGEST_UNPADDED = 4096
"""Longest model that is not padded to a fast DCT length, which narrow slots need to keep up."""
_STRETCH_OCTAVES = 0.3
"""Largest difference of a coordinate's period from θ, in octaves. It is drawn anew each round."""


@compiled
def to_angles(coordinates: Real, periods: Real, offsets: Real) -> Real:
    """Return ψ_c = v_c/θ_c + φ_c modulo a turn, for ``[nodes, n]`` coordinates v of U·w.

    A period of 0 gives φ alone.
    """
    angles = np.empty_like(coordinates)
    for node in range(len(angles)):
        for c in range(angles.shape[1]):
            turned = coordinates[node, c] / periods[c] if periods[c] > 0 else f32(0)
            angles[node, c] = turned - _TURN * np.rint(turned * (f32(1) / _TURN)) + offsets[c]
    return angles


@compiled
def encode(angles: Real) -> Real:
    """Return the powers p_cb = (1 + cos(ψ_c − 2πb/3)) / 3n, as ``[nodes, 3n]``. They sum to 1.

    >>> encode(np.zeros((1, 1), f32)).astype(float).round(3).tolist()
    [[0.667, 0.167, 0.167]]
    """
    nodes, n = angles.shape
    powers, share = np.empty((nodes, 3 * n), f32), f32(1 / (3 * n))
    cos, sin = np.empty(n, f32), np.empty(n, f32)
    for node in range(nodes):
        for c in range(n):
            cos[c], sin[c] = cos_sin(angles[node, c])
        for b in range(3):
            third, symbols = _THIRDS[b], powers[node, b * n :]
            for c in range(n):
                # Where a power touches zero, abs() keeps rounding from taking it below.
                symbols[c] = share * abs(f32(1) + third.real * cos[c] + third.imag * sin[c])
    return powers


@compiled
def compare(energies: Real, angles: Real) -> tuple[Real, Real]:
    """Return s and h, where h_c + j·s_c = 2n·e^{−jψ_c}·Σ_b r_cb·e^{j2πb/3} for one's own ψ.

    Their means are Σ_j Λ_ij·sin(ψ_j − ψ_i) and Σ_j Λ_ij·cos(ψ_j − ψ_i).

    >>> heard = 4 * encode(f32([[1 + np.pi / 6]])) + 7  # One sender at Λ = 4, and a jammer.
    >>> np.array(compare(heard, f32([[1.0]])), float).round(3).ravel().tolist()
    [2.0, 3.464]
    """
    n = angles.shape[1]
    sines, cosines = np.empty_like(angles), np.empty_like(angles)
    for node in range(len(angles)):
        r0, r1, r2 = energies[node], energies[node, n:], energies[node, 2 * n :]
        for c in range(n):
            real = f32(2 * n) * (r0[c] + _THIRDS[1].real * (r1[c] + r2[c]))
            imaginary = f32(2 * n) * _THIRDS[1].imag * (r1[c] - r2[c])
            cos, sin = cos_sin(angles[node, c])
            sines[node, c] = imaginary * cos - real * sin
            cosines[node, c] = real * cos + imaginary * sin
    return sines, cosines


@dataclass(frozen=True)
class AngleMap:
    """One round's map from models to angles: the shared U, the rows sent, and their φ and θ."""

    signs: Real
    size: int
    rows: Index
    offsets: Real
    periods: Real

    def angles(self, models: Real) -> Real:
        """Return the angles ψ of ``models[nodes, d]``, where U is shared signs and then a DCT."""
        rotated = scipy.fft.dct(models * self.signs, n=self.size, norm="ortho", overwrite_x=True)
        return to_angles(rotated.take(self.rows, axis=1), self.periods, self.offsets)

    def undo(self, s: Real) -> Real:
        """Return d̂ = Uᵀ·(θ ⊙ s), in the model's own coordinates."""
        v = np.zeros((len(s), self.size), s.dtype)
        v[:, self.rows] = self.periods * s
        return np.asarray(scipy.fft.idct(v, norm="ortho")[:, : len(self.signs)] * self.signs)


class PhaseSettings(keys.Settings):
    """The phase codebook's keys, which it should not need. `[schemes.orthogonal]` has them too."""

    period: Annotated[Annotated[keys.Number, Field(ge=1e-30, le=1e30)] | None, keys.AUTO] = None
    """Period θ, in the model's units for each radian. With `auto` the nodes adapt it."""
    coordinates: Annotated[Annotated[keys.Whole, Field(ge=1)] | None, keys.AUTO] = None
    """Most coordinates in a round. `auto` is what about four buffers hold."""


class PhaseNcota(Scheme):
    """A scheme that sends each rotated coordinate as an angle on three symbols, with no radius."""

    name, label, Settings = "phase-ncota", "Phase-NCOTA", PhaseSettings
    bounded, shares_roles, reported = False, True, period.REPORTED
    bears_narrow_slots = True  # What leaks in from another coordinate has another φ.
    step_rule = StepRule(
        0.4, consensus_power=0, pull=0.1, noise_limit=0.55, noise_in_ball=False, follows_paper=False
    )

    def __init__(self, settings: PhaseSettings, terms: Terms) -> None:
        super().__init__(settings, terms)
        self._size = max(terms.dimension, _FEWEST_COORDINATES)
        if terms.narrow_slots and self._size > _LARGEST_UNPADDED:
            self._size = scipy.fft.next_fast_len(self._size, real=True)
        self._sent = min(self._size, settings.coordinates or max(terms.symbol_budget // 3, 1))
        self._angle_map = lru_cache(1)(self._draw)

    @property
    def symbols(self) -> Symbols:
        sent = self._sent
        return Symbols(3 * sent, group_size=3, peak=1 / sent, model_share=sent / self._size)

    def angle_map(self, round: Round) -> AngleMap:
        return self._angle_map(round.shared, round.scalars["period"])

    def encode(self, models: Real, round: Round) -> Real:
        return encode(self.angle_map(round).angles(models))

    def estimate(self, reading: Reading, models: Real, round: Round) -> Estimate:
        mapping = self.angle_map(round)
        s, h = compare(reading.energies, mapping.angles(models))
        coupling = h.mean(axis=-1)
        pilot, trust = reading.gains.mean(axis=-1), self._trust(reading)
        period.listen(round.state, coupling, pilot, reading.noise, trust)
        return Estimate(mapping.undo(s), coupling)

    def expected(self, gains: Real, models: Real, round: Round) -> Real:
        """Return Uᵀ·Σ_j Λ_ij·θ·sin(Δ_ij/θ), where Δ_ij = U·(w_j − w_i)."""
        mapping = self.angle_map(round)
        phasors = np.exp(1j * mapping.angles(models))
        return mapping.undo(((gains @ phasors) * phasors.conj()).imag)

    def initial_state(self, models: Real) -> State:
        return period.initial_state(len(models))

    def initial_scalars(self) -> Scalars:
        return {"period": self.settings.period or 0.0, "lock": 1.0, "unlocked_rounds": 0.0}

    def frozen_scalars(self) -> Scalars:
        typical = self.terms.radius / self._size**0.5
        return {**self.initial_scalars(), "period": self.settings.period or typical}

    def report(self, step: Step, round: Round) -> Mapping[str, Real]:
        return period.report(round.state, step, self._size, self._sent)

    def agree(self, reports: Mapping[str, Real], scalars: Scalars) -> Scalars:
        agreed = period.agree(reports, scalars)
        return {**agreed, "period": self.settings.period or agreed["period"]}

    @staticmethod
    def troubles(scalars: Scalars) -> list[str]:
        lost = (
            f"the nodes ended out of lock, at {scalars['lock']:.2f}, so they hardly pull on each "
            "other. Run more rounds, and leave schemes.phase-ncota.period at auto"
        )
        return [lost] if scalars["lock"] < period.LOCK_LOST / 2 else []

    def _trust(self, reading: Reading) -> Real | float:
        """Return each frame's weight in the lock. A weak frame's energies already weigh less."""
        return 1.0

    def _draw(self, shared: SharedRound, theta: float) -> AngleMap:
        size, sent = self._size, self._sent
        # Evenly spaced from a random start, so that every row is as likely as any other.
        rows = (shared.choices("rows", 1, size) + np.arange(sent) * size // sent) % size
        offsets, octaves = shared.uniform("angles", 2 * sent).astype(np.float32).reshape(2, sent)
        periods = theta * np.exp2(_STRETCH_OCTAVES * (2 * octaves - 1))
        signs = shared.signs("sign", self.terms.dimension)
        return AngleMap(signs, size, rows, _TURN * offsets, periods)
