"""The ZeroMQ sockets: the coordinator's hub, and a node's link to it."""

import ipaddress
import logging
import re
import threading
from contextlib import suppress
from typing import Self

import zmq
from zmq.utils import z85
from zmq.utils.monitor import recv_monitor_message

from sdr_ncota.bench.protocol.keys import COORDINATOR, Keyring
from sdr_ncota.bench.protocol.messages import MAX_MESSAGE_BYTES
from sdr_ncota.common.errors import ControlError, InputError

logger = logging.getLogger(__name__)

DEFAULT_ENDPOINT = "tcp://127.0.0.1:5757"
ANY_LOCAL_PORT = "tcp://127.0.0.1:0"
TICK_MS = 50
"""Longest time for which a receive call blocks."""
# Arithmetic on pyzmq's flag enums costs as much as a send, so these are plain integers.
_NOW, _MORE_NOW, _READABLE = int(zmq.DONTWAIT), int(zmq.SNDMORE | zmq.DONTWAIT), int(zmq.POLLIN)
_HANDSHAKE_FAILURES = zmq.EVENT_HANDSHAKE_FAILED_AUTH | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL


def checked_endpoint(endpoint: str, encrypted: bool, emulated: bool = False) -> str:
    """Return the endpoint as ``tcp://HOST:PORT``, or raise `InputError` if it cannot be used.

    Any host but this one needs keys, since the secret crosses the link.
    """
    found = re.fullmatch(r"(?:tcp://)?([\w.*-]+):(\d{1,5})", endpoint, re.ASCII)
    if not found or int(found[2]) > 65535:
        raise InputError(
            f"an endpoint is tcp://HOST:PORT, as in {DEFAULT_ENDPOINT}, not {endpoint!r}"
        )
    host = "127.0.0.1" if found[1].lower() == "localhost" else found[1]
    if emulated and not _is_this_host(host):
        raise InputError(f"emulated radios serve this machine only, so {endpoint} will not do")
    if not encrypted and not _is_this_host(host):
        raise InputError(
            f"{endpoint} reaches beyond this machine, so it needs encryption and a list of allowed "
            "nodes: make keys with sdr-ncota keygen, and pass --keys"
        )
    return f"tcp://{host}:{found[2]}"


def _is_this_host(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


class _Socket:
    """One ZeroMQ socket and its context, which are both closed on exit."""

    def __init__(self, kind: int, keys: Keyring | None, max_bytes: int) -> None:
        self._context = zmq.Context()
        self._socket = self._context.socket(kind)
        self._socket.linger = 200
        self._socket.rcvtimeo = TICK_MS
        self._socket.maxmsgsize = max_bytes
        self._socket.rcvhwm = self._socket.sndhwm = 64
        if keys:
            self._socket.curve_publickey, self._socket.curve_secretkey = keys.public, keys.secret

    def close(self) -> None:
        self._context.destroy()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class _Gatekeeper:
    """A thread that tells ZeroMQ which keys may connect, by its authentication protocol (RFC 27).

    pyzmq's own authenticator needs an event loop that Windows does not have by default.
    """

    def __init__(self, context: zmq.Context[zmq.Socket[bytes]], peers: dict[str, bytes]) -> None:
        self._names = {z85.decode(key): name.encode() for name, key in peers.items()}
        self._socket = context.socket(zmq.REP)
        self._socket.linger, self._socket.rcvtimeo = 0, TICK_MS
        self._socket.bind("inproc://zeromq.zap.01")
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="gatekeeper", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._stop.set()
        self._thread.join()

    def _serve(self) -> None:
        while not self._stop.is_set():
            with suppress(zmq.Again):
                version, request, _, _, _, mechanism, *credentials = self._socket.recv_multipart()
                name = self._names.get(credentials[0]) if mechanism == b"CURVE" else None
                status = b"200" if name else b"400"
                self._socket.send_multipart([version, request, status, b"", name or b"", b""])


class Hub(_Socket):
    """The ROUTER socket on which the coordinator listens.

    A peer whose message exceeds ``max_bytes`` is disconnected.
    """

    def __init__(self, endpoint: str, keys: Keyring | None, max_bytes: int) -> None:
        endpoint = checked_endpoint(endpoint, keys is not None)
        super().__init__(zmq.ROUTER, keys, max_bytes)
        self._socket.router_mandatory = True
        self._gatekeeper = _Gatekeeper(self._context, keys.peers) if keys else None
        if keys:
            self._socket.curve_server = True
        try:
            self._socket.bind(endpoint)
        except zmq.ZMQError as error:
            self.close()
            raise ControlError(
                f"cannot listen on {endpoint}: {zmq.strerror(error.errno or 0)}"
            ) from None
        self.endpoint = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)
        if not keys:
            logger.warning(
                "without keys, any user of this machine can join the run and read its secret; "
                "make keys with sdr-ncota keygen, and pass --keys"
            )

    def send(self, peer: bytes, raw: bytes) -> bool:
        """Send a message without blocking. Return False if the peer has disconnected."""
        try:
            self._socket.send(peer, _MORE_NOW)
            self._socket.send(raw, _NOW)
        except zmq.ZMQError as error:
            return error.errno != zmq.EHOSTUNREACH
        return True

    def receive(self) -> tuple[bytes, bytes, str | None] | None:
        """Return the next peer, its message and the name on its key, or None after `TICK_MS`."""
        try:
            peer = self._socket.recv()
        except zmq.Again:
            return None
        frame = self._socket.recv(copy=False)
        name = str(frame.get("User-Id")) if self._gatekeeper else None
        raw = b"" if frame.more else frame.bytes
        while frame.more:
            frame = self._socket.recv(copy=False)
        return peer, raw, name

    def close(self) -> None:
        if self._gatekeeper:
            self._gatekeeper.close()
        super().close()


class Link(_Socket):
    """The DEALER socket through which a node reaches the coordinator. It reconnects by itself."""

    def __init__(self, endpoint: str, keys: Keyring | None) -> None:
        self.endpoint = checked_endpoint(endpoint, keys is not None)
        super().__init__(zmq.DEALER, keys, MAX_MESSAGE_BYTES)
        # Nothing queues for a coordinator that is away, so the next one gets no stale message.
        self._socket.immediate = True
        if keys:
            self._socket.curve_serverkey = keys.peers[COORDINATOR]
        self._monitor = self._socket.get_monitor_socket(_HANDSHAKE_FAILURES)
        try:
            self._socket.connect(self.endpoint)
        except zmq.ZMQError as error:
            self.close()
            raise InputError(f"cannot connect to {endpoint}: {error}") from None

    def send(self, raw: bytes) -> bool:
        """Send a message without blocking. Return False if there is no connection."""
        with suppress(zmq.Again):
            self._socket.send(raw, _NOW)
            return True
        return False

    def receive(self) -> list[bytes]:
        """Return all the waiting messages, or an empty list after `TICK_MS`."""
        try:
            waiting = [self._socket.recv()]
        except zmq.Again:
            return []
        while int(self._socket.getsockopt(zmq.EVENTS)) & _READABLE:
            waiting.append(self._socket.recv())
        return waiting

    def check_handshake(self) -> None:
        """Raise `ControlError` if the encryption handshake with the coordinator has failed."""
        if self._monitor.poll(0):
            rejected = (
                recv_monitor_message(self._monitor)["event"] == zmq.EVENT_HANDSHAKE_FAILED_AUTH
            )
            raise ControlError(
                f"the coordinator at {self.endpoint} does not allow this node's key"
                if rejected
                else f"the handshake with {self.endpoint} failed: both sides need --keys from the "
                "same keygen, or neither"
            )
