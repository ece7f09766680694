"""A bench of emulated radios on one air, served by threads of the calling process."""

import math
from typing import Literal, Self

from sdr_ncota.emulation.air import Air
from sdr_ncota.emulation.air_server import AirServer
from sdr_ncota.emulation.medium import Medium
from sdr_ncota.errors import InputError

Kind = Literal["loopback", "pluto", "soapy-uhd", "soapy-pluto"]


class EmulatedBench:
    """Stands in for ``nodes`` radios and the air between them. Use it as a context."""

    def __init__(self, medium: Medium, nodes: int, sample_rate_hz: float) -> None:
        if nodes < 1:
            raise InputError(f"a bench needs at least one node, not {nodes}")
        if not 0 < sample_rate_hz < math.inf:
            raise InputError(f"sample_rate_hz must be positive and finite, not {sample_rate_hz}")
        self.air = Air(medium, nodes, sample_rate_hz)
        self._server = AirServer(self.air)

    def address(self, node: int, kind: Kind) -> str:
        """The `RadioConfig.address` of a node's device, which starts on first use."""
        self._check(node)
        if kind == "loopback":
            return f"127.0.0.1:{self._server.port}/{node}"
        raise InputError(f"unknown kind of radio {kind!r}")

    def environment(self) -> dict[str, str]:
        """Variables that a node's process needs."""
        return {}

    def transmitting(self) -> set[int]:
        """The nodes that radiate a signal now."""
        return self.air.transmitting()

    def unplug(self, node: int) -> None:
        """Pull the node's cable: it goes silent, and cannot be opened until `replug`."""
        self._check(node)
        self._server.unplug(node)

    def replug(self, node: int) -> None:
        """Bring the node's device back at the same address, as after power-up."""
        self._check(node)
        self._server.replug(node)

    def close(self) -> None:
        self._server.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _check(self, node: int) -> None:
        if not 0 <= node < self.air.nodes:
            raise InputError(f"the bench's nodes are 0 to {self.air.nodes - 1}, not {node}")
