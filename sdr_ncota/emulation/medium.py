"""The interface that the emulated radios need from a channel model."""

from collections.abc import Sequence
from typing import Protocol

from sdr_ncota.common.arrays import IQ, Index


class Medium(Protocol):
    """A model of propagation, noise, interference and converters.

    It need not be thread-safe.
    """

    def begin(self, tick: int, senders: Index, iq: Sequence[IQ], samples: int) -> None:
        """Start one burst. The senders are in ascending order, each with a cyclic buffer."""

    def capture(self, receivers: Index) -> IQ:
        """Return what these receivers get of the latest burst, as ``[receivers, samples]``."""

    def set_gains(self, node: int, tx_gain_db: float, rx_gain_db: float) -> None:
        """Set a node's gains. The transmit gain is relative to the radio's highest."""
