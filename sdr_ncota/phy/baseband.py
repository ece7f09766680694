"""The transmit chain: a scheme and the waveform that carries its symbols."""

from typing import Any

import numpy as np

from sdr_ncota.common.arrays import IQ, Real
from sdr_ncota.common.errors import InputError
from sdr_ncota.common.returns import returned_array, returned_instance
from sdr_ncota.kernels.levels import extremes
from sdr_ncota.phy.settings import BUDGET_BUFFERS, RadioSettings, WaveformSettings
from sdr_ncota.phy.spectrum import Corrections
from sdr_ncota.phy.waveform import Senders, Waveform
from sdr_ncota.scheme.interface import Consensus, Round, Scheme, Symbols, Terms
from sdr_ncota.scheme.private import PrivateDraws

_ROUNDING = 1e-4
"""Amount by which a frame's powers may sum to more than 1, to allow for 32-bit rounding."""


def scheme_terms(
    nodes: int,
    dimension: int,
    radius: float,
    radio: RadioSettings,
    settings: WaveformSettings,
    kind: type[Consensus] = Consensus,
) -> Terms:
    """Return what a scheme is told about the run, and about the room that its waveform has."""
    # A scheme that sends no IQ is timed by the frames of one that may.
    tolerates = kind.bears_narrow_slots if issubclass(kind, Scheme) else True
    symbols, may_narrow = settings.waveform_class.room(radio, settings, tolerates)
    budget = min(BUDGET_BUFFERS, settings.max_buffers) * symbols
    return Terms(nodes, dimension, radius, settings.rotation, budget, may_narrow)


class Baseband:
    """A scheme and its waveform, which together turn models into IQ samples.

    `sdr_ncota.phy.receiver.Receiver` goes the other way.
    """

    def __init__(self, scheme: Scheme, radio: RadioSettings, settings: WaveformSettings) -> None:
        self.scheme, self.radio, self.settings = scheme, radio, settings
        source = f"the property `symbols` of the scheme {scheme.name}"
        self.symbols = symbols = returned_instance(source, scheme.symbols, Symbols)
        if not 0 <= symbols.unread < symbols.count or symbols.group_size < 1:
            raise InputError(f"the scheme {scheme.name} asks for no symbols: {symbols}")
        self.waveform: Waveform[Any] = settings.waveform_class(
            symbols, radio, settings, scheme.bears_narrow_slots
        )

    @property
    def frame_s(self) -> float:
        """Airtime of one round."""
        return self.waveform.buffers * self.waveform.samples / self.radio.sample_rate_hz

    def transmit(
        self,
        models: Real,
        round: Round,
        private: PrivateDraws,
        corrections: Corrections,
        by_hand: bool = False,
    ) -> IQ:
        """Turn ``models[nodes, d]`` into their frames, ``[nodes, buffers, samples]``.

        Frames that are sent ``by_hand`` may come from any node, whatever the round's roles are.
        """
        powers = self.scheme.encode(np.asarray(models, np.float32), round)
        source = f"encode() of the scheme {self.scheme.name}"
        shape = len(models), self.symbols.count
        powers = returned_array(source, powers, shape, dtype=np.float32, finite=False)
        least, most = extremes(powers)
        if not (least >= 0 and most <= 1 + _ROUNDING):
            raise InputError(
                f"the powers of the scheme {self.scheme.name} must be at least 0 and sum to at "
                f"most 1, the energy budget; they fall to {least:.3g} and sum to {most:.6g}"
            )
        ranks, count = round.nodes, self.scheme.terms.nodes
        if round.senders is not None and not by_hand:
            ranks, count = round.senders.searchsorted(round.nodes), len(round.senders)
        senders = Senders(private, corrections.offset_hz, ranks % count, count)
        return self.waveform.modulate(powers, round.shared, senders)
