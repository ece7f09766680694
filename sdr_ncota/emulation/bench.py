"""A bench of emulated radios on one channel, served from threads of the calling process.

The kinds are ``loopback``, ``pluto``, ``pluto-usb``, ``soapy-pluto`` and ``soapy-uhd``. A process
needs the variables of `EmulatedBench.environment` before it opens a SoapySDR or USB device. Every
kind can be unplugged, and always has its device's traps. The channel holds cyclic buffers, so an
untimed stream is heard only once it has repeated for 4096 samples. The virtual clocks never drift.

A Pluto's other faults are the attributes of ``bench.pluto(node).faults``, and its ``board`` may be
set to another one before a replug. A SoapySDR device takes these keys in its address:

- ``stall_after=N`` stalls the streams after N samples, and ``stuck_tx_gain=1`` holds the gain down.
- ``overflows``, ``skips``, ``short_bursts`` and ``underflows`` spoil a USRP's next N calls.
- ``model=b205mini`` or ``model=n210-sbx`` gives that USRP in place of a B210.
- ``stamp_lag=N`` stamps its captures N samples late, and ``queue=N`` sizes its transmit queue.
- ``filters=1`` passes its timed bursts through its filters.
- ``rise_ns=N`` is its amplifier's time constant, and ``sag_mdb=N`` its sag in a burst, in 0.001 dB.
- ``pps=0`` or ``reference=0`` removes that cable, and ``images=0`` removes UHD's firmware images.
- ``claim_ms=N`` makes a search claim each B2xx on the bus for N ms.
- ``tx_block=N`` sizes a Pluto's transmit blocks.
"""

import math
from typing import Literal, Self, get_args

from sdr_ncota.common.arrays import keep_freed_memory
from sdr_ncota.common.choices import Driver
from sdr_ncota.common.errors import InputError
from sdr_ncota.emulation import usb
from sdr_ncota.emulation.air import Air
from sdr_ncota.emulation.air_server import AirServer
from sdr_ncota.emulation.iiod import IiodServer
from sdr_ncota.emulation.medium import Medium
from sdr_ncota.emulation.native import SOAPY_MODULE, VIRTUAL_LIBUSB

Kind = Literal["loopback", "pluto", "pluto-usb", "soapy-uhd", "soapy-pluto"]
DRIVERS: dict[Kind, Driver] = {
    "loopback": "loopback",
    "pluto": "pluto",
    "pluto-usb": "pluto",
    "soapy-uhd": "soapy",
    "soapy-pluto": "soapy",
}
"""The `RadioConfig.driver` that opens each kind of emulated radio."""
USRP_DELAY_SAMPLES = 35
"""Delay of a timed burst through the filters of two virtual USRPs, to the nearest sample."""


class EmulatedBench:
    """Emulated radios and the channel between them, on 127.0.0.1. Use it in a ``with`` block.

    Args:
        medium: The channel model, which mixes what the radios send.
        nodes: The number of radios.
        sample_rate_hz: The channel's sample rate. A radio at another rate hears nothing.

    Raises:
        InputError: There is no node, or the rate is not positive.

    Example:
        >>> from sdr_ncota.experiment.setup import Setup
        >>> with EmulatedBench(Setup.of("pluto-desk").channel(), 3, 5e6) as bench:
        ...     bench.address(0, "pluto").startswith("ip:127.0.0.1:"), bench.transmitting()
        (True, set())
    """

    def __init__(self, medium: Medium, nodes: int, sample_rate_hz: float) -> None:
        if nodes < 1:
            raise InputError(f"a bench needs at least one node, not {nodes}")
        if not 0 < sample_rate_hz < math.inf:
            raise InputError(f"sample_rate_hz must be positive and finite, not {sample_rate_hz}")
        keep_freed_memory()
        self.air = Air(medium, nodes, sample_rate_hz)
        self._server = AirServer(self.air)
        self._plutos: dict[int, IiodServer] = {}
        self._usb: usb.UsbBus | None = None
        self._unplugged: set[int] = set()

    def address(self, node: int, kind: Kind) -> str:
        """Return the `RadioConfig.address` of a node's device, which starts on first use."""
        self._check(node)
        if kind not in DRIVERS:
            raise InputError(f"a radio's kind is one of {', '.join(get_args(Kind))}, not {kind!r}")
        if kind == "pluto":
            return f"ip:127.0.0.1:{self.pluto(node).port}"
        if kind == "pluto-usb":
            self.pluto(node)
            self._usb = self._usb or usb.UsbBus(self._plugged_pluto)
            return f"usb:{usb.BUS}.{node + 1}.5"
        on_air = f"127.0.0.1:{self._server.port}/{node}"
        if kind == "loopback":
            return on_air
        SOAPY_MODULE.build()
        if kind == "soapy-uhd":
            return f"driver=ncota_uhd,air={on_air},bus={self.air.nodes}"
        return f"driver=ncota_pluto,air={on_air}"

    def pluto(self, node: int) -> IiodServer:
        """Return the node's emulated Pluto, which has its faults and its count of requests."""
        self._check(node)
        if node not in self._plutos:
            self._plutos[node] = IiodServer(self.air, node)
            if node in self._unplugged:
                self._plutos[node].unplug()
        return self._plutos[node]

    def environment(self) -> dict[str, str]:
        """Return the environment variables that a process needs before it opens a SoapySDR device.

        Once a ``pluto-usb`` address has been given out, they also put the process on the virtual
        bus, and it must start with them.
        """
        variables = {"SOAPY_SDR_PLUGIN_PATH": str(SOAPY_MODULE.folder())}
        if self._usb:
            variables["LD_PRELOAD"] = str(VIRTUAL_LIBUSB.build())
            variables["NCOTA_USB_PORT"] = str(self._usb.port)
        return variables

    def transmitting(self) -> set[int]:
        """Return the nodes that radiate a signal now."""
        return self.air.transmitting()

    def unplug(self, node: int) -> None:
        """Pull the node's cable: it goes silent, and cannot be opened until `replug`."""
        self._check(node)
        self._unplugged.add(node)
        self._server.unplug(node)
        if node in self._plutos:
            self._plutos[node].unplug()
        if self._usb:
            self._usb.unplug(node)

    def replug(self, node: int) -> None:
        """Bring the node's device back at the same address, as after power-up."""
        self._check(node)
        self._server.replug(node)
        if node in self._plutos:
            self._plutos[node].replug()
        self._unplugged.discard(node)

    def close(self) -> None:
        self._server.close()
        if self._usb:
            self._usb.close()
        for pluto in self._plutos.values():
            pluto.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _plugged_pluto(self, node: int) -> IiodServer | None:
        return None if node in self._unplugged else self._plutos.get(node)

    def _check(self, node: int) -> None:
        if not 0 <= node < self.air.nodes:
            raise InputError(f"the bench's nodes are 0 to {self.air.nodes - 1}, not {node}")
