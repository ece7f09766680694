"""The one transmit chain and the one receive chain, over a leading node axis."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from sdr_ncota.common.arrays import IQ, Index, Keys, Real
from sdr_ncota.common.errors import InputError
from sdr_ncota.kernels.compiler import compiled
from sdr_ncota.scheme import estimators
from sdr_ncota.scheme.codebook import encode
from sdr_ncota.scheme.rotation import Rotation, draw_rotation
from sdr_ncota.scheme.shared import SharedRound
from sdr_ncota.waveform.base import Reading, Tones, Waveform, count_clipped
from sdr_ncota.waveform.direct import Direct
from sdr_ncota.waveform.settings import RadioSettings, WaveformSettings
from sdr_ncota.waveform.slotted import Slotted

MAX_DENSE_DIMENSION = 4096


@dataclass(frozen=True)
class Corrections:
    """What sounding tells each node about its own radio. Every array is ``[nodes]``."""

    offset_hz: Real
    """Its carrier, less the network's."""
    gain_factor: Real
    """Scales what it receives, so that link gains are symmetric."""
    noise_floor: Real
    """One symbol's energy on quiet air. Only NCOTA uses it."""
    tones_hz: Tones = ()
    """Interfering tones, whose slots the receiver ignores."""

    @classmethod
    def none(cls, nodes: int) -> "Corrections":
        """For ideal radios without noise."""
        return cls(np.zeros(nodes), np.ones(nodes), np.zeros(nodes))

    @classmethod
    def single(
        cls, offset_hz: float, gain_factor: float, noise_floor: float, tones_hz: tuple[float, ...]
    ) -> "Corrections":
        """For one node."""
        values = np.array([[offset_hz], [gain_factor], [noise_floor]])
        return cls(values[0], values[1], values[2], (tones_hz,))

    def of(self, rows: Index) -> "Corrections":
        tones_hz = tuple(self.tones_hz[row] for row in rows) if self.tones_hz else ()
        return Corrections(
            self.offset_hz[rows], self.gain_factor[rows], self.noise_floor[rows], tones_hz
        )


@dataclass(frozen=True)
class Estimate:
    """What receivers make of one frame. Both estimates are unbiased over the random roles."""

    disagreement: Real
    """d̂, ``[nodes, d]``."""
    gain: Real
    """Λ̂, ``[nodes]``: the sum of a node's link gains."""
    clipped: Index
    """``[nodes]``: samples at full scale."""
    reading: Reading


class Baseband:
    """Models to IQ, and IQ to estimates. The simulator, the nodes and real radios all use it."""

    def __init__(
        self,
        scheme: Literal["ir-ncota", "ncota"],
        dimension: int,
        radius: float,
        transmit_probability: float,
        radio: RadioSettings,
        settings: WaveformSettings,
    ) -> None:
        self.scheme = scheme
        self.dimension = dimension
        self.radius = radius
        self.transmit_probability = transmit_probability
        self.radio = radio
        self.settings = settings
        if settings.rotation == "dense" and dimension > MAX_DENSE_DIMENSION:
            raise InputError(
                f"waveform.rotation = dense is limited to {MAX_DENSE_DIMENSION} dimensions, and "
                f"the model has {dimension}; use signed-permutation"
            )
        pilot_length = settings.pilot_symbols if scheme == "ir-ncota" else 0
        self.waveform: Waveform
        if settings.kind == "direct":
            random_phase = settings.random_phase is not False
            self.waveform = Direct(dimension, pilot_length, radio.sample_rate_hz, random_phase)
        else:
            self.waveform = Slotted(dimension, pilot_length, radio, settings)
        self._drawn: tuple[SharedRound, Rotation] | None = None

    @property
    def frame_s(self) -> float:
        """The airtime of one round."""
        return self.waveform.buffers * self.waveform.samples / self.radio.sample_rate_hz

    def transmit(
        self, models: Real, shared: SharedRound, keys: Keys, tick: int, corrections: Corrections
    ) -> IQ:
        """``[nodes, d]`` → ``[nodes, buffers, samples]``. Keys and tick give the private draws."""
        models = self._checked(models)
        if self.scheme == "ir-ncota":
            models = self._rotation(shared).apply(models)
        probabilities = encode(models, self.radius)
        return self.waveform.modulate(probabilities, shared, keys, tick, corrections.offset_hz)

    def receive(
        self, iq: IQ, models: Real, shared: SharedRound, corrections: Corrections
    ) -> Estimate:
        """Estimates from ``iq[nodes, buffers, samples]`` and the receivers' own models."""
        models = self._checked(models)
        expected = (len(models), self.waveform.buffers, self.waveform.samples)
        if iq.shape != expected:
            raise InputError(f"iq must be [nodes, buffers, samples] = {expected}, not {iq.shape}")
        if len(corrections.gain_factor) != len(models):
            raise InputError(
                f"corrections are for {len(corrections.gain_factor)} nodes, not {len(models)}"
            )
        reading = self.waveform.demodulate(iq, shared, corrections.offset_hz, corrections.tones_hz)
        if reading.gains is None:
            disagreement, gain = estimators.ncota(
                reading.energies, corrections.noise_floor, models, self.radius
            )
        else:
            gains = reading.gains
            gain = gains[:, 0] if gains.shape[1] == 1 else gains.mean(axis=-1)
            disagreement = estimators.ir_ncota(
                reading.energies, gains, models, self._rotation(shared), self.radius
            )
        duty = self.transmit_probability * (1 - self.transmit_probability)
        gain = _rescale(disagreement, gain, corrections.gain_factor, duty)
        return Estimate(disagreement, gain, count_clipped(iq), reading)

    def _checked(self, models: Real) -> Real:
        models = np.asarray(models, np.float32)
        if models.ndim != 2 or models.shape[1] != self.dimension:
            raise InputError(f"models must be [nodes, {self.dimension}], not {models.shape}")
        return models

    def _rotation(self, shared: SharedRound) -> Rotation:
        if self._drawn is None or self._drawn[0].key != shared.key:
            self._drawn = shared, draw_rotation(self.settings.rotation, self.dimension, shared)
        return self._drawn[1]


@compiled
def _rescale(disagreement: Real, gain: Real, factors: Real, duty: float) -> Real:
    """Multiply each node's estimates by factor / duty: d̂ in place, and Λ̂ as the result."""
    out = np.empty(len(gain), gain.dtype)
    for node in range(len(out)):
        scale = np.float32(factors[node] / duty)
        out[node] = gain[node] * scale
        for index in range(disagreement.shape[1]):
            disagreement[node, index] *= scale
    return out
