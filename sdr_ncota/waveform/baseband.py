"""The one transmit chain and the one receive chain, over a leading node axis."""

from dataclasses import dataclass

import numpy as np

from sdr_ncota.common.arrays import IQ, Index, Keys, Real
from sdr_ncota.common.errors import InputError
from sdr_ncota.kernels.levels import count_clipped, extremes
from sdr_ncota.scheme.interface import Estimate, Reading, Round, Scheme, Terms
from sdr_ncota.waveform.base import Corrections, Waveform
from sdr_ncota.waveform.direct import Direct
from sdr_ncota.waveform.settings import RadioSettings, WaveformSettings
from sdr_ncota.waveform.slots import divide_band
from sdr_ncota.waveform.slotted import Slotted

_FEW_BUFFERS = 4
_ROUNDING = 1e-4


def scheme_terms(
    nodes: int, dimension: int, radius: float, radio: RadioSettings, settings: WaveformSettings
) -> Terms:
    """What a scheme is told of the run and of its waveform."""
    symbols = settings.buffer_samples
    if settings.kind == "slotted":
        for size in (2, 3, 4):
            subbands, _, room = divide_band(size, settings.pilot_symbols, radio, settings)
            symbols = min(symbols, size * subbands * room)
    budget = min(_FEW_BUFFERS, settings.max_buffers) * symbols
    return Terms(nodes, dimension, radius, settings.rotation, budget)


@dataclass(frozen=True)
class Received:
    """What receivers make of one frame."""

    estimate: Estimate
    reading: Reading
    noise: Real
    """``[nodes]``: the reading's, on the scale of the estimate."""
    clipped: Index
    """``[nodes]``: samples at full scale."""
    spectra: list[IQ]
    """Each node's ``[buffers, bins]``, if the waveform took them."""


class Baseband:
    """Models to IQ, and IQ to estimates. The simulator, the nodes and real radios all use it."""

    def __init__(self, scheme: Scheme, radio: RadioSettings, settings: WaveformSettings) -> None:
        self.scheme, self.radio, self.settings = scheme, radio, settings
        self.symbols = symbols = scheme.symbols
        if not 0 <= symbols.unread < symbols.count or symbols.group_size < 1:
            raise InputError(f"the scheme {scheme.name} asks for no symbols: {symbols}")
        pilot_length = settings.pilot_symbols if symbols.pilot else 0
        self.waveform: Waveform
        if settings.kind == "direct":
            random_phase = settings.random_phase is not False
            self.waveform = Direct(symbols.count, pilot_length, radio.sample_rate_hz, random_phase)
        else:
            self.waveform = Slotted(symbols, pilot_length, radio, settings)

    @property
    def frame_s(self) -> float:
        """The airtime of one round."""
        return self.waveform.buffers * self.waveform.samples / self.radio.sample_rate_hz

    def transmit(self, models: Real, round: Round, keys: Keys, corrections: Corrections) -> IQ:
        """``[nodes, d]`` → ``[nodes, buffers, samples]``. The keys give the private draws."""
        powers = self.scheme.encode(np.asarray(models, np.float32), round)
        powers = np.ascontiguousarray(powers, np.float32)
        self._require("powers", powers, len(models), self.symbols.count)
        least, most = extremes(powers)
        if not (least >= 0 and most <= 1 + _ROUNDING):
            raise InputError(
                f"the powers of the scheme {self.scheme.name} must be at least 0 and sum to at "
                f"most 1, the energy budget; they fall to {least:.3g} and sum to {most:.6g}"
            )
        return self.waveform.modulate(
            powers, round.shared, keys, round.index, corrections.offset_hz
        )

    def receive(self, iq: IQ, models: Real, round: Round, corrections: Corrections) -> Received:
        """Estimates from ``iq[nodes, buffers, samples]`` and the receivers' own models."""
        scale = (corrections.gain_factor / round.duty).astype(np.float32)[:, None]
        spectra: list[IQ] = []
        reading = self.waveform.demodulate(iq, round, corrections, scale, spectra)
        equalised = self.scheme.equalise(reading)
        estimate = self.scheme.estimate(equalised, np.asarray(models, np.float32), round)
        self._require("disagreement", estimate.disagreement, *models.shape)
        self._require("gain", estimate.gain, len(models))
        # The paper's steps already allow for the noise that the senders make themselves.
        noise = equalised.interference if self.scheme.step_rule.noise_in_ball else equalised.noise
        return Received(estimate, reading, noise, count_clipped(iq), spectra)

    def _require(self, what: str, values: Real, *shape: int) -> None:
        if np.shape(values) != shape:
            raise InputError(
                f"the scheme {self.scheme.name} gave {what} of shape {np.shape(values)}, "
                f"not {shape}"
            )
