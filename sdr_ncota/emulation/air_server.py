"""The emulated channel's server on 127.0.0.1, for loopback radios and virtual SoapySDR devices."""

import logging
import math
import socket
import struct
import threading

import numpy as np

from sdr_ncota.common.errors import BurstLostError, InputError
from sdr_ncota.emulation.air import Air, Tuning
from sdr_ncota.emulation.tcp import Listener, hang_up
from sdr_ncota.radio import air_protocol as wire, checks
from sdr_ncota.radio.air_protocol import Operation, Status

logger = logging.getLogger(__name__)


class AirServer:
    """A server with one connection for each node.

    A newer one replaces it, and its loss silences the node.
    """

    def __init__(self, air: Air) -> None:
        self._air = air
        self._lock = threading.Lock()
        self._links: dict[int, socket.socket] = {}
        self._unplugged: set[int] = set()
        self._listener = Listener(self._serve, "air server")
        self.port = self._listener.port

    def unplug(self, node: int) -> None:
        """Cut the node's connection, and refuse it until `replug`."""
        with self._lock:
            self._unplugged.add(node)
            self._detach(node)

    def replug(self, node: int) -> None:
        with self._lock:
            self._unplugged.discard(node)

    def close(self) -> None:
        self._listener.close()

    def _serve(self, connection: socket.socket) -> None:
        node = None
        try:
            while True:
                header = wire.receive(connection, wire.REQUEST.size)
                operation, size, index, start_ns = wire.REQUEST.unpack(header)
                if size > wire.MAX_BYTES:
                    raise InputError(f"{size} bytes exceed the limit of {wire.MAX_BYTES}")
                payload = wire.receive(connection, size)
                status, answer = Status.OK, b""
                if node is None:
                    node = self._attach(connection, Operation(operation), payload)
                else:
                    when = (None if value == wire.ABSENT else value for value in (index, start_ns))
                    try:
                        with self._lock:
                            if self._links.get(node) is not connection:
                                return
                            answer = self._perform(node, Operation(operation), payload, *when)
                    except BurstLostError as error:
                        status, answer = Status.LOST, str(error).encode()
                _reply(connection, status, answer)
        except OSError:
            pass
        except Exception as error:
            if not isinstance(error, ValueError | struct.error):
                logger.exception("the medium failed while serving node %s", node)
            _reply(connection, Status.REFUSED, f"the air server refused: {error}".encode())
        finally:
            with self._lock:
                if node is not None and self._links.get(node) is connection:
                    self._detach(node)

    def _attach(self, connection: socket.socket, operation: Operation, payload: bytearray) -> int:
        if operation != Operation.ATTACH:
            raise InputError("a connection must begin by naming its node")
        version, node = wire.ATTACHMENT.unpack(payload)
        if version != wire.VERSION:
            raise InputError(f"it speaks protocol {wire.VERSION}, not {version}")
        if node >= self._air.nodes:
            raise InputError(f"its nodes are 0 to {self._air.nodes - 1}, not {node}")
        with self._lock:
            if node in self._unplugged:
                raise InputError(f"node {node} is unplugged")
            self._detach(node)
            self._links[node] = connection
        return int(node)

    def _detach(self, node: int) -> None:
        if connection := self._links.pop(node, None):
            self._air.silence(node)
            hang_up(connection)

    def _perform(
        self,
        node: int,
        operation: Operation,
        payload: bytearray,
        index: int | None,
        start_ns: int | None,
    ) -> bytes:
        air = self._air
        match operation:
            case Operation.TUNE:
                air.tune(node, self._tuning(payload))
            case Operation.SEND | Operation.STREAM | Operation.LEAK:
                iq = checks.finite_samples(np.frombuffer(payload, np.complex64))
                leased, leak = operation == Operation.STREAM, operation == Operation.LEAK
                air.send(node, iq, index=index, start_ns=start_ns, leased=leased, leak=leak)
            case Operation.RENEW:
                air.renew(node)
            case Operation.SILENCE:
                air.silence(node)
            case Operation.CAPTURE:
                samples = checks.sample_count(*wire.COUNT.unpack(payload))
                return air.capture(node, samples, index=index, start_ns=start_ns).tobytes()
            case Operation.ATTACH:
                raise InputError(f"this connection is node {node} already")
        return b""

    def _tuning(self, payload: bytearray) -> Tuning:
        tuning = Tuning(*wire.TUNING.unpack(payload))
        if not math.isfinite(tuning.tx_gain_db + tuning.rx_gain_db):
            raise InputError("gains must be finite")
        # An emulated device at the wrong rate is merely deaf; a loopback radio is told why.
        if math.isnan(tuning.rx_carrier_hz) and not self._air.runs_at(tuning.sample_rate_hz):
            raise InputError(
                f"it runs at {self._air.sample_rate_hz:g} S/s, not {tuning.sample_rate_hz:g}"
            )
        return tuning


def _reply(connection: socket.socket, status: Status, answer: bytes) -> None:
    connection.sendall(wire.REPLY.pack(status, len(answer)) + answer)
