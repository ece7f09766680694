"""The phase codebook. It is ours, and not the paper's.

Neighbours need only their differences, which are small. So each coordinate goes on the air as an
angle, modulo a short period, and all noise in the estimate scales with that period.
`method` has the three expressions below, compiled.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated

import numpy as np
import scipy.fft
from pydantic import Field

from sdr_ncota.common import settings as keys
from sdr_ncota.common.arrays import Index, Real, State
from sdr_ncota.kernels import method
from sdr_ncota.optimizer.interface import Step
from sdr_ncota.optimizer.steps import StepRule
from sdr_ncota.scheme import period
from sdr_ncota.scheme.interface import Estimate, Reading, Round, Scalars, Scheme, Symbols, Terms
from sdr_ncota.scheme.shared import SharedRound

_TURN = 2 * np.pi
_THIRDS = (_TURN * np.arange(3) / 3).astype(np.float32)[:, None]
_FEWEST_COORDINATES = 16
"""A shorter model is padded with zeros. Alone, one coordinate could lock a whole period away."""
_STRETCH_OCTAVES = 0.3


def angles(rotated: Real, rows: Index, periods: Real, offsets: Real) -> Real:
    """ψ = v/θ + φ modulo a turn, for those ``rows`` of v = U·w. A period of 0 gives φ alone."""
    turned = rotated[..., rows] / np.where(periods > 0, periods, np.inf)
    return np.asarray(turned - _TURN * np.rint(turned / _TURN) + offsets)


def encode(angles: Real) -> Real:
    """``[..., n]`` → ``[..., 3n]``: p_cb = (1 + cos(ψ_c − 2πb/3)) / 3n, which sum to 1.

    >>> encode(np.zeros(1)).round(3).tolist()
    [0.667, 0.167, 0.167]
    """
    powers = (1 + np.cos(angles[..., None, :] - _THIRDS)) / (3 * angles.shape[-1])
    return np.reshape(powers, (*angles.shape[:-1], -1))


def compare(energies: Real, angles: Real) -> tuple[Real, Real]:
    """s_c = −2n·Σ_b r_cb·sin(ψ_c − 2πb/3) and h_c = 2n·Σ_b r_cb·cos(ψ_c − 2πb/3), for one's own ψ.

    Their means are Σ_j Λ_ij·sin(ψ_j − ψ_i) and Σ_j Λ_ij·cos(ψ_j − ψ_i).

    >>> heard = 4 * encode(np.array([1 + np.pi / 6])) + 7  # One sender at Λ = 4, and a jammer.
    >>> np.round(compare(heard, np.array([1.0])), 3).tolist()
    [[2.0], [3.464]]
    """
    n = angles.shape[-1]
    r, turned = energies.reshape(*angles.shape[:-1], 3, n), angles[..., None, :] - _THIRDS
    return -2 * n * (r * np.sin(turned)).sum(axis=-2), 2 * n * (r * np.cos(turned)).sum(axis=-2)


@dataclass(frozen=True)
class Dial:
    """One round's shared draws: U, which of its rows are sent, and their φ and θ."""

    signs: Real
    size: int
    rows: Index
    offsets: Real
    periods: Real

    def angles(self, models: Real) -> Real:
        """ψ, where U is shared signs and then a DCT."""
        rotated = scipy.fft.dct(models * self.signs, n=self.size, norm="ortho", overwrite_x=True)
        return method.angles(rotated, self.rows, self.periods, self.offsets)

    def undo(self, s: Real) -> Real:
        """d̂ = Uᵀ·(θ ⊙ s)."""
        v = np.zeros((len(s), self.size), s.dtype)
        v[:, self.rows] = self.periods * s
        return np.asarray(scipy.fft.idct(v, norm="ortho")[:, : len(self.signs)] * self.signs)


class PhaseSettings(keys.Settings):
    """The phase codebook's own keys. It is meant to need none."""

    period: Annotated[Annotated[keys.Number, Field(ge=1e-30, le=1e30)] | None, keys.AUTO] = None
    """θ, in the model's units a radian. `auto` sets itself."""
    coordinates: Annotated[Annotated[keys.Whole, Field(ge=1)] | None, keys.AUTO] = None
    """The most that one round sends. `auto` is what about four buffers hold."""


class PhaseNcota(Scheme):
    name, label, Settings = "phase-ncota", "Phase-NCOTA", PhaseSettings
    bounded, shares_roles, reported = False, True, period.REPORTED
    step_rule = StepRule(
        0.4, consensus_power=0, pull=0.1, noise_limit=0.55, noise_in_ball=False, follows_paper=False
    )

    def __init__(self, settings: PhaseSettings, terms: Terms) -> None:
        super().__init__(settings, terms)
        self._size = max(terms.dimension, _FEWEST_COORDINATES)
        self._sent = min(self._size, settings.coordinates or max(terms.symbol_budget // 3, 1))
        self._dial = lru_cache(1)(self._draw)

    @property
    def symbols(self) -> Symbols:
        return Symbols(3 * self._sent, group_size=3, peak=1 / self._sent)

    def dial(self, round: Round) -> Dial:
        return self._dial(round.shared, round.scalars["period"])

    def encode(self, models: Real, round: Round) -> Real:
        return method.encode_angles(self.dial(round).angles(models))

    def estimate(self, reading: Reading, models: Real, round: Round) -> Estimate:
        dial = self.dial(round)
        s, h = method.compare(reading.energies, dial.angles(models))
        coupling = h.mean(axis=-1)
        pilot, trust = reading.gains.mean(axis=-1), self._trust(reading)
        period.listen(round.state, coupling, pilot, reading.noise, trust)
        return Estimate(dial.undo(s), coupling)

    def expected(self, gains: Real, models: Real, round: Round) -> Real:
        """Uᵀ·Σ_j Λ_ij·θ·sin(Δ_ij/θ), where Δ_ij = U·(w_j − w_i)."""
        dial = self.dial(round)
        phasors = np.exp(1j * dial.angles(models))
        return dial.undo(((gains @ phasors) * phasors.conj()).imag)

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
        return [lost] if scalars["lock"] < period.LOST / 2 else []

    def _trust(self, reading: Reading) -> Real | float:
        """A frame's weight in the lock. A weak one has little as it is."""
        return 1.0

    def _draw(self, shared: SharedRound, theta: float) -> Dial:
        size, sent = self._size, self._sent
        # Evenly spaced from a random start, so that every row is as likely as any other.
        rows = (shared.choices("rows", 1, size) + np.arange(sent) * size // sent) % size
        offsets, octaves = shared.uniform("angles", 2 * sent).astype(np.float32).reshape(2, sent)
        periods = theta * np.exp2(_STRETCH_OCTAVES * (2 * octaves - 1))
        signs = shared.signs("sign", self.terms.dimension)
        return Dial(signs, size, rows, _TURN * offsets, periods)
