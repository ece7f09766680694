"""What the emulated air needs from a channel model."""

from collections.abc import Sequence
from typing import Protocol

from sdr_ncota.common.arrays import IQ, Index


class Medium(Protocol):
    """Propagation, noise, interference and converters. It need not be thread-safe."""

    def begin(self, tick: int, senders: Index, iq: Sequence[IQ], samples: int) -> None:
        """Start one use of the air. Senders ascend, each with a cyclic buffer of any length."""

    def capture(self, receivers: Index) -> IQ:
        """``[receivers, samples]`` of the latest `begin`."""

    def set_gains(self, node: int, tx_gain_db: float, rx_gain_db: float) -> None:
        """The transmit gain is relative to the radio's highest."""
