"""The emulated Plutos' USB side, which libiio reaches through our virtual libusb.

One process at a time holds a device, frozen or not. Its pipes outlive that process: iiod closes
one only when asked to, so a cyclic buffer plays on until the next process opens the device.
"""

import socket
import struct
import threading
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue

from sdr_ncota.emulation.iiod import IiodServer
from sdr_ncota.emulation.tcp import Listener, hang_up
from sdr_ncota.radio.air_protocol import receive

BUS = 250
_REQUEST = struct.Struct("<4I")
"""A request: the operation, a device address or pipe, a command or timeout in ms, and a size."""
_RESULT = struct.Struct("<i")
_OPEN, _CLAIM, _CONTROL, _BULK_OUT, _BULK_IN = range(1, 6)
_RESET_PIPES, _OPEN_PIPE = 0, 1
_NO_DEVICE, _BUSY, _TIMEOUT, _STALL = -4, -6, -7, -9
"""libusb's error codes."""


class _Pipe:
    """A pair of USB endpoints, with an iiod interpreter behind them."""

    def __init__(self, pluto: IiodServer) -> None:
        self.inlet, self._outlet = socket.socketpair()
        self._transfers: SimpleQueue[bytes] = SimpleQueue()
        self._rest = b""
        self._thread = threading.Thread(target=self._run, args=[pluto], name="usb", daemon=True)
        self._thread.start()

    def read(self, size: int, timeout_s: float | None) -> bytes:
        """Return at most one of the device's writes, since libiio reads a transfer as a line."""
        data = self._rest or self._transfers.get(timeout=timeout_s)
        self._rest = data[size:]
        return data[:size]

    def close(self) -> None:
        hang_up(self.inlet)
        self._thread.join()
        self.inlet.close()

    def _run(self, pluto: IiodServer) -> None:
        def send(parts: list[bytes]) -> None:
            for part in filter(None, parts):
                self._transfers.put(part)

        with self._outlet, self._outlet.makefile("rb") as reader, suppress(OSError):
            pluto.converse(reader, send)
        self._transfers.put(b"")


class UsbBus:
    """A virtual USB bus, on which node N's Pluto is ``usb:250.N+1.5``.

    ``find(node)`` returns that Pluto, or None if it is unplugged.
    """

    def __init__(self, find: Callable[[int], IiodServer | None]) -> None:
        self._find = find
        self._lock = threading.Lock()
        self._holders: dict[int, socket.socket] = {}
        self._pipes: dict[tuple[int, int], _Pipe] = {}
        self._listener = Listener(self._serve, "usb")
        self.port = self._listener.port

    def unplug(self, node: int) -> None:
        with self._lock:
            if holder := self._holders.pop(node, None):
                hang_up(holder)
            self._close_pipes(node)

    def close(self) -> None:
        for node in {node for node, _ in list(self._pipes)}:
            self.unplug(node)
        self._listener.close()

    def _serve(self, connection: socket.socket) -> None:
        node = -1
        try:
            while True:
                operation, target, value, size = _REQUEST.unpack(receive(connection, _REQUEST.size))
                data = b""
                if operation == _OPEN:
                    node = target - 1
                    result = 0 if self._find(node) else _NO_DEVICE
                elif operation in (_CLAIM, _CONTROL):
                    result = self._manage(connection, node, operation, target, value)
                elif operation == _BULK_OUT:
                    payload, result = receive(connection, size), _STALL
                    if pipe := self._pipes.get((node, target)):
                        pipe.inlet.sendall(payload)
                        result = size
                else:
                    result, data = self._read(node, target, size, value / 1000 or None)
                connection.sendall(_RESULT.pack(result) + data)
        finally:
            with self._lock:
                if self._holders.get(node) is connection:
                    del self._holders[node]

    def _manage(
        self, connection: socket.socket, node: int, operation: int, pipe: int, command: int
    ) -> int:
        with self._lock:
            if (pluto := self._find(node)) is None:
                return _NO_DEVICE
            if self._holders.setdefault(node, connection) is not connection:
                return _BUSY
            if operation == _CONTROL:
                self._close_pipes(node, None if command == _RESET_PIPES else pipe)
                if command == _OPEN_PIPE:
                    self._pipes[node, pipe] = _Pipe(pluto)
        return 0

    def _read(self, node: int, pipe: int, size: int, timeout_s: float | None) -> tuple[int, bytes]:
        if (found := self._pipes.get((node, pipe))) is None:
            return _STALL, b""
        try:
            data = found.read(size, timeout_s)
        except Empty:
            return _TIMEOUT, b""
        return len(data) or _NO_DEVICE, data

    def _close_pipes(self, node: int, only: int | None = None) -> None:
        for key in [key for key in self._pipes if key[0] == node and only in (None, key[1])]:
            self._pipes.pop(key).close()
