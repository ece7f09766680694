"""An emulated Pluto's server on 127.0.0.1, in the text protocol of libiio 0.x's daemon."""

import errno
import logging
import socket
import threading
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass, field
from io import BufferedIOBase

from sdr_ncota.emulation import pluto_context as context
from sdr_ncota.emulation.air import Air
from sdr_ncota.emulation.pluto import Pluto, RefusedError
from sdr_ncota.emulation.pluto_context import ADC, DAC, Board, Owner
from sdr_ncota.emulation.tcp import Listener
from sdr_ncota.radio.air_protocol import MAX_SAMPLES

logger = logging.getLogger(__name__)

_SAMPLE_BYTES = 4
_BOTH_CHANNELS = "00000003"
_CHUNK_BYTES = 1 << 17
_LONGEST_TEXT = 1 << 14
_KERNEL_BLOCKS = 4


@dataclass
class Faults:
    """The faults that a test may inflict. They can be changed at any time."""

    stalled: set[str] = field(default_factory=set)
    """Commands, such as ``READBUF``, that get no answer."""
    short_reads: int = 0
    """Number of upcoming reads to cut to half their length."""
    ignored: set[str] = field(default_factory=set)
    """Attributes whose writes succeed and change nothing."""


@dataclass
class _Client:
    """One connection. libiio makes one for the attributes, and one more for each buffer."""

    reader: BufferedIOBase
    send: Callable[[list[bytes]], None]
    device: str = ""
    samples: int = 0
    blocks: deque[bytes] = field(default_factory=deque)
    used: bool = False


class IiodServer:
    """One node's Pluto at ``ip:127.0.0.1:PORT``. It answers without waiting for airtime."""

    def __init__(self, air: Air, node: int) -> None:
        self.board: Board = context.PLUTO
        """The emulated board. A change takes effect at the next power-up."""
        self.serial = f"emulated{node:04d}"
        self.faults = Faults()
        self.requests: Counter[str] = Counter()
        """Number of requests of each command."""
        self._air = air
        self._node = node
        self._lock = threading.Lock()
        self._busy: set[str] = set()
        self._plugged = False
        self.replug()
        self._listener = Listener(self._serve, f"iiod {node}")
        self.port = self._listener.port

    @property
    def connections(self) -> int:
        return self._listener.connections

    def unplug(self) -> None:
        with self._lock:
            self._plugged = False
        self._listener.drop_clients()
        self._air.silence(self._node)

    def replug(self) -> None:
        """Power up, with factory settings."""
        with self._lock:
            if not self._plugged:
                self._pluto = Pluto(self._air, self._node, self.board)
                self._kernel_blocks = dict.fromkeys((ADC, DAC), _KERNEL_BLOCKS)
                self.timeout_s = 0.0
                self._plugged = True

    def close(self) -> None:
        self._listener.close()
        self.unplug()

    def converse(self, reader: BufferedIOBase, send: Callable[[list[bytes]], None]) -> None:
        """Serve one client until it leaves. ``send`` gets each answer as iiod's separate writes."""
        client = _Client(reader, send)
        try:
            while self._plugged and (line := reader.readline(_LONGEST_TEXT)):
                words = line.decode(errors="replace").split()
                if words == ["EXIT"]:
                    return
                if words:
                    send(self._answer(client, words))
        finally:
            with self._lock:
                self._close_buffer(client)

    def _serve(self, connection: socket.socket) -> None:
        with connection.makefile("rb") as reader:
            self.converse(reader, lambda parts: connection.sendall(b"".join(parts)))

    def _answer(self, client: _Client, words: list[str]) -> list[bytes]:
        self.requests[words[0]] += 1
        try:
            payload = self._payload(client, words)
            if words[0] in self.faults.stalled:
                return []
            with self._lock:
                if not self._plugged:
                    raise ConnectionError("the device is unplugged")
                return self._perform(client, words, payload)
        except RefusedError as refusal:
            return [_number(-refusal.code)]
        except OSError:
            raise
        except Exception:
            logger.exception("the medium failed while serving node %s", self._node)
            return [_number(-errno.EIO)]

    def _payload(self, client: _Client, words: list[str]) -> bytes:
        if words[0] == "WRITE":
            size = _count(words[-1], _LONGEST_TEXT)
        elif words[0] == "WRITEBUF":
            size = self._whole_buffer(client, DAC, words[-1])
            client.send([_number(0)])
        else:
            return b""
        if len(payload := client.reader.read(size)) < size:
            raise ConnectionError("the client left in mid-request")
        return payload

    def _perform(self, client: _Client, words: list[str], payload: bytes) -> list[bytes]:
        match words:
            case ["PRINT"]:
                return _text(context.describe(self._pluto.board, self.serial))
            case ["VERSION"]:
                return [b"0.24.emulate\n"]
            case ["TIMEOUT", milliseconds]:
                self.timeout_s = _count(milliseconds, 1 << 32, lowest=0) / 1000
            case ["SET", device, "BUFFERS_COUNT", count] if device in self._kernel_blocks:
                self._kernel_blocks[device] = _count(count, 64)
            case ["READ", device, *place, name]:
                return _text(self._pluto.read(_owner(device, place), name) + "\0")
            case ["WRITE", device, *place, name, _]:
                if name not in self.faults.ignored:
                    value = payload.decode(errors="replace").strip("\0\n ")
                    self._pluto.write(_owner(device, place), name, value)
                return [_number(len(payload))]
            case ["OPEN", device, samples, mask, *mode] if mask == _BOTH_CHANNELS:
                self._open_buffer(client, device, _count(samples, MAX_SAMPLES), mode)
            case ["READBUF", _, size]:
                self._whole_buffer(client, ADC, size)
                return self._read_block(client)
            case ["WRITEBUF", _, _]:
                if client.used:
                    raise RefusedError(errno.EBUSY)
                client.used = True
                self._pluto.play(payload)
                return [_number(len(payload))]
            case ["CLOSE", device] if device == client.device:
                self._close_buffer(client)
            case _:
                raise RefusedError
        return [_number(0)]

    def _open_buffer(self, client: _Client, device: str, samples: int, mode: list[str]) -> None:
        if (device, mode) not in ((ADC, []), (DAC, ["CYCLIC"])):
            raise RefusedError(errno.EOPNOTSUPP)
        if client.device or device in self._busy:
            raise RefusedError(errno.EBUSY)
        # The kernel fills every block at once, and then holds them until they are read.
        blocks = self._kernel_blocks[ADC] if device == ADC else 0
        client.blocks = deque(self._pluto.record(samples) for _ in range(blocks))
        client.device, client.samples, client.used = device, samples, False
        self._busy.add(device)

    def _read_block(self, client: _Client) -> list[bytes]:
        if 0 < self.timeout_s < self._pluto.airtime_s(client.samples):
            raise RefusedError(errno.ETIMEDOUT)
        if client.used:  # Only now does the block of the last read go back to the kernel.
            client.blocks.append(self._pluto.record(client.samples))
        client.used = True
        block, ending = client.blocks.popleft(), b""
        if self.faults.short_reads:
            self.faults.short_reads -= 1
            block, ending = block[: client.samples // 2 * _SAMPLE_BYTES], b"0\n"
        parts = []
        for start in range(0, len(block), _CHUNK_BYTES):
            chunk = block[start : start + _CHUNK_BYTES]
            mask = b"" if start else f"{_BOTH_CHANNELS}\n".encode()
            parts += [_number(len(chunk)), mask, chunk]
        return [*parts, ending]

    def _close_buffer(self, client: _Client) -> None:
        if client.device == DAC and self._plugged:
            self._pluto.release_dac()
        self._busy.discard(client.device)
        client.device = ""

    @staticmethod
    def _whole_buffer(client: _Client, device: str, size: str) -> int:
        if client.device != device:
            raise RefusedError(errno.EBADF)
        whole = client.samples * _SAMPLE_BYTES
        return _count(size, whole, lowest=whole)


def _owner(device: str, place: list[str]) -> Owner:
    if len(place) not in (0, 2):
        raise RefusedError(errno.ENOENT)
    return Owner(device, *map(str.lower, place))


def _count(word: str, highest: int, lowest: int = 1) -> int:
    if not (word.isdecimal() and len(word) < 20 and lowest <= int(word) <= highest):
        raise RefusedError
    return int(word)


def _number(value: int) -> bytes:
    return b"%d\n" % value


def _text(value: str) -> list[bytes]:
    data = value.encode()
    return [_number(len(data)), data + b"\n"]
