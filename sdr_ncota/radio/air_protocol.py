"""Defines the emulated channel's wire format, which ``loopback/soapy/air_link.hpp`` speaks too.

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
"""This value is sent when there is no burst index or no start time."""

REQUEST = struct.Struct("<IIqq")
"""A request holds the operation, the payload's size, the burst index and the start time.

That time is in nanoseconds of the host's monotonic clock.
"""
REPLY = struct.Struct("<II")
"""A reply holds the status and the payload's size."""
ATTACHMENT = struct.Struct("<II")
"""An attachment holds the protocol version and the node's index."""
TUNING = struct.Struct("<5d")
"""A tuning holds the sample rate, the TX and RX carriers, and the TX and RX gains."""
COUNT = struct.Struct("<I")


class Operation(IntEnum):
    ATTACH = 1
    """This request must come first, and carries `ATTACHMENT`."""
    TUNE = 2
    """This request carries `TUNING`."""
    SEND = 3
    """This request carries samples. They repeat until replaced or, given a start, are sent once."""
    STREAM = 4
    """This request is like SEND, but the transmission ends unless RENEW keeps coming."""
    RENEW = 5
    LEAK = 6
    """This request is like SEND, but for the carrier that an idle transmitter leaks."""
    SILENCE = 7
    CAPTURE = 8
    """This request carries `COUNT`, and is answered with that many samples."""


class Status(IntEnum):
    OK = 0
    LOST = 1
    """This burst cannot be served."""
    REFUSED = 2
    """The server closes the connection after this."""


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
