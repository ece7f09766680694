"""The emulated channel's wire format, which ``loopback/soapy/air_link.hpp`` speaks too.

Everything is little-endian. A request is `REQUEST` and then ``size`` bytes; it is answered by
`REPLY` and then ``size`` bytes: complex64 samples, or the reason for a refusal in UTF-8.
"""

import socket
import struct
from enum import IntEnum

VERSION = 1
MAX_SAMPLES = 1 << 22
MAX_BYTES = 8 * MAX_SAMPLES
ABSENT = -1
"""Value that is sent when there is no burst index or no start time."""

REQUEST = struct.Struct("<IIqq")
"""Header of a request: the operation, the payload's size, the burst index and the start time.

That time is in nanoseconds of the host's monotonic clock.
"""
REPLY = struct.Struct("<II")
"""Header of a reply: the status and the payload's size."""
ATTACHMENT = struct.Struct("<II")
"""Payload of ATTACH: the protocol version and the node's index."""
TUNING = struct.Struct("<5d")
"""Payload of TUNE: the sample rate, the TX and RX carriers, and the TX and RX gains."""
COUNT = struct.Struct("<I")


class Operation(IntEnum):
    ATTACH = 1
    """The first request of a connection, which carries `ATTACHMENT`."""
    TUNE = 2
    """A change of settings, which carries `TUNING`."""
    SEND = 3
    """Samples to transmit. They repeat until replaced or, given a start, are sent once."""
    STREAM = 4
    """The same as SEND, but the transmission ends unless RENEW keeps coming."""
    RENEW = 5
    LEAK = 6
    """The same as SEND, but for the carrier that an idle transmitter leaks."""
    SILENCE = 7
    CAPTURE = 8
    """A request for samples, which carries their `COUNT`."""


class Status(IntEnum):
    OK = 0
    LOST = 1
    """A burst that cannot be served."""
    REFUSED = 2
    """A refusal, after which the server closes the connection."""


def receive(connection: socket.socket, size: int) -> bytearray:
    """Read exactly ``size`` bytes, or raise `ConnectionError`."""
    if size > MAX_BYTES:
        raise ConnectionError(f"a message of {size} bytes exceeds the limit of {MAX_BYTES}")
    data = bytearray(size)
    rest = memoryview(data)
    while rest:
        count = connection.recv_into(rest)
        if count == 0:
            raise ConnectionError("the other side closed the connection")
        rest = rest[count:]
    return data
